"""Between rms, interval and average velocities."""

import numpy as np

from flowcore import Context, Ensemble, FlowError, module
from flowcore.survey import Places
from flowplugins.modelling._velocity.kinds import Kind, Layering


@module("convert-velocity", scope="gather")
def convert_velocity(velocities: Ensemble, *, kind: Kind, to: Kind, context: Context) -> Ensemble:
    """Convert velocities between rms, interval and average, in a table of picks or in a section.

    A table has the columns `velocity`, `time` (two-way) or `depth`, and perhaps `cdp`; it comes out with both `time`
    and `depth`. A section is in time or in depth, and keeps its axis; `time-to-depth` changes that. An interval
    velocity holds from the pick or sample above down to its own. From rms to interval this is Dix's formula.

    Args:
        kind: what the velocities are. Those that `nmo` takes are rms; the average is depth over one-way time.
        to: what they become.

    Example:
        - model-velocity: {extent: [0, 500, 0, 1000], cell: 20, velocity: 1800, gradient: 0.6}
        - convert-velocity: {kind: interval, to: rms}
    """
    if not velocities.samples:
        return _table(velocities, kind, to)
    if velocities.domain not in ("time", "depth"):
        raise FlowError("it needs a table, or a section in time or in depth")
    context.needs(64.0 * velocities.data.size, f"a section of {len(velocities)} x {velocities.samples} velocities")
    if (bad := ~(np.isfinite(velocities.data) & (velocities.data > 0)).all(axis=1)).any():
        raise FlowError(f"trace {bad.argmax() + 1} has a value that is not above zero, so it does not hold velocities")
    nodes = velocities.times - min(velocities.t0, 0)
    layers = Layering.of(velocities.data.astype(float), kind, nodes, velocities.domain)
    return velocities.replace(data=layers.velocity(to))


def _table(table: Ensemble, kind: Kind, to: Kind) -> Ensemble:
    domain = "time" if "time" in table.headers else "depth"
    columns = [table.headers[name] for name in (domain, "velocity") if name in table.headers]
    if len(columns) < 2 or (len(table) and any(column.dtype.kind == "U" for column in columns)):
        raise FlowError("the table needs numbers under `velocity`, and under `time` or `depth`", "kind")
    nodes, velocity = (column.astype(float) for column in columns)
    if (bad := ~((velocity > 0) & (nodes >= 0) & np.isfinite(nodes + velocity))).any():
        raise FlowError(f"row {bad.argmax() + 1} of the table needs a {domain} from 0 on, and a velocity above zero")
    found = np.empty((3, len(table)))
    place = Places(table).which if len(table) else np.zeros(0)
    order = np.lexsort([nodes, place])
    for rows in filter(len, np.split(order, np.flatnonzero(np.diff(place[order])) + 1)):
        if (twice := np.diff(nodes[rows]) == 0).any():
            raise FlowError(f"row {rows[twice.argmax() + 1] + 1} of the table repeats a {domain} at its CMP; keep one")
        layers = Layering.of(velocity[None, rows], kind, nodes[rows], domain)
        found[:, rows] = np.vstack([layers.time, layers.depth, layers.velocity(to)])
    return table.with_headers(time=found[0], depth=found[1], velocity=found[2])
