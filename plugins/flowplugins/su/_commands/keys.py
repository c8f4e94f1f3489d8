"""SU's programs see headers as they are stored: whole numbers, with no scalar applied. Our steps see their values."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from flowcore import FlowError

Step = tuple[str, dict[str, Any]]

SCALED = {"scalco": ("sx", "sy", "gx", "gy"), "scalel": ("gelev", "selev", "sdepth", "gdel", "sdel", "swdep", "gwdep")}
SCALAR_OF = {name: scalar for scalar, names in SCALED.items() for name in names}
FLOATS = ("d1", "f1", "d2", "f2", "ungpow", "unscale")
OF_THE_AXIS = ("ns", "dt", "delrt")
DOMAINS = {"130": "depth", "118": "frequency"}  # by `trid`; their axis is in `d1` and `f1`


def step(name: str, /, **parameters: Any) -> Step:
    """A step, without the parameters that are None."""
    return name, {key: value for key, value in parameters.items() if value is not None}


def text(number: float) -> str:
    """A number for an expression."""
    return f"{number:.15g}" if number >= 0 else f"({number:.15g})"


def listed(numbers: Iterable[float]) -> str:
    return f"[{', '.join(f'{number:.15g}' for number in numbers)}]"


def total(*terms: tuple[float, str]) -> str:
    """The sum of factors times expressions, without the zeros and ones."""
    parts = [(f"{text(k)} * {term}" if k != 1 else term) if term else text(k) for k, term in terms if k]
    return " + ".join(parts) or "0"


def stored(key: str) -> str:
    """The expression for a header as it is stored."""
    _check(key)
    return f"round({key} / scalar({SCALAR_OF[key]}))" if key in SCALAR_OF else key


def readable(*keys: str) -> list[Step]:
    """The steps after which `stored` works for these keys."""
    steps = [step("header", standard=True)] if SCALAR_OF.keys() & keys else []
    return steps + [step("set-axis")] * bool(set(OF_THE_AXIS) & set(keys))


def storing(assignments: Iterable[tuple[str, str]]) -> list[Step]:
    """The steps that store each expression in its header, in order."""
    steps, assignments = _other_domain(list(assignments))
    for key, expression in assignments:
        _check(key)
        if key in OF_THE_AXIS:
            steps.append(_on_the_axis(key, expression))
            continue
        whole = expression if key in FLOATS or expression.isdigit() else f"int({expression})"
        values = {key: f"{whole} * scalar({SCALAR_OF[key]})" if key in SCALAR_OF else whole}
        if key in SCALED:  # the stored numbers stay, and so their values change
            moved = {name: f"{stored(name)} * scalar(new_scalar)" for name in SCALED[key]}
            values = {"new_scalar": whole, **moved, key: "new_scalar"}
            steps.append(step("header", standard=True, set=values, drop=["new_scalar"]))
        elif steps and steps[-1][1].keys() == {"standard", "set"} and key not in steps[-1][1]["set"]:
            steps[-1][1]["set"] |= values
        else:
            steps.append(step("header", standard=True, set=values))
    return steps


def floats_of(path: Path, parameter: str) -> list[float]:
    """A file of bare floats, in which SU keeps small tables."""
    try:
        values = np.fromfile(path, np.float32)
    except OSError as error:
        raise FlowError(f"cannot read {path}: {error.strerror}; it must exist before the run", parameter) from None
    if not len(values) or not np.isfinite(values).all():
        raise FlowError(f"{path} must hold binary floats, as `a2b` writes them", parameter)
    return values.tolist()


def _other_domain(assignments: list[tuple[str, str]]) -> tuple[list[Step], list[tuple[str, str]]]:
    """The step that calls the samples depths or frequencies, if `trid` does; and the assignments that are left."""
    given = dict(assignments)
    if not (domain := DOMAINS.get(given.get("trid", ""))):
        return [], assignments
    if not (interval := _constant(given.get("d1", ""))):
        raise FlowError(f"trid={given['trid']} puts the samples in {domain}; set their interval, `d1`, with it", "key")
    axis = step("set-axis", domain=domain, dt=interval, t0=_constant(given.get("f1", "0")))
    return [axis], [each for each in assignments if each[0] not in ("d1", "f1", "dt", "delrt")]


def _on_the_axis(key: str, expression: str) -> Step:
    if key == "ns" or (value := _constant(expression)) is None:
        raise FlowError(f"'{key}' belongs to the sample axis; only `dt` and `delrt` can be set, each to one number")
    return step("set-axis", dt=int(value) / 1e6) if key == "dt" else step("set-axis", t0=int(value) / 1e3)


def _constant(expression: str) -> float | None:
    try:
        return float(expression.strip("()"))
    except ValueError:
        return None


def _check(key: str) -> None:
    if not key.isidentifier():
        raise FlowError(f"'{key}' is not the name of a header")
