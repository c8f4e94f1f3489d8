"""The frequency-wavenumber spectrum."""

import numpy as np

from flowcore import Context, Ensemble, Positive, module, warn
from flowcore.numerics import fast_length
from flowcore.survey import comparable, usable
from flowplugins.signal._filters.fk import grid_of, positions_along
from flowplugins.signal._samples.axis import require_samples

FK_TRID = 122  # by which SU knows such a spectrum


@module("fk-spectrum", scope="gather", keys=lambda given: "fldr?" if given["key"] is None else given["key"])
def fk_spectrum(
    gather: Ensemble,
    *,
    along: str = "offset",
    spacing: Positive | None = None,
    key: list[str] | None = None,
    context: Context,
) -> Ensemble:
    """Turn each gather into its f-k amplitude spectrum: a trace in frequency for each wavenumber.

    The header `wavenumber` is in cycles per unit of length. An event whose time grows with position at the velocity v
    lies along wavenumber = frequency / v. The traces may come in any order, unevenly spaced and with gaps.

    Args:
        along: the header that gives each trace's position, such as `gx`, `gz` or `cdpx`.
        spacing: instead: the traces lie in order, this far apart.
        key: the header, or headers, that a gather shares; by default `fldr`, or [] for a whole section.

    Example:
        - fk-spectrum
    """
    from scipy import fft

    require_samples(gather, "time")
    context.needs(5.0 * gather.data.nbytes, f"the transform of a gather of {len(gather)} traces", "key")
    rows, length = usable(gather), fast_length(gather.samples)
    used = comparable(gather if rows.all() else gather[rows])
    positions = spacing * np.flatnonzero(rows) if spacing else positions_along(used, along)
    if len(np.unique(positions)) > 1:
        step, cells, nodes = grid_of(positions)
        width, spectra = fast_length(round(cells.max()) + 1), fft.rfft(used.data, length)
        if nodes is None:
            waves = np.exp(2j * np.pi * np.outer(fft.fftfreq(width), cells)).astype(np.complex64) @ spectra
        else:
            grid = np.zeros((width, spectra.shape[1]), np.complex64)
            grid[nodes] = spectra
            waves = fft.ifft(grid, axis=0, norm="forward", overwrite_x=True)
        data, dk = fft.fftshift(np.abs(waves), axes=0), 1 / (width * step)
    else:
        if len(gather):
            warn("gathers of under two live traces have no wavenumbers, and are left out; check `key` and the sort")
        data, dk = np.empty((0, length // 2 + 1)), 0.0
    index = np.arange(len(data))
    names = [name for name in (["fldr"] if key is None else key) if name in gather.headers]
    headers = {name: gather.headers[name][:1].repeat(len(data)) for name in names}
    first = -dk * (len(data) // 2)
    spectrum = gather.replace(data=data, headers=headers, dt=1 / (length * gather.dt), t0=0.0, domain="frequency")
    return spectrum.with_headers(tracl=index + 1, trid=FK_TRID, d2=dk, f2=first, wavenumber=first + dk * index)
