"""Where the stations are."""

import numpy as np

from flowcore._data.ensemble import Ensemble


def depths(traces: Ensemble) -> tuple[np.ndarray, np.ndarray]:
    """Source and receiver depths, positive down: `sz` and `gz`, or else from the elevations that SEG-Y holds."""
    headers = traces.headers
    sz = headers["sz"] if "sz" in headers else traces.column("sdepth", 0.0) - traces.column("selev", 0.0)
    gz = headers["gz"] if "gz" in headers else 0.0 - traces.column("gelev", 0.0)
    return sz, gz
