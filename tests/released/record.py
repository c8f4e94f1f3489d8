"""Record what a release offers and writes, for test_released.py.

Run it with the release itself on the path: `python tests/released/record.py`. It writes surface.json and files.json.
"""

import base64
import dataclasses
import importlib
import inspect
import json
import pkgutil
import tempfile
import typing
import zlib
from contextlib import chdir
from pathlib import Path

import numpy as np
import typer

import flowcore
import flowplugins
from flowcore._cli.commands import app
from flowcore._plugin import hooks
from flowcore._plugin.describe import default_text, type_text
from flowcore._plugin.registry import Registry
from flowcore.testing import sample_line

HERE = Path(__file__).parent

STORED_FLOW = """\
version: 1
steps:
  - read: {path: line.sgy}
  - stack: {key: fldr}
  - write: {path: $out/stack.su}
"""


def signature(function):
    """Name, kind and default of each parameter."""
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in inspect.signature(function).parameters.values()
    ]


def members(kind):
    """The public attributes of a class, with the signatures of its own methods."""
    fields = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    names = {name for name in [*vars(kind), *fields, *getattr(kind, "model_fields", ())] if not name.startswith("_")}
    return {
        name: signature(f) if inspect.isfunction(f := getattr(kind, name, None)) else None for name in sorted(names)
    }


def python_names():
    families = [f"flowplugins.{each.name}" for each in pkgutil.iter_modules(flowplugins.__path__)]
    maths = [f"{name}.maths" for name in families if importlib.util.find_spec(f"{name}.maths")]
    found = {}
    for home in map(importlib.import_module, ["flowcore", "flowcore.numerics", "flowcore.testing", *maths]):
        for name in home.__all__:
            value, path = getattr(home, name), f"{home.__name__}.{name}"
            is_class = inspect.isclass(value) and not typing.get_origin(value)
            has_signature = inspect.isfunction(value) or (is_class and not issubclass(value, Warning))
            found[path] = signature(value) if has_signature else None
            if is_class:
                found |= {f"{path}.{member}": each for member, each in members(value).items()}
    return found | {f"hook {name}": signature(f) for name, f in vars(hooks).items() if name.startswith("flowcore_")}


def steps():
    registry = Registry()
    return {
        name: {key: [type_text(p.annotation), default_text(p)] for key, p in registry[name].parameters.items()}
        for name in registry.names()
    }


def commands():
    group = typer.main.get_command(app)
    return {
        name: sorted(flag for each in command.params for flag in [*each.opts, *each.secondary_opts])
        for name, command in {"": group, **group.commands}.items()
    }


def surface():
    return {"python": python_names(), "steps": steps(), "commands": commands()}


def contents(path):
    """What a file holds, as plain values."""
    traces = flowcore.read(path)
    headers = {name: column.tolist() for name, column in traces.headers.in_use().items()}
    return {"axis": [traces.dt, traces.t0, traces.domain], "data": traces.data.tolist(), "headers": headers}


def write_files():
    """A small file of each kind in the working folder, and a run of a flow. Gives those that `read` opens."""
    line = sample_line()[::24]
    line = line.replace(data=np.round(line.data[:, 96:108], 3), t0=0.384).with_headers(gx=line.headers["gx"] + 0.25)
    model = flowcore.Ensemble([[1500, 2000, 2500]] * 2, {"cdpx": [0.0, 5.0]}, dt=2.5, t0=-5, domain="depth")
    picks = flowcore.Ensemble(headers={"sx": 0.0, "sz": 1.0, "gx": [2.0, 4.0], "gz": 0.0, "time": [0.004, 0.0075]})
    files = {"line.sgy": line, "line.su": line, "line.rsf": line, "model.sgy": model, "model.rsf": model}
    files |= {"picks.csv": picks.with_headers(note=["=first", "a, b"]), "picks.sgt": picks}
    for name, traces in files.items():
        flowcore.write(name, traces)
    flowcore.write("ibm.sgy", line, sample_format="ibm")
    Path("stack.yaml").write_text(STORED_FLOW)
    flowcore.run("stack.yaml", out="out")
    return [*files, "ibm.sgy", "out/stack.su"]


def stored_files():
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        held = {name: contents(name) for name in write_files()}
        paths = sorted(path for path in Path().rglob("*") if path.is_file() and path.suffix != ".html")
        relative = {path.as_posix(): path.read_bytes().replace(f"{folder}/".encode(), b"") for path in paths}
    return {"contents": held, "bytes": {n: base64.b64encode(zlib.compress(b)).decode() for n, b in relative.items()}}


def save(name, sections):
    """JSON with one entry a line."""
    entries = (",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in each.items()) for each in sections.values())
    text = ",\n".join(f'"{title}": {{\n{body}\n}}' for title, body in zip(sections, entries, strict=True))
    (HERE / name).write_text(f"{{\n{text}\n}}\n", "utf-8")


if __name__ == "__main__":
    save("surface.json", surface())
    save("files.json", stored_files())
