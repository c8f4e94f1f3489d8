"""Shear-velocity profiles, and the section that several make."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from flowcore import Context, Ensemble, FlowError, OutputFile, concat, module, warn
from flowplugins.display._drawing.figure import axis_label, check_picture, needs_columns, picture

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

LAYERS = ("depth", "thickness", "vs", "vs_low", "vs_high", "vs30", "vs30_low", "vs30_high", "max_depth")
FIT = ("frequency", "velocity", "error", "fitted", "fitted_low", "fitted_high")
UNCERTAINTY = ("depth", "vs", "vs_low", "vs_high")
RANGE = {"color": "tab:blue", "alpha": 0.2, "linewidth": 0, "label": "95 % of the models"}


@module("plot-profile", scope="stream", changes="nothing")
def plot_profile(
    batches: Iterator[Ensemble],
    *,
    path: OutputFile,
    uncertainty: Ensemble | None = None,
    fit: Ensemble | None = None,
    unit: str | None = None,
    title: str | None = None,
    context: Context,
) -> Iterator[Ensemble]:
    """Draw the profile of `invert-dispersion` with its range and its fit, and pass the table on.

    Several spreads are drawn as a section with Vs30 along it, above the profile of the middle one.

    Args:
        path: a .png, .svg or .pdf file.
        uncertainty: the table of that name from `invert-dispersion`. It gives the range at every depth, and a smoother
            section.
        fit: its table of that name.
        unit: of length, where the table does not say.
        title: shown above.

    Example:
        - model-surface-waves: {layers: [{thickness: 8, vs: 180}, {vs: 400}], offsets: {first: 8, step: 2, count: 24}}
        - dispersion
        - pick-dispersion
        - invert-dispersion: {walkers: 20}
        - plot-profile: {path: profile.png}
    """
    check_picture(path)
    for name, given, columns in (("uncertainty", uncertainty, UNCERTAINTY), ("fit", fit, FIT)):
        if given is not None and not set(columns) <= given.headers.keys():
            raise FlowError(f"give the table that `invert-dispersion` writes as `{name}`", name)
    parts = []
    for batch in batches:
        needs_columns(batch, LAYERS, "`invert-dispersion`")
        parts.append(batch)
        yield batch
    if context.checking:
        return
    table = concat(parts)
    profiles = list(table.gathers("cdp")) if "cdp" in table.headers else [table]
    unit = unit or table.attrs.get("unit") or (str(table.headers["unit"][0]) if "unit" in table.headers else "m")
    with picture(path, (9, 9 if len(profiles) > 1 else 5), title) as figure:
        if not len(table):
            warn("no rows reached this step, so the picture is empty")
            return
        rows = [["vs30"] * 2, ["section"] * 2] * (len(profiles) > 1) + [["fit" if fit else "profile", "profile"]]
        axes = figure.subplot_mosaic(rows, height_ratios=[1, 2.5, 3][-len(rows) :])  # type: ignore[arg-type]
        middle = profiles[len(profiles) // 2]
        _draw_profile(axes["profile"], middle, _of(middle, uncertainty), unit)
        if picks := _of(middle, fit):
            _draw_fit(axes["fit"], picks, unit)
        if len(profiles) > 1:
            _draw_section(figure, axes["vs30"], axes["section"], profiles, uncertainty, unit)


def _of(profile: Ensemble, table: Ensemble | None) -> Ensemble | None:
    return None if table is None else table[table.column("cdp", 0) == profile.column("cdp", 0)[0]]


def _steps(profile: Ensemble) -> Ensemble:
    """Two rows for each layer, at its top and its base."""
    top = profile.headers["depth"]
    return profile[np.arange(len(top)).repeat(2)].with_headers(
        depth=np.column_stack([top, top + profile.headers["thickness"]]).ravel()
    )


def _draw_profile(axes: "Axes", profile: Ensemble, uncertainty: Ensemble | None, unit: str) -> None:
    steps, spread = _steps(profile).headers, (uncertainty or _steps(profile)).headers
    axes.fill_betweenx(spread["depth"], spread["vs_low"], spread["vs_high"], **RANGE)  # type: ignore[arg-type]
    axes.plot(steps["vs"], steps["depth"], color="tab:blue", label="Typical model")
    bottom, (reach, vs30, low, high) = steps["depth"][-1], (steps[n][0] for n in ("max_depth", *LAYERS[5:8]))
    axes.axhspan(reach, bottom, color="0.5", alpha=0.15, linewidth=0, label="Beyond the data's reach")
    axes.set(ylim=(bottom, 0), xlim=(0, None), xlabel=f"Vs ({unit}/s)", ylabel=axis_label("depth", unit))
    axes.set_title(f"Vs30 {vs30:.0f} {unit}/s ({low:.0f} to {high:.0f})")
    axes.grid(alpha=0.3)
    axes.legend(loc="upper right")


def _draw_fit(axes: "Axes", fit: Ensemble, unit: str) -> None:
    frequency, velocity, error, fitted, low, high = (fit.headers[name] for name in FIT)
    axes.fill_between(frequency, low, high, **RANGE)  # type: ignore[arg-type]
    axes.errorbar(frequency, velocity, error, fmt=".", color="orangered", markersize=4, linewidth=0.7, label="Picks")
    axes.plot(frequency, fitted, color="tab:blue", label="Typical model", zorder=3)
    axes.set(xscale="log", xlabel="Frequency (Hz)", ylabel=f"Phase velocity ({unit}/s)", title="Fit")
    axes.grid(alpha=0.3, which="both")
    axes.legend()


def _draw_section(
    figure: "Figure", above: "Axes", axes: "Axes", profiles: list[Ensemble], uncertainty: Ensemble | None, unit: str
) -> None:
    tops = concat(profile[0] for profile in profiles)
    x, label = _along(tops, unit)
    depths = np.linspace(0, tops.headers["max_depth"].max(), 200)
    columns = [(_of(profile, uncertainty) or _steps(profile)).headers for profile in profiles]
    image = np.transpose([np.interp(depths, each["depth"], each["vs"]) for each in columns])
    mesh = axes.pcolormesh(x, depths, np.where(depths[:, None] <= tops.headers["max_depth"], image, np.nan))
    mesh.set_rasterized(True)
    axes.set(ylim=(depths[-1], 0), xlabel=label, ylabel=axis_label("depth", unit))
    figure.colorbar(mesh, ax=axes, label=f"Vs ({unit}/s)", pad=0.015)
    above.sharex(axes)
    above.fill_between(x, tops.headers["vs30_low"], tops.headers["vs30_high"], **RANGE)  # type: ignore[arg-type]
    above.plot(x, tops.headers["vs30"], ".-")
    above.axvline(x[len(x) // 2], color="0.3", linestyle=":")
    above.set_ylabel(f"Vs30 ({unit}/s)")


def _along(tops: Ensemble, unit: str) -> tuple[np.ndarray, str]:
    place = tops.column("cdpx", 0.0) + 1j * tops.column("cdpy", 0.0)
    if not np.diff(place).all():
        return tops.headers["cdp"], "Spread"
    if not np.ptp(place.imag):
        return place.real, f"Middle of the spread, x ({unit})"
    return np.append(0, np.cumsum(abs(np.diff(place)))), f"Distance from the first spread's middle ({unit})"
