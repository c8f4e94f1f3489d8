"""Trace headers: named columns that are decoded from a file's bytes only when asked for."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from flowcore._data.names import header_name, segyio_names
from flowcore._errors import MissingHeader, suggest
from flowcore.numerics._arrays import frozen

Rows = slice | np.ndarray

LENGTHS = frozenset({"offset", "sx", "sy", "sz", "gx", "gy", "gz", "cdpx", "cdpy", "selev", "gelev"})


class Layout(Protocol):
    """How a format packs columns into a row of bytes."""

    @property
    def names(self) -> Collection[str]: ...

    def decode(self, packed: np.ndarray, name: str) -> np.ndarray: ...


if TYPE_CHECKING:
    _Columns = Mapping[str, np.ndarray]
else:

    class _Columns(Mapping, dict):
        """A mapping that is also a dict, which stays empty, because pandas takes no other for its columns."""

        __slots__ = ()


class Headers(_Columns):
    """Read-only columns of one length.

    `packed` holds the bytes as the file had them, and `columns` what steps have set since.
    """

    __slots__ = ("columns", "layout", "packed", "size")

    def __init__(
        self,
        size: int,
        columns: dict[str, np.ndarray],
        packed: np.ndarray | None = None,
        layout: Layout | None = None,
    ) -> None:
        self.size, self.columns, self.packed, self.layout = size, columns, packed, layout

    def __getitem__(self, name: str) -> np.ndarray:
        if name in self.columns:
            return frozen(self.columns[name])
        if self.layout and self.packed is not None and name in self.layout.names:
            return frozen(self.layout.decode(self.packed, name))
        if (ours := header_name(name)) != name:
            return self[ours]
        for ours, theirs in segyio_names().items():  # as a table's other titles are, in lower case
            if name == theirs.lower() != ours and ours in self.columns:
                return self[ours]
        hint = suggest(name, (known for known in self if not known.startswith("_")))
        error = MissingHeader(f"the traces have no header '{name}'{hint or '; set it with `header` or `geometry`'}")
        error.name = name
        raise error

    def __contains__(self, name: object) -> bool:
        if name in self.columns or (self.layout is not None and name in self.layout.names):
            return True
        return (ours := header_name(name)) != name and ours in self

    def __iter__(self) -> Iterator[str]:
        return iter(dict.fromkeys([*(self.layout.names if self.layout else ()), *self.columns]))

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def __or__(self, changes: Mapping[str, ArrayLike]) -> "Headers":
        named = {header_name(name): values for name, values in changes.items()}
        added = {name: _column(name, values, self.size) for name, values in named.items()}
        return Headers(self.size, self.columns | added, self.packed, self.layout)

    def __ror__(self, other: Mapping[str, Any]) -> dict[str, Any]:
        return {**other, **self}

    def __reduce__(self) -> tuple[Any, ...]:
        return Headers, (self.size, self.columns, self.packed, self.layout)

    def _refuse(self, *_: Any, **__: Any) -> Any:
        raise TypeError("headers cannot be changed; make new traces with `traces.with_headers(name=values)`")

    __setitem__ = __delitem__ = update = setdefault = pop = popitem = clear = _refuse
    __ior__ = __or__

    def copy(self) -> dict[str, np.ndarray]:
        return dict(self)

    def __repr__(self) -> str:
        return f"<headers of {self.size} traces: {' '.join(self.in_use())}>"

    def take(self, rows: Rows, size: int) -> "Headers":
        """The given rows, of which there are `size`."""
        packed = None if self.packed is None else self.packed[rows]
        return Headers(size, {name: c[rows] for name, c in self.columns.items()}, packed, self.layout)

    def without(self, names: Collection[str]) -> "Headers":
        names = set(map(header_name, names))
        if self.layout and any(name in self.layout.names for name in names):
            return Headers(self.size, {name: self[name] for name in self if name not in names})
        columns = {name: column for name, column in self.columns.items() if name not in names}
        return Headers(self.size, columns, self.packed, self.layout)

    def in_use(self) -> dict[str, np.ndarray]:
        """The columns that a step set, and those of the file that are not all zero."""
        return {name: c for name, c in self.items() if name in self.columns or c.any()}


def join_headers(parts: Sequence[Headers]) -> Headers:
    """One after another. A column that only some parts have is NaN, zero or empty text in the others."""
    size, layout = sum(part.size for part in parts), parts[0].layout
    alike = layout is not None and all(part.layout == layout for part in parts)
    columns = {}
    for name in dict.fromkeys(name for part in parts for name in (part.columns if alike else part)):
        kind = next(part[name].dtype for part in parts if name in part)
        standard = any(part.layout and name in part.layout.names for part in parts)  # there, zero means unset
        blank = np.nan if kind.kind == "f" and not standard else kind.type()
        columns[name] = np.concatenate([p[name] if name in p else np.full(p.size, blank, kind) for p in parts])
    if not alike:
        return Headers(size, columns)
    return Headers(size, columns, np.concatenate([p.packed for p in parts if p.packed is not None]), layout)


def _column(name: str, values: Any, size: int) -> np.ndarray:
    column = np.asarray(values)
    if column.dtype.kind in "OST":
        column = np.array(column.tolist(), str)
    elif column.dtype.kind == "f" or (name in LENGTHS and column.dtype.kind != "U"):
        column = column.astype(np.float64, copy=False)
    elif column.dtype.kind in "biu":
        column = column.astype(np.int64, copy=False)
    if column.ndim == 0:
        return np.full(size, column)
    if column.shape != (size,):
        raise ValueError(f"header '{name}' has shape {column.shape}, but there are {size} traces")
    return column
