"""Tables of dispersion picks."""

from collections.abc import Mapping

import numpy as np

from flowcore import Ensemble, FlowError, warn

PLACE = ("cdp", "cdpx", "cdpy")
USUAL_ERROR = 0.02  # of the velocity, for a pick that has none
LEAST_ERROR = 0.002  # no flat layers describe real ground better


def picks_of(table: Ensemble, parameter: str | None = None) -> np.ndarray:
    """Rows of frequency, velocity and error. A pick that was left blank has NaN for its velocity."""
    if table.samples or not {"frequency", "velocity"} <= table.headers.keys():
        raise FlowError("it needs a table of `frequency` and `velocity`, such as `pick-dispersion` gives", parameter)
    columns = {name: table.column(name, np.nan) for name in ("frequency", "velocity", "error")}
    for name, column in columns.items():
        if column.dtype.kind == "U" and len(column):
            raise FlowError(f"`{name}` holds text, such as '{column[0]}'; give numbers", parameter)
        if (bad := (column.astype(float) < 0) | np.isinf(column.astype(float))).any():
            raise FlowError(f"row {bad.argmax() + 1} has the {name} {column[bad][0]:g}; fix or delete it", parameter)
    frequency, velocity, error = (column.astype(float) for column in columns.values())
    if (zero := (frequency == 0) | (velocity == 0)).any():
        warn(f"row {zero.argmax() + 1} has a frequency or velocity of 0; such rows are taken as no pick")
    velocity = np.where((frequency > 0) & (velocity > 0), velocity, np.nan)
    error = np.where(error > 0, error, USUAL_ERROR * velocity)
    if np.count_nonzero(error < LEAST_ERROR / 4 * velocity) > len(table) / 2:
        warn("most of `error` is under 0.05 % of the velocity; give it in the unit of `velocity`, not as a share")
    return np.array([frequency, velocity, np.maximum(error, LEAST_ERROR * velocity)])


def rounded(columns: Mapping[str, np.ndarray | float]) -> dict[str, np.ndarray]:
    """To six figures, which is more than any of them holds."""
    return {name: np.char.mod("%.6g", column).astype(float) for name, column in columns.items()}
