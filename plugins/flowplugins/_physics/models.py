"""Where the columns of a 2D model stand."""

import numpy as np

from flowcore import Ensemble
from flowcore.survey import Line, coordinates

STRIDE = 10  # columns between the vertices of a model's line; more vertices would follow the rounding of coordinates


def columns_along(model: Ensemble) -> tuple[Ensemble, Line | None, np.ndarray]:
    """The columns in order, their line, and the x of each.

    A column is at `cdpx` and `cdpy`, or else `gx` and `gy`. If there is no y there is no line, and x is that header.
    """
    places = coordinates(model, "cmp") if coordinates(model, "cmp").any() else coordinates(model, "receiver")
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
