"""2D models: where their columns stand, and smoothing."""

import numpy as np

from flowcore import Ensemble
from flowcore.numerics import fast_length
from flowcore.survey import Line, coordinates

REACH = 4  # standard deviations, beyond which the Gaussian is taken for zero
STRIDE = 10  # columns between the vertices of a model's line; more vertices would follow the rounding of coordinates


def columns_along(model: Ensemble) -> tuple[Ensemble, Line | None, np.ndarray]:
    """The columns in order, their line, and the x of each.

    A column is at `cdpx` and `cdpy`, or else at its midpoint or its receiver. If no column has a y, there is no line.
    """
    centre, source, receiver = (coordinates(model, of) for of in ("cmp", "source", "receiver"))
    places = centre if centre.any() else (source + receiver) / 2 if source.any() and receiver.any() else receiver
    if not places.imag.any() or len(places) < 2 or len(np.unique(places)) < len(places):
        order = np.argsort(places.real, kind="stable")
        return model[order], None, places.real[order]
    order = np.argsort(model.column("cdp", 0), kind="stable")
    line = Line(places[order[np.linspace(0, len(places) - 1, len(places) // STRIDE + 2).round().astype(int)]])
    return model[order], line, line.locate(places[order])[0]


def placed(x: np.ndarray, column: np.ndarray, line: Line | None) -> dict[str, np.ndarray]:
    """The headers of traces at these x, which are in these columns, counted from 0."""
    places = line.at(x) if line else x
    headers = {"tracl": np.arange(len(x)) + 1, "cdp": column + 1, "cdpx": places.real}
    return headers | ({"cdpy": places.imag} if line else {"gx": x})


def smoothed(values: np.ndarray, along: float, down: float) -> np.ndarray:
    """By a Gaussian with these standard deviations, in cells. The edges are continued."""
    return _blurred(_blurred(values, along).T, down).T


def _blurred(values: np.ndarray, rows: float) -> np.ndarray:
    if not rows:
        return values
    pad = min(int(np.ceil(REACH * rows)), len(values))
    size, bell = fast_length(len(values) + 2 * pad), np.exp(-0.5 * (np.arange(-pad, pad + 1) / rows) ** 2)
    spectrum = np.fft.rfft(np.pad(values, [(pad, pad), (0, 0)], "edge"), size, axis=0)
    return np.fft.irfft(spectrum * np.fft.rfft(bell / bell.sum(), size)[:, None], size, axis=0)[2 * pad :][
        : len(values)
    ]
