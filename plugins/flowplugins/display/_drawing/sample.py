"""As much of a stream as a picture can show, in bounded memory."""

import numpy as np

from flowcore import Ensemble

MAX_SAMPLES = 6_000_000  # several to a pixel of the largest picture
HEADER_SAMPLES = 60  # the room that a trace's headers take


class Sample:
    """Every `stride`th trace, with the stride the least power of two that keeps them within MAX_SAMPLES.

    Traces are grouped `by` a header. Of many groups, evenly spaced ones are kept: `panels` or more.
    """

    def __init__(self, by: str | None, panels: int) -> None:
        self.by, self.panels = by, panels
        self.parts: list[Ensemble] = []
        self.groups: dict[str, int] = {}  # each value's number, in the order that they come
        self._counts = np.zeros(0, int)  # of each group's traces
        self._numbers: list[np.ndarray] = []  # for each trace that is kept: its group, and its number in that
        self._strides = np.ones((2, 1), int)
        self._longest = 0

    def add(self, traces: Ensemble) -> None:
        group = np.zeros(len(traces), int)
        if self.by and traces.samples:
            values = traces.headers[self.by].astype(str).tolist()
            group = np.array([self.groups.setdefault(value, len(self.groups)) for value in values], int)
        counts = np.bincount(group, minlength=max(len(self.groups), 1))
        before, order = np.pad(self._counts, (0, len(counts) - len(self._counts))), np.argsort(group, kind="stable")
        number = before[group]
        number[order] += np.arange(len(group)) - (np.cumsum(counts) - counts)[group[order]]
        self._counts, self._longest = before + counts, max(self._longest, traces.samples)
        self.parts.append(traces)
        self._numbers.append(np.array([group, number]))
        first = len(self.parts) - 1
        while self._coarser():
            first = 0
        for n in range(first, len(self.parts)):
            keep = (self._numbers[n] % self._strides == 0).all(axis=0)
            self.parts[n], self._numbers[n] = self.parts[n][keep], self._numbers[n][:, keep]

    def _coarser(self) -> bool:
        """Double a stride, if too much would be kept."""
        kept = self._counts[:: self._strides[0, 0]]
        if (kept // self._strides[1, 0]).sum() * (self._longest + HEADER_SAMPLES) <= MAX_SAMPLES:
            return False
        self._strides[int(len(kept) < 2 * self.panels)] *= 2
        return True
