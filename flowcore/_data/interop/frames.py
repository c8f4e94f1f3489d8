"""Headers to and from a pandas DataFrame."""

from typing import Any

import numpy as np

from flowcore._data.ensemble import Ensemble
from flowcore._data.interop import library
from flowcore._errors import FlowError


def from_ensemble(traces: Ensemble) -> Any:
    frame = library("pandas").DataFrame(traces.headers.in_use(), index=range(len(traces)))
    frame.attrs.update({"unit": traces.attrs["unit"]} if "unit" in traces.attrs else {})
    return frame


def to_ensemble(frame: Any) -> Ensemble:
    """A table. An index that has a name is a column too, and dates become seconds since 1970."""
    if named := [name for name in frame.index.names if name is not None and name not in frame.columns]:
        frame = frame.reset_index(named)
    names = [f"column{name + 1}" if isinstance(name, int) else str(name) for name in frame.columns]
    if len(set(names)) < len(names):
        raise FlowError(f"two columns are named '{max(names, key=names.count)}'; rename one")
    columns = {name: _column(frame.iloc[:, n]) for n, name in enumerate(names)}
    return Ensemble(headers=columns, attrs={"unit": frame.attrs["unit"]} if "unit" in frame.attrs else {})


def _column(series: Any) -> np.ndarray:
    pandas = library("pandas")
    if isinstance(series.dtype, pandas.CategoricalDtype) or series.dtype == object:
        series = series.astype(object).convert_dtypes()
    if series.dtype.kind == "M":
        series = series - pandas.Timestamp(0, tz=series.dt.tz)
    if series.dtype.kind == "m":
        series = series / pandas.Timedelta(seconds=1)
    if series.dtype.kind not in "biuf":
        return np.array(series.astype(object).where(series.notna(), "").tolist(), str)
    whole = series.dtype.kind != "f" and not series.hasnans
    return series.to_numpy(np.int64, copy=True) if whole else series.to_numpy(float, copy=True, na_value=np.nan)
