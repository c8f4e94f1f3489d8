"""The contract that every module keeps."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from contextlib import chdir, suppress
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from flowcore._api import Use, plan_steps, run_steps
from flowcore._data.ensemble import Ensemble, axis_of
from flowcore._engine.check import Rehearsal
from flowcore._engine.settings import Settings
from flowcore._errors import FlowError, FlowWarning
from flowcore._formats.opening import current_registry
from flowcore._language.document import parse
from flowcore._language.plan import Job, flatten
from flowcore._plugin.module import Module, module_of
from flowcore.numerics import ricker

BATCHINGS = (Settings(workers=1, batch=1), Settings(workers=2, batch=7), Settings(workers=2, memory="1MB"))


def sample_line() -> Ensemble:
    """Six shots into 24 channels 25 m apart: three reflections under 2000 m/s and a little noise, 1.6 s at 4 ms."""
    shot, channel = np.divmod(np.arange(6 * 24), 24)
    sx, offset = 50.0 * shot, 25.0 * (channel + 1)
    times = 0.004 * np.arange(401)
    data = sum(ricker(times - np.hypot(t0, offset / 2000)[:, None], 25) for t0 in (0.4, 0.8, 1.2))
    data += 0.02 * np.random.default_rng(0).standard_normal((len(shot), len(times)))
    headers = {
        "tracl": 1 + np.arange(len(shot)),
        "fldr": shot + 1,
        "tracf": channel + 1,
        "cdp": 4 * shot + channel + 1,
    }
    headers |= {"offset": offset, "sx": sx, "gx": sx + offset, "selev": 0 * sx, "gelev": 0 * sx}
    return Ensemble(data, headers, dt=0.004, attrs={"unit": "m"})


def check_module(
    module: str | Callable[..., Any],
    traces: Ensemble | None = None,
    parameters: Mapping[str, Any] | None = None,
    *,
    owns: Iterable[str] | None = (),
) -> None:
    """Raise AssertionError unless a module keeps the contract.

    It has help, and an example that runs. It leaves its input alone, keeps the headers that it does not own and
    its `changes` promise, and gives the same bits for any batching. Given no traces, one trace or dead traces, it
    works or raises FlowError, and makes no NaN.

    Args:
        module: its name, or its function.
        traces: its input. By default `sample_line()`, after any steps that come first in its example.
        parameters: by default those of its example, a list of steps under `Example:` in its docstring.
        owns: the headers that it may change or drop. None, if its output is not its input's traces.
    """
    declared = current_registry()[module] if isinstance(module, str) else module_of(module)
    assert declared, f"{module} is not decorated with @module"
    assert declared.help.summary, f"{declared.name} has no docstring"
    if declared.help.parameters:
        differing = declared.help.parameters.keys() ^ declared.parameters.keys()
        assert not differing, f"{declared.name}: its help and its signature differ in {sorted(differing)}"
    with TemporaryDirectory() as folder, chdir(folder), warnings.catch_warnings():
        warnings.simplefilter("ignore", FlowWarning)
        uses: list[Use] = example(declared) if parameters is None else [(declared.function, parameters)]
        *before, use = uses
        if traces is None and not is_source(use):
            traces = run_steps(before, None if before and is_source(before[0]) else sample_line())
        elif before:
            run_steps(before, sample_line())  # they make the files that the source reads
        _check(declared, use, traces, None if owns is None else set(owns))


def is_source(use: Use) -> bool:
    """Whether it makes its own traces, or expands to steps that do."""
    first = next(flatten(plan_steps([use], [])), None)
    return first is not None and first.module.scope == "source"


def example(declared: Module) -> list[Use]:
    """The steps of the example up to the module itself; without an example, the module with no parameters."""
    steps = parse(declared.help.example, f"the example of {declared.name}") or [declared.name]
    uses: list[Use] = [
        (s, {}) if isinstance(s, str) else next(iter(s.items()))
        for s in (steps if isinstance(steps, list) else [steps])
    ]
    last = max((n for n, (name, _) in enumerate(uses) if name == declared.name), default=None)
    assert last is not None, f"the example of {declared.name} does not use it"
    return [*uses[:last], (declared.function, uses[last][1] or {})]


def _check(declared: Module, use: Use, traces: Ensemble | None, owns: set[str] | None) -> None:
    name = declared.name
    if traces is not None:
        traces = traces.with_headers(bystander=np.arange(len(traces)))
        original = traces[np.arange(len(traces))]
    result = run_steps([use], traces)
    assert len(result), f"{name}: its example gives no traces"
    for settings in BATCHINGS:
        assert _same(run_steps([use], traces, settings), result), f"{name}: the result changes with {settings}"
    if traces is None:
        return
    assert _same(traces, original), f"{name} changed its input"
    if owns is not None:
        assert "bystander" in result.headers, f"{name} drops headers that it does not own"
        source = traces[result.headers["bystander"]]
        for key in source.headers.keys() - owns:
            assert _equal(result.headers.get(key), source.headers[key]), f"{name} changes the header '{key}'"
    if declared.changes in ("samples", "nothing"):
        assert _same(Ensemble(headers=result.headers), Ensemble(headers=traces.headers)), f"{name} changes headers"
    if declared.changes in ("headers", "nothing") and declared.scope == "traces":
        bare = run_steps([use], traces.replace(data=None))
        assert _same(bare, result.replace(data=None)), f"{name} needs samples, though it says it changes headers"
    some_dead = traces.data * (np.arange(len(traces)) % 3 != 0)[:, None]
    for case in (
        traces[:0],
        traces[:1],
        traces.replace(data=some_dead),
        traces.replace(data=0 * traces.data),
    ):
        with suppress(FlowError):
            assert np.isfinite(run_steps([use], case).data).all(), f"{name} makes NaN of dead traces"
    # A run shields a module from empty batches, but `flow check` rehearses it on one.
    for failure in Rehearsal(Job(name, plan_steps([use], [] if traces is None else [traces])), {}).failures:
        raise AssertionError(f"{name} fails on no traces: {failure}") from failure


def _same(a: Ensemble, b: Ensemble) -> bool:
    alike = axis_of(a) == axis_of(b) and a.data.tobytes() == b.data.tobytes() and a.headers.keys() == b.headers.keys()
    return alike and all(_equal(a.headers[key], b.headers[key]) for key in a.headers)


def _equal(a: np.ndarray | None, b: np.ndarray) -> bool:
    return a is not None and np.array_equal(a, b, equal_nan=a.dtype.kind == b.dtype.kind == "f")
