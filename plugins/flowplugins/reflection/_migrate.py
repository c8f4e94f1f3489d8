"""Post-stack time migration."""

from typing import Literal

import numpy as np

from flowcore import Context, Ensemble, FlowError, NonNegative, Positive, module, warn
from flowcore.numerics import interpolate
from flowcore.survey import Geometry, usable
from flowplugins._physics.velocities import VelocityField, interval_velocities, velocity_field
from flowplugins.reflection._migration.fk import phase_shift, stolt

METHODS = {"stolt": stolt, "phase-shift": phase_shift}
LATERAL = 0.1  # the change of velocity along the line, against its median, that earns a warning


@module("migrate", scope="gather", changes="samples")
def migrate(
    section: Ensemble,
    *,
    times: list[NonNegative] | None = None,
    velocities: list[Positive] | None = None,
    table: Ensemble | None = None,
    method: Literal["stolt", "phase-shift"] | None = None,
    bin: Positive | None = None,
    context: Context,
) -> Ensemble:
    """Migrate a stacked section in time: dips move to their true place, and diffractions collapse.

    The traces are placed by `cdp`, in any order and with any gaps. Velocity may vary with time only; of a table
    with several CMPs, the median along the line is used.

    Args:
        times: of the picks, in seconds; not needed for one velocity.
        velocities: rms velocities, as for `nmo`; not interval velocities, and not halved.
        table: picks instead, with columns `time`, `velocity` and perhaps `cdp`.
        method: stolt (Stolt, 1978) is the faster, and exact for one velocity; for several it stretches time, which
            holds for moderate dips. phase-shift (Gazdag, 1978) is exact for v(t), at dips up to 90°. By default,
            the one that is exact.
        bin: the distance from one `cdp` number to the next. By default from `cdpx` and `cdpy`, or the stations.

    Example:
        - sort-cmp
        - nmo: {velocities: 2000}
        - stack
        - migrate: {times: [0, 2], velocities: [1900, 2300]}
    """
    field = velocity_field(times, velocities, table)
    if section.domain != "time" or not section.samples:
        raise FlowError("it needs traces in time, and these are a table or in depth")
    dt = section.dt
    if not len(section) or section.times[-1] < dt:
        return section
    data = np.where(usable(section)[:, None], section.data, 0)
    rows, spacing = _layout(section, bin)
    # Both methods work from time zero.
    start = round(section.t0 / dt, 6)
    size = int(np.ceil(start)) + section.samples
    grid = np.zeros((rows.max() + 1, size), np.float32)
    grid[rows] = interpolate(data, np.arange(size) - start) if start else data
    velocity = interval_velocities(_median_velocity(field, section, dt * np.arange(size + 1)))
    exact = "stolt" if np.ptp(velocity) < 1e-6 * velocity[0] else "phase-shift"
    image = METHODS[method or exact](grid, dt, spacing, velocity, context.map)[rows]
    return section.replace(data=interpolate(image, start + np.arange(section.samples)) if start else image)


def _layout(section: Ensemble, bin: float | None) -> tuple[np.ndarray, float]:
    """Each trace's row in a regular grid, and the distance between rows."""
    cdp = np.rint(section.column("cdp", 0)).astype(int)
    if len(cdp) < 2:
        raise FlowError("one trace is no section; give it the whole stack")
    if not np.ptp(cdp) and not np.ptp(section.column("offset", 0.0)):  # a profile that nobody has numbered
        cdp = np.arange(len(cdp))
    geometry = Geometry(section.with_headers(cdp=cdp))
    geometry.require_line()
    if len(np.unique(cdp)) < len(cdp):
        raise FlowError("several traces share a `cdp`; it migrates one section, so `stack` or `select` first")
    step = np.gcd.reduce(cdp - cdp.min())
    if np.ptp(cdp) > 20 * step * len(cdp):
        raise FlowError(f"{len(cdp)} traces are spread over {np.ptp(cdp) + 1} CMPs; number them along the line")
    return (cdp - cdp.min()) // step, step * (bin or _bin_of(geometry))


def _bin_of(geometry: Geometry) -> float:
    geometry.require_lengths("bin")
    if not geometry.cmp_spacing:
        raise FlowError("the traces have no coordinates; give the CMP spacing as `bin`", "bin")
    return geometry.cmp_spacing


def _median_velocity(field: VelocityField, section: Ensemble, times: np.ndarray) -> np.ndarray:
    functions = field.under(section if field.varies else section[:1], times)
    median = np.median(functions, axis=0)
    if (change := np.abs(functions / median - 1).mean(axis=1).max()) > LATERAL:
        warn(f"the velocities differ by {change:.0%} along the line from their median, which is used everywhere")
    return median
