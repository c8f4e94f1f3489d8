"""Whether amplitudes can be compared. A recorder may scale each trace by a factor that it keeps in a header."""

import numpy as np

from flowcore._data.ensemble import Ensemble
from flowcore._errors import warn

# True amplitude is sample * descaling * 2**-trwf. SEG-2 and SEG-D have the first, SEG-Y the second.
NEUTRAL = {"descaling": 1.0, "trwf": 0}


def amplitude_reference(traces: Ensemble) -> dict[str, float]:
    """The factors of the first trace, if it has any. In `attrs["reference"]`, they set the scale for all."""
    first = {name: traces.headers[name][0].item() for name in NEUTRAL if name in traces.headers and len(traces)}
    return {name: value for name, value in first.items() if isinstance(value, int | float) and value and value == value}


def amplitude_factors(traces: Ensemble) -> np.ndarray:
    """What to multiply each trace by, as a column, to put all on the scale of the input's first."""
    factors = np.ones(len(traces))
    for name, reference in _differing(traces).items():
        column = traces.headers[name]
        factors *= (
            np.where(abs(column) > 0, column / reference, 1) if name == "descaling" else 2.0 ** (reference - column)
        )
    return factors.astype(np.float32)[:, None]


def comparable(traces: Ensemble) -> Ensemble:
    """The traces on one scale, with headers that say so. Call it before traces are combined."""
    if not (differing := _differing(traces)):
        return traces
    return traces.replace(data=traces.data * amplitude_factors(traces)).with_headers(**differing)


def balanced(traces: Ensemble) -> Ensemble:
    """The traces, marked so that their factors no longer count: for a step that has applied or normalised them."""
    return traces.replace(attrs={**traces.attrs, "balanced": True})


def _differing(traces: Ensemble) -> dict[str, float]:
    """The reference value of each factor that applies and that some trace differs in."""
    if traces.attrs.get("balanced"):
        return {}
    references = NEUTRAL | traces.attrs.get("reference", {})
    columns = {name: traces.headers[name] for name in NEUTRAL if name in traces.headers}
    differing = {n: references[n] for n, c in columns.items() if c.dtype.kind != "U" and (c != references[n]).any()}
    # The standard defines `trwf` for integers. A program that turns them into floats may or may not have applied it.
    if "trwf" in differing and "int" not in traces.attrs.get("sample_format", ""):
        del differing["trwf"]
        if "reference" in traces.attrs or np.ptp(columns["trwf"]):
            warn(
                "the traces differ in their weighting factor `trwf`; apply it with `gain: {scale: 2.0**-trwf}`, "
                "or if it has been applied, clear it with `header: {set: {trwf: 0}}`"
            )
    return differing
