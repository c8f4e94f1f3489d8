"""Inlines, crosslines and time slices of a stacked cube."""

from typing import TYPE_CHECKING

import numpy as np

from flowcore import Ensemble, FlowError, concat
from flowplugins.display._drawing.figure import axis_label, mark_elevations
from flowplugins.display._drawing.sections import Look, amplitude_range, draw_image

if TYPE_CHECKING:
    from matplotlib.figure import Figure

KEYS = ("iline", "xline")
CANDIDATES = 8  # lines that are kept, to choose the middle one from when the range is known


class Cube:
    """Collects the wanted slices of a stream; if none is named, one through the middle in each direction."""

    def __init__(self, iline: list[int] | None, xline: list[int] | None, time: list[float] | None) -> None:
        self.named = bool(iline or xline or time)
        self.wanted, self.times = {"iline": iline or [], "xline": xline or []}, time or []
        self.lines: dict[str, list[Ensemble]] = {key: [] for key in KEYS}
        self.strides, self.anchors = dict.fromkeys(KEYS, 1), dict.fromkeys(KEYS, 0)
        self.levels: list[Ensemble] = []  # each trace's samples at `times`
        self.count = 0

    def add(self, traces: Ensemble) -> None:
        if not traces.samples or not set(KEYS) <= traces.headers.keys():
            raise FlowError(
                "a cube needs traces with `iline` and `xline`; bin with two values in `sort-cmp`, and `stack`"
            )
        times = traces.times
        if not self.named and not self.times:
            self.times = [float(times[len(times) // 2])]
        if outside := [time for time in self.times if not times[0] - traces.dt <= time <= times[-1] + traces.dt]:
            raise FlowError(
                f"{outside[0]:g} is outside the traces, which run from {times[0]:g} to {times[-1]:g}", "time"
            )
        samples = [abs(times - time).argmin() for time in self.times]
        self.levels.append(Ensemble(traces.data[:, samples], {key: traces.headers[key] for key in KEYS}))
        for key in KEYS if len(traces) else ():
            self.anchors[key] = self.anchors[key] if self.count else traces.headers[key][0]
            self.lines[key].append(self._kept(key, traces))
            while (
                not self.named
                and len({n for part in self.lines[key] for n in part.headers[key].tolist()}) > 2 * CANDIDATES
            ):
                self.strides[key] *= 2
                self.lines[key] = [self._kept(key, part) for part in self.lines[key]]
        self.count += len(traces)

    def size(self) -> tuple[float, float]:
        count = sum(map(len, self.wanted.values())) + len(self.times) if self.named else 3
        return min(4 + 3.5 * count, 18), 5

    def draw(self, figure: "Figure", look: Look) -> None:
        levels = concat(self.levels)
        (ilines, row), (xlines, column) = (np.unique(levels.headers[key], return_inverse=True) for key in KEYS)
        if len(np.unique(row * len(xlines) + column)) < len(levels):
            raise FlowError("several traces share an `iline` and `xline`; `stack` them, or `select` one offset")
        sections = [(key, section) for key in KEYS for section in self._sections(key, levels)]
        values = np.concatenate([levels.data.ravel(), *(section.data.ravel() for _, section in sections)])
        limits = look.limits or amplitude_range(values, look.clip)
        panels = iter(figure.subplots(1, len(sections) + len(self.times), squeeze=False)[0])
        for key, section in sections:
            axes, other = next(panels), KEYS[key == "iline"]
            image = draw_image(axes, section.data, section.headers[other] * 1.0, section.times, limits, look.colormap)
            title = f"{axis_label(key, None)} {section.headers[key][0]}"
            axes.set(title=title, xlabel=axis_label(other, None), ylabel=axis_label(section.domain, look.unit))
            mark_elevations(axes, section, look.unit)
        for time, level in zip(self.times, levels.data.T, strict=True):
            axes, cells = next(panels), np.full((len(xlines), len(ilines)), np.nan)
            cells[column, row] = level
            image = draw_image(axes, cells, xlines * 1.0, ilines * 1.0, limits, look.colormap)
            axes.invert_yaxis()
            axes.set(title=f"Slice at {time:g}", xlabel=axis_label("xline", None), ylabel=axis_label("iline", None))
        for axes in figure.axes:
            axes.locator_params("x", integer=True)
        figure.colorbar(image, ax=figure.axes, label=look.label or "Amplitude", shrink=0.7, aspect=30, pad=0.015)

    def _kept(self, key: str, traces: Ensemble) -> Ensemble:
        number = traces.headers[key]
        return traces[
            np.isin(number, self.wanted[key]) if self.named else (number - self.anchors[key]) % self.strides[key] == 0
        ]

    def _sections(self, key: str, levels: Ensemble) -> list[Ensemble]:
        traces, (first, last) = concat(self.lines[key]), np.sort(levels.headers[key])[[0, -1]]
        number = traces.headers[key]
        chosen = self.wanted[key] if self.named else [number[abs(number - (first + last) / 2).argmin()]]
        if missing := [each for each in chosen if each not in number]:
            raise FlowError(f"there is no {key} {missing[0]}; they run from {first} to {last}", key)
        return [traces[number == each] for each in chosen]
