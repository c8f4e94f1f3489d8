"""Pairing traces with those of a second file, in a way that does not depend on how they are batched."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Annotated, Any, get_args

import numpy as np

from flowcore._data.ensemble import Ensemble
from flowcore._data.expressions import COUNTER_COLUMN
from flowcore._errors import FlowError
from flowcore.survey._kinds import trace_name

LAST_COLUMN = "_last"
MARK = "partner"
TOLERANCE = 0.0051  # a file may have rounded its coordinates to hundredths

# The type of a parameter that names a second file of traces. Give it to `paired`, which reads what it needs.
Partner = Annotated[Ensemble, MARK]


def is_partner(annotation: Any) -> bool:
    return annotation == Partner or Partner in get_args(annotation)


def paired(traces: Ensemble, other: Partner, key: Sequence[str] | None = None, *, same_axis: bool = True) -> Ensemble:
    """The partner of each of the traces: as many traces of `other`, in the same order.

    Args:
        traces: a batch or a gather.
        other: the step's parameter of type `Partner`.
        key: the headers that a trace shares with its partner. Without them the two pair in order, and must have as
            many traces; one trace alone is the partner of all.
        same_axis: refuse a partner whose samples lie at other times.
    """
    if key:
        rows = matching_rows(traces, other, key)
        if (rows < 0).any():
            lonely = trace_name(traces, int(rows.argmin()))
            raise FlowError(f"the other file has no trace with the {' and '.join(key)} of {lonely}; `select` it away")
    else:
        rows = np.zeros(len(traces), int) if len(other) == 1 else _in_order(traces, len(other))
    if not len(other):
        raise FlowError("the other file has no traces")
    wanted, which = np.unique(rows, return_inverse=True)
    partners = other[wanted if len(wanted) else np.zeros(1, int)]
    if same_axis and _span(partners) != _span(traces):
        fix = "match them with `window` or `resample`"
        raise FlowError(f"the other file has {_span(partners)}, and the traces {_span(traces)}; {fix}")
    return partners if np.array_equal(which, np.arange(len(partners))) else partners[which]


def matching_rows(traces: Ensemble, other: Ensemble, key: Sequence[str]) -> np.ndarray:
    """For each trace, the one row of `other` that has the same values of the headers `key`; -1 if none has."""
    if absent := [name for name in key if name not in other.headers]:
        raise FlowError(f"the other file has no header '{absent[0]}'; pair by one that both have", "key")
    return _lookup(other, tuple(key)).find(traces.headers)


class _Lookup:
    """The rows of a table by key. Column after column, the distinct beginnings of keys are numbered."""

    def __init__(self, columns: dict[str, np.ndarray]) -> None:
        self.stages: list[tuple[str, np.ndarray, np.ndarray]] = []
        codes = np.zeros(len(next(iter(columns.values()))), np.int64)
        for name, column in columns.items():
            values, which = np.unique(column, return_inverse=True)
            known, codes = np.unique(codes * len(values) + which, return_inverse=True)
            self.stages.append((name, values, known))
        self.rows = np.argsort(codes, kind="stable")
        if len(twice := np.flatnonzero(np.diff(codes[self.rows]) == 0)):
            first, second = self.rows[twice[0] : twice[0] + 2] + 1
            fix = "add a header that tells them apart to `key`"
            raise FlowError(f"rows {first} and {second} of the other file share their {', '.join(columns)}; {fix}")

    def find(self, headers: Mapping[str, np.ndarray]) -> np.ndarray:
        codes, found = np.int64(0), np.ones(len(headers[self.stages[0][0]]), bool)
        if not len(self.rows):
            return np.full(len(found), -1)
        for name, values, known in self.stages:
            which, alike = _nearest(values, headers[name], name)
            wanted = codes * len(values) + which
            codes = np.searchsorted(known, wanted).clip(max=len(known) - 1)
            found &= alike & (known[codes] == wanted)
        return np.where(found, self.rows[codes], -1)


@lru_cache(4)
def _lookup(other: Ensemble, key: tuple[str, ...]) -> _Lookup:
    return _Lookup({name: other.headers[name] for name in key})


def _nearest(values: np.ndarray, column: np.ndarray, name: str) -> tuple[np.ndarray, np.ndarray]:
    """Which of the sorted values is nearest to each of the column's, and whether it counts as the same."""
    if (values.dtype.kind == "U") != (column.dtype.kind == "U"):
        raise FlowError(f"'{name}' is text on one side and numbers on the other; see `text_columns` of `read`", "key")
    if values.dtype.kind != "f" and column.dtype.kind != "f":
        which = np.searchsorted(values, column).clip(max=len(values) - 1)
        return which, values[which] == column
    which = np.searchsorted((values[1:] + values[:-1]) / 2, column)
    # Values that lie close together, such as degrees, must match more closely.
    tolerance = min(TOLERANCE, np.nanmin(np.diff(values), initial=np.inf) / 100)
    return which, abs(values[which] - column) <= tolerance


def _in_order(traces: Ensemble, count: int) -> np.ndarray:
    # Outside a flow nothing has numbered the traces, and they are all that there are.
    numbers = traces.headers.get(COUNTER_COLUMN, 1 + np.arange(len(traces)))
    last = traces.headers.get(LAST_COLUMN, numbers == len(traces)).astype(bool)
    if (numbers > count).any() or (numbers[last] < count).any():
        ours = "more" if (numbers > count).any() else numbers[last][0]
        raise FlowError(f"the other file has {count} traces, and the input {ours}; pair them by headers, with `key`")
    return numbers - 1


def _span(traces: Ensemble) -> str:
    return f"{traces.samples} samples in {traces.domain} at {traces.dt:.6g} from {traces.t0:.6g}"
