"""Moving traces between two-way time and depth, along vertical rays."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Literal

import numpy as np

from flowcore import Context, Ensemble, FlowError
from flowcore.numerics import interpolate
from flowcore.survey import Places
from flowplugins._physics.velocities import VelocityField, velocity_field
from flowplugins.modelling._velocity.kinds import Kind, Layering

Interpolation = Literal["sinc", "linear"]
Axis = Literal["time", "depth"]

NODES = 1000  # at which the velocities are integrated, besides those of the picks
FAR = 1e9  # a time or depth beyond any trace
PLACES = 200  # that stand for all in choosing the new axis


@dataclass(frozen=True, eq=False)
class Stretch:
    """Velocities of a kind, whose picks are in time or in depth."""

    field: VelocityField
    kind: Kind
    domain: Axis

    def moved(
        self, traces: Ensemble, to: Axis, step: float | None, end: float | None, how: str, context: Context
    ) -> Ensemble:
        """The traces on the other axis. `how` is an Interpolation, or "velocities" for the interval ones there."""
        start: Axis = "time" if to == "depth" else "depth"
        if traces.domain != start or not traces.samples:
            raise FlowError(f"it needs traces in {start}; if the file is wrong, give `read` the right `domain`")
        step, first, count = self._axis(start, to, traces, step, end)
        if how == "velocities":  # a model has nothing above time zero
            first, count = 0.0, max(count + round(first / step), 1)
        what = f"{max(len(traces), 1)} traces of {count} samples"
        context.needs(24.0 * max(len(traces), 1) * count, what, "dz" if to == "depth" else "dt")
        axis, data = first + step * np.arange(count), np.empty((len(traces), count), np.float32)
        mixes, which = self.field.mixes(traces) if len(traces) else ([], np.zeros(0))
        for number, mix in enumerate(mixes):
            layers, rows = self._layers(self.field.at(mix, self._probes)[None]), which == number
            new, old = (_extended(layers, name)[0] for name in (to, start))
            places = (np.interp(axis, new, old) - traces.t0) / traces.dt
            if how == "velocities":
                data[rows] = layers.interval[0, np.searchsorted(new[1:-1], axis)]
            elif how == "sinc":
                data[rows] = interpolate(traces.data[rows], places)
            else:
                data[rows] = [np.interp(places, np.arange(traces.samples), trace) for trace in traces.data[rows]]
        return traces.replace(data=data, dt=step, t0=first, domain=to)

    def _axis(
        self, start: Axis, to: Axis, traces: Ensemble, step: float | None, end: float | None
    ) -> tuple[float, float, int]:
        """The new step, first sample and count. By default no place loses a frequency or a sample."""
        old, new = _extended(self._sample, start), _extended(self._sample, to)
        ends = np.array([np.interp(traces.times[[0, -1]], *pair) for pair in zip(old, new, strict=True)])
        if not step:
            finest = traces.dt * (self._sample.interval.min() / 2 if to == "depth" else 2 / self._sample.interval.max())
            decade = 10 ** np.floor(np.log10(finest * 1.001))
            step = float(f"{max(m for m in (1, 2, 2.5, 4, 5) if m * decade <= finest * 1.001) * decade:.3g}")
        first = step * min(np.ceil(ends.min() / step - 1e-6), 0) + 0.0
        return step, float(first), max(int(((end or ends.max()) - first) / step + 1e-6) + 1, 1)

    @cached_property
    def _nodes(self) -> np.ndarray:
        knots = np.unique(np.concatenate([axis for axis, _ in self.field.picks]))
        last = max(knots[-1], 0) or 1.0
        knots = knots[knots > 0] if len(knots) < 20 * NODES else knots[:0]
        return np.append(np.unique(np.round(np.append(np.linspace(0, last, NODES), knots), 9)), FAR)

    @cached_property
    def _probes(self) -> np.ndarray:
        """Where the picks are read: an interval velocity in the middle of its layer, and the others at its base."""
        return self._nodes - (self.kind == "interval") * np.diff(self._nodes, prepend=0) / 2

    @cached_property
    def _sample(self) -> Layering:
        some = self.field.picks[:: len(self.field.picks) // PLACES + 1]
        return self._layers(np.array([np.interp(self._probes, *picks) for picks in some]))

    def _layers(self, velocities: np.ndarray) -> Layering:
        return Layering.of(velocities, self.kind, self._nodes, self.domain)


def _extended(layers: Layering, axis: Axis) -> np.ndarray:
    """The nodes' times or depths, after one that carries the top velocity on above zero."""
    above = -1e3 * (layers.interval[:, :1] / 2 if axis == "depth" else np.ones((len(layers.interval), 1)))
    return np.hstack([above, getattr(layers, axis)])


def stretch_of(
    velocities: Sequence[float] | None,
    times: Sequence[float] | None,
    depths: Sequence[float] | None,
    table: Ensemble | None,
    model: Ensemble | None,
    kind: Kind | None,
) -> Stretch:
    """From a step's parameters."""
    if sum(each is not None for each in (velocities, table, model)) != 1 or (times and depths):
        raise FlowError("give one of `velocities` (with `times` or `depths`, if several), `table` and `model`")
    if depths and (len(depths) != len(velocities or ()) or (np.diff(depths) <= 0).any()):
        raise FlowError("the depths must rise, and there must be one for each of `velocities`", "depths")
    return _stretch(tuple(velocities or ()), tuple(times or ()), tuple(depths or ()), table, model, kind)


@lru_cache(4)
def _stretch(
    velocities: tuple[float, ...],
    times: tuple[float, ...],
    depths: tuple[float, ...],
    table: Ensemble | None,
    model: Ensemble | None,
    kind: Kind | None,
) -> Stretch:
    in_depth = bool(depths) or (model is not None and model.domain == "depth")
    if table is not None and "time" not in table.headers and "depth" in table.headers:
        table, in_depth = table.with_headers(time=table.headers["depth"]), True
    field = velocity_field(times or depths, velocities, table) if model is None else _of_model(model)
    if not kind and not in_depth and len(velocities) != 1:
        raise FlowError("say what `kind` the velocities are: rms (as for `nmo`), interval or average", "kind")
    kind = kind or "interval"
    if table is not None and kind == "interval":  # each holds from the row above
        steps = [
            (np.repeat(at, 2)[:-1] + np.arange(2 * len(at) - 1) % 2 * 1e-9, np.repeat(v, 2)[1:])
            for at, v in field.picks
        ]
        field = replace(field, picks=steps)
    return Stretch(field, kind, "depth" if in_depth else "time")


def _of_model(model: Ensemble) -> VelocityField:
    if not model.samples or not len(model) or not (np.isfinite(model.data) & (model.data > 0)).all():
        raise FlowError("the model must be traces of velocities, all above zero; picks go in `table`", "model")
    places = Places(model)
    if len(places) < len(model):
        raise FlowError("each of the model's traces needs its own `cdp` or `cdpx`; set them with `header`", "model")
    axis = model.times
    return VelocityField([(axis, model.data[row]) for row in np.argsort(places.which)], places)
