"""`flow info`."""

import json
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from flowcore._cli import harmless
from flowcore._data.ensemble import Ensemble, axis_unit
from flowcore._data.headers import Headers, join_headers
from flowcore._errors import shown
from flowcore._formats.base import Reader
from flowcore._formats.opening import open_files, using
from flowcore._io.pipes import Inflow
from flowcore._language.variables import from_command_line
from flowcore._plugin.registry import Registry
from flowcore.survey import HEADERS
from flowcore.survey._amplitudes import NEUTRAL
from flowcore.survey._summary import summary

SCAN_ROWS = 16_384


def show_info(file: Path, texts: dict[str, str], plugins: list[Path], as_json: bool) -> None:
    registry = Registry(plugins)
    given = {name: from_command_line(text) for name, text in texts.items()}
    checked = registry["flowcore/read"].parameters.check({**given, "path": file})
    with using(registry), tempfile.TemporaryDirectory() as scratch:
        if str(file) == "-":
            with (file := Path(scratch, "input")).open("wb") as copy:
                copy.writelines(Inflow(0, "standard input").rest())
        facts = describe(open_files(file.absolute(), **{name: checked[name] for name in given}))
    facts["notes"] = [note.removeprefix(f"{shown(file.absolute())}: ") for note in facts["notes"]]
    print(json.dumps(facts, indent=1) if as_json else harmless(_as_text(facts)))


def describe(reader: Reader) -> dict[str, Any]:
    empty = reader.empty
    return {
        "format": empty.attrs.get("format"),
        "traces": len(reader),
        "samples": empty.samples,
        "dt": empty.dt or None,
        "t0": empty.t0,
        "domain": empty.domain,
        **{name: empty.attrs.get(name) for name in ("endian", "sample_format", "unit", "text")},
        "axes": [axis._asdict() for axis in empty.attrs.get("rsf_axes", ())],
        "headers": _ranges(reader),
        "survey": _survey(reader),
        "notes": [note.text for note in reader.notes],
    }


def _survey(reader: Reader) -> dict[str, Any]:
    parts = []
    for start in range(0, max(len(reader), 1), SCAN_ROWS):
        headers = reader.headers(np.arange(start, min(start + SCAN_ROWS, len(reader))))
        parts.append(Headers(headers.size, {n: headers[n] for n in (*HEADERS, *NEUTRAL) if n in headers}))
    return summary(Ensemble(headers=join_headers(parts), attrs=reader.empty.attrs))


def _ranges(reader: Reader) -> dict[str, list[Any]]:
    """The least and greatest finite value of each column in use."""
    ends: dict[str, list[Any]] = {}
    used: set[str] = set()
    for start in range(0, len(reader), SCAN_ROWS):
        headers = reader.headers(np.arange(start, min(start + SCAN_ROWS, len(reader))))
        for name, column in headers.items():
            values = column[np.isfinite(column)] if column.dtype.kind == "f" else column
            if len(values):
                ends.setdefault(name, []).extend(values[[values.argmin(), values.argmax()]].tolist())
                used |= {name} if name in headers.columns or values.any() else set()
    return {name: [min(values), max(values)] for name, values in ends.items() if name in used}


def _as_text(facts: dict[str, Any]) -> str:
    endian = facts["endian"] and f"{facts['endian']}-endian"
    lines = [f"format   {', '.join(filter(None, [facts['format'], endian, facts['sample_format']]))}"]
    lines += [f"{'traces' if facts['samples'] else 'rows':8} {facts['traces']}"]
    if facts["samples"]:
        unit = axis_unit(facts["domain"], facts)
        last = facts["t0"] + (facts["dt"] or 0) * (facts["samples"] - 1)
        lines += [
            f"samples  {facts['samples']}",
            "dt       " + (f"{facts['dt']:.10g} {unit}" if facts["dt"] else "unknown"),
        ]
        lines += [f"{facts['domain']:8} {facts['t0']:.10g}{f' to {last:.10g}' if facts['dt'] else ''} {unit}"]
    lines += [f"lengths  {facts['unit']}"] if facts["unit"] else []
    width = max(map(len, facts["headers"]), default=0)
    blocks = {
        "survey": facts["survey"]["facts"],
        "doubts": facts["survey"]["doubts"],
        "axes": [
            "n{k}={n} o{k}={o:.10g} d{k}={d:.10g} {label} {unit}".format(k=k, **axis).rstrip()
            for k, axis in enumerate(facts["axes"], 1)
        ],
        "headers": [f"{name:{width}}  {_span(ends)}" for name, ends in facts["headers"].items()],
        "text header": (facts["text"] or "").rstrip().splitlines(),
        "notes": facts["notes"],
    }
    for title, block in blocks.items():
        lines += ["", title, *(f"  {line}" for line in block)] if block else []
    return "\n".join(lines)


def _span(ends: list[Any]) -> str:
    return " to ".join(dict.fromkeys(f"{end:.12g}" if isinstance(end, float) else str(end) for end in ends))
