"""Spectra in trace headers, by SU's conventions. SEG-Y has none of its own, so it borrows them."""

import numpy as np

from flowcore._data.headers import Headers

# Values of `trid`.
AMPLITUDE, FK = 118, 122
PAIRED = (110, 111, 112, 114)  # two samples to a frequency, such as the real and the imaginary part
SPECTRA = (*PAIRED, 116, 117, AMPLITUDE, 119, FK, 126)

# The step and the first value across the traces. SEG-Y keeps them, as floats, in its two unassigned words.
ACROSS = {"d2": "uint1", "f2": "uint2"}


def with_wavenumbers(headers: Headers) -> Headers:
    """An f-k spectrum's headers, with each trace's `wavenumber`; any others as they are."""
    if "trid" not in headers or not headers.size or not (headers["trid"] == FK).all():
        return headers
    if "d2" not in headers:
        words = {name: headers[word].astype(np.int32).view(np.float32) for name, word in ACROSS.items()}
        headers = headers | words | dict.fromkeys(ACROSS.values(), 0)
    return headers | {"wavenumber": _wavenumbers(headers)} if headers["d2"].all() else headers


def stored(headers: Headers, columns: dict[str, np.ndarray], kind: str) -> dict[str, np.ndarray]:
    """The columns to write, without those that `with_wavenumbers` gives back."""
    if not all(name in headers for name in (*ACROSS, "trid", "tracl")) or not (headers["trid"] == FK).all():
        return columns
    columns = dict(columns)
    if (
        "wavenumber" in columns
        and (abs(columns["wavenumber"] - _wavenumbers(headers)) <= abs(headers["d2"]) / 100).all()
    ):
        del columns["wavenumber"]
    for name, word in ACROSS.items() if kind == "segy" else ():
        columns.pop(name, None)
        columns[word] = headers[name].astype(np.float32).view(np.int32)
    return columns


def _wavenumbers(headers: Headers) -> np.ndarray:
    return headers["f2"] + headers["d2"] * (headers["tracl"] - 1)
