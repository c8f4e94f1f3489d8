"""The field-conditions test: a step gives the same result on a survey as it comes from the field, or says why not."""

import re
import warnings
from collections.abc import Callable, Collection, Mapping
from contextlib import chdir
from dataclasses import dataclass
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from flowcore._api import Use, run_steps
from flowcore._data.ensemble import Ensemble
from flowcore._errors import FlowError, FlowWarning
from flowcore._formats.opening import current_registry
from flowcore._plugin.module import module_of
from flowcore.survey import HEADERS, is_data
from flowcore.testing._conditions import CONDITIONS, EXTRA, FEET, HEIGHT
from flowcore.testing._contract import example, is_source, sample_line

# Parameters and columns that hold lengths or velocities, under the names that flowcore's own steps give them.
LENGTHS = frozenset(
    [
        "aperture",
        "bin",
        "bounds",
        "cell",
        "datum",
        "depth",
        "max_offset",
        "offset",
        "offset_bin",
        "offsets",
        "slide_velocity",
        "spacing",
        "thickness",
        "velocities",
        "velocity",
        "vs",
    ]
)
LABELS = {*HEADERS, "tracl", "tracr", "ep", "x", "y", "z", EXTRA} - {"offset"}  # these may change with the survey


def check_field_conditions(
    module: str | Callable[..., Any],
    traces: Ensemble | None = None,
    parameters: Mapping[str, Any] | None = None,
    *,
    lengths: Collection[str] = (),
    skip: Collection[str] = (),
    tolerance: float = 0.01,
    seed: int = 0,
) -> None:
    """Raise AssertionError unless a module gives the same result under each field condition, or names the cause.

    The conditions are "turned" to another azimuth, moved to "utm", "reversed", in "feet", "raised" by 600,
    "shuffled", with a shot "dropped" (which must equal killing it), and with "dead", "auxiliary" and "nan" traces
    added. Results are compared in any order, and apart from their coordinates and numbers.

    Args:
        module: its name, or its function.
        traces: its input, in metres. By default `sample_line()`, or the source that starts its example.
        parameters: by default those of its example, whose earlier steps then run under each condition too.
        lengths: its own parameters and columns that are lengths or velocities, and so change with the unit.
        skip: conditions that do not apply, as when a parameter holds coordinates.
        tolerance: the relative misfit that counts as the same.
        seed: of the azimuth, the shuffle and the added traces.
    """
    declared = current_registry()[module] if isinstance(module, str) else module_of(module)
    assert declared, f"{module} is not decorated with @module"
    assert set(skip) <= CONDITIONS.keys(), f"the conditions are {', '.join(CONDITIONS)}"
    uses: list[Use] = example(declared) if parameters is None else [(declared.function, parameters)]
    scaled, faults = LENGTHS.union(lengths), []
    with TemporaryDirectory() as folder, chdir(folder):
        if len(uses) > 1 and is_source(uses[0]):
            source = uses.pop(0)
            traces = run_steps([source]) if traces is None else traces
        traces = sample_line() if traces is None else traces
        plain = _run(uses, traces)
        assert plain.result is not None, f"{declared.name} refuses the plain survey: {plain.said[-1]}"
        for name, (change, cause, clean, control) in CONDITIONS.items():
            if name in skip:
                continue
            factor, rise = FEET if name == "feet" else 1.0, HEIGHT if name == "raised" else 0.0
            random = np.random.default_rng(seed)
            got = _run([(step, _suited(given, scaled, factor, rise)) for step, given in uses], change(traces, random))
            wanted = plain if (twin := control(traces, random)) is traces else _run(uses, twin)
            new = [text for text in got.said if _kind(text) not in map(_kind, wanted.said)]
            named = any(re.search(cause, text, re.I) for text in new)
            if got.result is None or wanted.result is None:
                fault = (
                    "" if named or wanted.result is got.result else f"it is refused: {(got.said or wanted.said)[-1]}"
                )
            elif not np.isfinite(_own(got.result).data).all() and np.isfinite(_own(wanted.result).data).all():
                fault = "NaN spreads to other traces"
            elif named:
                fault = ""
            else:
                fault = _difference(_own(wanted.result), _own(got.result), scaled, factor, tolerance)
                fault = fault or (f"it warns without cause: {new[0]}" if clean and new else "")
            faults += [f"{name}: {fault}"] * bool(fault)
    assert not faults, f"{declared.name} fails under field conditions\n" + "\n".join(faults)


@dataclass
class _Outcome:
    """What the last step gave, or None if it was refused, and what it said."""

    result: Ensemble | None
    said: list[str]


def _run(uses: list[Use], traces: Ensemble) -> _Outcome:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FlowWarning)
        try:
            traces = run_steps(uses[:-1], traces)
            caught.clear()
            result = run_steps(uses[-1:], traces)
        except FlowError as error:
            return _Outcome(None, [str(error)])
    said = [str(each.message) for each in caught if issubclass(each.category, FlowWarning)]
    return _Outcome(result, [text for text in said if not text.startswith("traces:")])  # the engine's word on NaN


def _kind(message: str) -> str:
    return re.sub(r"[-\d.e+]*\d", "", message)


def _suited(given: Mapping[str, Any] | None, lengths: Collection[str], factor: float, rise: float) -> dict[str, Any]:
    """The parameters, for a survey in another unit or at another height."""
    suited = dict(given or {})
    for name, value in suited.items():
        if name in lengths and value is not None and np.asarray(value).dtype.kind in "if":
            suited[name] = (np.asarray(value) * factor + rise * (name == "datum")).tolist()
    return suited


def _own(result: Ensemble) -> Ensemble:
    """Without the traces that were added, and those that hold nothing."""
    keep = is_data(result) & (result.column(EXTRA, 0) == 0)
    return result[keep & result.data.any(axis=1) if result.samples else keep]


def _difference(wanted: Ensemble, got: Ensemble, lengths: Collection[str], factor: float, tolerance: float) -> str:
    if (len(got), got.samples) != (len(wanted), wanted.samples):
        return f"it gives {len(got)} rows of {got.samples} samples, not {len(wanted)} of {wanted.samples}"
    order = None
    if wanted.samples and len(wanted):
        ours, theirs = (np.nan_to_num(each.data).astype(float) for each in (wanted, got))
        if factor != 1 and wanted.domain == "depth":  # the samples may be velocities
            theirs *= np.linalg.norm(ours) / np.linalg.norm(theirs)
        order = ((theirs**2).sum(axis=1) - 2 * ours @ theirs.T).argmin(axis=1)
        back = ((ours**2).sum(axis=1) - 2 * theirs @ ours.T).argmin(axis=1)
        if (misfit := max(_misfit(ours, theirs[order]), _misfit(theirs, ours[back]))) > tolerance:
            return f"the samples differ by {misfit:.1%}"
        if len(set(order)) < len(order):  # traces that are alike cannot be paired
            order = None
    for name, column in wanted.headers.items():
        if column.dtype.kind == "U" or (name in LABELS and (name != "cdp" or order is None)):
            continue
        if name not in got.headers:
            return f"the header '{name}' is missing"
        pair = np.array([column, got.headers[name] / (factor if name in lengths else 1)], float)
        pair = abs(pair) if name == "offset" else pair
        pair = np.sort(pair) if order is None else np.array([pair[0], pair[1, order]])
        pair = abs(pair - pair[:, :1]) if name == "cdp" else pair  # the same gathers, however they are numbered
        if (np.isnan(pair[0]) != np.isnan(pair[1])).any() or _misfit(
            *np.nan_to_num(pair, posinf=0, neginf=0)
        ) > tolerance:
            return f"the header '{name}' differs"
    return ""


def _misfit(wanted: np.ndarray, got: np.ndarray) -> float:
    return float(np.linalg.norm(got - wanted) / (np.linalg.norm(wanted) or 1e-30))
