"""The ways in which a survey from the field differs from a modelled line. None of them changes the earth."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from flowcore._data.ensemble import Ensemble, concat
from flowcore.survey import DEAD, coordinates
from flowcore.survey._stations import METRES, stretched

UTM = 512_345 + 5_432_100j
HEIGHT = 600.0
FEET = 1 / METRES["ft"]
SWEEP = 6  # its `trid`
EXTRA = "intruder"  # a header that marks the traces that were added

Change = Callable[[Ensemble, np.random.Generator], Ensemble]


class Condition(NamedTuple):
    """`change` makes the survey, and `control` the one that must give the same result. A message that matches
    `cause` excuses another result, and on a `clean` survey is the only kind that is allowed."""

    change: Change
    cause: str
    clean: bool = True
    control: Change = lambda traces, _: traces


def _mapped(traces: Ensemble, move: Callable[[np.ndarray], np.ndarray]) -> Ensemble:
    columns: dict[str, np.ndarray] = {}
    for prefix, points in (
        ("s", coordinates(traces, "source")),
        ("g", coordinates(traces, "receiver")),
        ("cdp", coordinates(traces, "cmp")),
    ):
        if f"{prefix}x" in traces.headers:
            columns |= {f"{prefix}x": move(points).real, f"{prefix}y": move(points).imag}
    return traces.with_headers(**columns)


def _turned(traces: Ensemble, random: np.random.Generator) -> Ensemble:
    turn = np.exp(1j * np.radians(random.uniform(20, 70) + 90 * random.integers(4)))
    return _mapped(traces, lambda points: points * turn)


def _in_utm(traces: Ensemble, _: object = None) -> Ensemble:
    return _mapped(traces, lambda points: points + UTM)


def _reversed(traces: Ensemble, _: object) -> Ensemble:
    turned = _mapped(traces, lambda points: -points)
    return turned.with_headers(offset=-traces.headers["offset"]) if "offset" in traces.headers else turned


def _in_feet(traces: Ensemble, _: object) -> Ensemble:
    return traces.with_headers(**stretched(traces, FEET, 10)).replace(attrs={**traces.attrs, "unit": "ft"})


def _raised(traces: Ensemble, _: object) -> Ensemble:
    signs = {"selev": 1, "gelev": 1} | {name: -1 for name in ("sz", "gz") if name in traces.headers}
    return traces.with_headers(**{name: traces.column(name, 0.0) + sign * HEIGHT for name, sign in signs.items()})


def _middle_shot(traces: Ensemble) -> np.ndarray:
    shots = np.unique(
        np.column_stack([traces.column(name, 0) for name in ("fldr", "sx", "sz")]), axis=0, return_inverse=True
    )[1].ravel()
    return (shots == shots.max() // 2) & (shots.max() > 1)


def _killed_shot(traces: Ensemble, _: object) -> Ensemble:
    gone = _middle_shot(traces)
    if not traces.samples:
        return traces[~gone]
    return traces.replace(data=traces.data * ~gone[:, None]).with_headers(
        trid=np.where(gone, DEAD, traces.column("trid", 1)), **{EXTRA: gone}
    )


def _with_intruders(traces: Ensemble, random: np.random.Generator, value: float, **headers: float) -> Ensemble:
    """Copies of a few traces, each beside its original, with other headers and loud noise."""
    if not traces.samples:
        return traces
    rows = np.sort(random.choice(len(traces), min(4, len(traces)), replace=False))
    loud = 100 * abs(traces.data).max() * random.standard_normal((len(rows), traces.samples))
    loud[:, traces.samples // 2] = value
    traces = traces.with_headers(trid=traces.column("trid", 1), **{EXTRA: 0})
    added = (
        traces[rows]
        .replace(data=loud)
        .with_headers(**{n: v for n, v in headers.items() if n in traces.headers}, **{EXTRA: 1})
    )
    return concat([traces, added])[np.argsort(np.append(np.arange(len(traces)), rows), kind="stable")]


CONDITIONS = {
    "turned": Condition(_turned, r"azimuth|along x|\by\b"),
    "utm": Condition(_in_utm, r"coordinates|outside|extent"),
    "reversed": Condition(_reversed, r"revers|direction|outside|extent"),
    "feet": Condition(_in_feet, r"feet|\bft\b|\bunit"),
    "raised": Condition(_raised, r"elevation|datum|depth"),
    "shuffled": Condition(lambda traces, random: traces[random.permutation(len(traces))], r"sort|order"),
    "dropped": Condition(lambda traces, _: traces[~_middle_shot(traces)], r"missing|gap", False, _killed_shot),
    "dead": Condition(
        lambda traces, random: _with_intruders(_in_utm(traces), random, 0, trid=DEAD, gx=0, gy=0, offset=0),
        r"dead|trid",
        False,
        _in_utm,
    ),
    "auxiliary": Condition(
        lambda traces, random: _with_intruders(traces, random, 0, trid=SWEEP), r"auxiliary|trid", False
    ),
    "nan": Condition(lambda traces, random: _with_intruders(traces, random, np.nan), r"NaN", False),
}
