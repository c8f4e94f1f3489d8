"""Post-stack time migration."""

from typing import Annotated, Literal

import numpy as np
from annotated_types import Gt, Le

from flowcore import Context, Ensemble, FlowError, NonNegative, Positive, module, warn
from flowcore.numerics import interpolate
from flowcore.survey import AreaBins, Geometry, amplitude_factors, is_data, saved_bins, usable
from flowplugins._physics.velocities import interval_velocities, velocity_field
from flowplugins.reflection._migration.fk import padded_shape, phase_shift, stolt
from flowplugins.reflection._migration.kirchhoff import Operator

LATERAL = 0.02  # the change of velocity from place to place, against its median, that one function cannot stand for
DOUBTFUL = 0.1  # and that earns a warning if it has to
SPARSE = 20  # places in the grid for each trace, beyond which the numbers are not those of a grid
MAX_DIP = 75.0  # for kirchhoff, in degrees; dips fade out from there to 90
TILE = 1024  # image traces that one thread sums at once; each tile filters its input anew


@module("migrate", scope="gather", changes="samples", keys=lambda given: given["key"] or [])
def migrate(
    section: Ensemble,
    *,
    times: list[NonNegative] | None = None,
    velocities: list[Positive] | None = None,
    table: Ensemble | None = None,
    method: Literal["stolt", "phase-shift", "kirchhoff"] | None = None,
    bin: Positive | tuple[Positive, Positive] | None = None,
    aperture: Positive | None = None,
    stretch: Annotated[float, Gt(0), Le(1.5)] | None = None,
    key: list[str] | None = None,
    context: Context,
) -> Ensemble:
    """Migrate a stacked section or cube in time: dips move to their true place, and diffractions collapse.

    The traces are placed by `cdp`, or in 3D by `iline` and `xline`, in any order and with any gaps.

    Args:
        times: of the picks, in seconds; not needed for one velocity.
        velocities: rms velocities, as for `nmo`; not interval velocities, and not halved.
        table: picks instead, with columns `time`, `velocity` and, to vary from place to place, `cdp` or `cdpx`.
        method: stolt (Stolt, 1978) is the fastest, and exact for one velocity; for several it stretches time, which
            holds for moderate dips. phase-shift (Gazdag, 1978) is exact for v(t), at dips up to 90°. Both use the
            median of a table's places. kirchhoff follows lateral changes of velocity, as `migrate-prestack` does. By
            default, the first of these that suits the velocities; lateral changes under 2 % are ignored.
        bin: the distance from one `cdp` number to the next; in 3D, from one `xline` to the next and from one `iline`
            to the next. By default from `cdpx` and `cdpy`, or the stations.
        aperture: for kirchhoff, the farthest that a trace is moved.
        stretch: for stolt, the stretch factor W. By default it is estimated from the velocities.
        key: headers that tell several sections apart, such as `offset`; each is migrated by itself.

    Example:
        - sort-cmp
        - nmo: {velocities: 2000}
        - stack
        - migrate: {times: [0, 2], velocities: [1900, 2300]}
    """
    field = velocity_field(times, velocities, table)
    if section.domain != "time" or not section.samples:
        raise FlowError("it needs traces in time, and these are a table or in depth")
    for name, value, owner in (("aperture", aperture, "kirchhoff"), ("stretch", stretch, "stolt")):
        if value and (method := method or owner) != owner:  # type: ignore[assignment]
            raise FlowError(f"`{name}` is for the method {owner}; leave it out", name)
    dt = section.dt
    if not len(section) or section.times[-1] < dt or not (kept := is_data(section)).any():
        return section
    stack = section[kept]
    data = np.where(usable(stack)[:, None], stack.data * (factors := amplitude_factors(stack)), 0)
    cells, spacing = _layout(stack, bin)
    field.question_units(section.times[-1], float((np.ptp(cells, axis=1) * spacing).max()))

    # The f-k methods work from time zero.
    start = round(section.t0 / dt, 6)
    size = int(np.ceil(start)) + section.samples
    functions = field.under(stack[:: len(stack) // 500 + 1] if field.varies else stack[:1], dt * np.arange(size + 1))
    median = np.median(functions, axis=0)
    change = np.abs(functions / median - 1).mean(axis=1).max()
    if method == "kirchhoff" or (method is None and change > LATERAL):
        operator = Operator(start, section.samples, len(cells) == 2, MAX_DIP, aperture or np.inf)
        context.needs(4 * data.nbytes, f"migrating {len(data):,} traces")
        medium = operator.medium(dt * field.under(stack, dt * operator.nodes))
        image = _summed(operator, data, cells, spacing, medium, context)
    else:
        if change > DOUBTFUL:
            warn(f"the velocities differ by {change:.0%} from their median, which {method} uses; try kirchhoff")
        velocity, shape = interval_velocities(median), (*(cells.max(axis=1) + 1).tolist(), size)
        traces = np.prod(padded_shape(shape, median[-1] * dt / spacing), dtype=float)
        context.needs(14 * traces * size, f"transforming {traces:,.0f} traces of {size} samples")
        grid = np.zeros(shape, np.float32)
        grid[*cells] = interpolate(data, np.arange(size) - start) if start else data
        if method == "stolt" or (method is None and np.ptp(velocity) < 1e-6 * velocity[0]):
            image = stolt(grid, dt, tuple(spacing), velocity, context.map, stretch)[*cells]
        else:
            image = phase_shift(grid, dt, tuple(spacing), velocity, context.map)[*cells]
        image = interpolate(image, start + np.arange(section.samples)) if start else image
    image /= factors  # which the headers still hold
    if kept.all():
        return section.replace(data=image)
    whole = section.data.copy()
    whole[kept] = image
    return section.replace(data=whole)


def _summed(
    operator: Operator, data: np.ndarray, cells: np.ndarray, spacing: np.ndarray, medium: np.ndarray, context: Context
) -> np.ndarray:
    """Kirchhoff migration, in tiles of neighbouring image traces."""
    axes = np.array([1j, 1])[-len(cells) :] * spacing
    order = np.lexsort(cells[::-1])
    places, reach = axes @ cells, operator.reach(1 / float(medium[:, 0].min()))

    def tile(rows: np.ndarray) -> np.ndarray:
        centre = places[rows].mean()
        near = order[abs(places[order] - centre) <= reach + abs(places[rows] - centre).max()]
        return operator.migrate(data[near], places[near], places[near], axes.sum(), places[rows], medium[rows])

    image = np.empty(data.shape, np.float32)
    image[order] = np.concatenate(context.map(tile, np.array_split(order, 2 * -(-len(order) // (2 * TILE)))))
    return image * np.float32(spacing.prod())


def _layout(section: Ensemble, bin: float | tuple[float, float] | None) -> tuple[np.ndarray, np.ndarray]:
    """Each trace's place in a regular grid, with a row for each axis; and the grid's spacing along each."""
    if len(section) < 2:
        raise FlowError("one trace is no section; give it the whole stack")
    cdp, iline, xline = (np.rint(section.column(name, 0)).astype(int) for name in ("cdp", "iline", "xline"))
    pairs = len(np.unique(iline + 1j * xline))
    if (
        is_cube := min(len(np.unique(iline)), len(np.unique(xline))) > 1
        and pairs > max(np.ptp(iline), np.ptp(xline)) + 1
    ):
        numbers, named = np.array([iline, xline]), "`iline` and `xline`"
    elif not np.ptp(cdp) and not np.ptp(section.column("offset", 0.0)):  # a profile that nobody has numbered
        numbers, named = np.arange(len(cdp))[None], "`cdp`"
    else:
        numbers, named = cdp[None], "`cdp`"
    geometry = Geometry(section.with_headers(cdp=np.arange(len(cdp)) if is_cube else numbers[0]))
    if not is_cube:
        geometry.require_line("bin them with `sort-cmp` and two values of `bin`, which sets `iline` and `xline`")
    if np.unique(numbers, axis=1).shape[1] < len(section):
        raise FlowError(f"several traces share a {named}; it migrates one section, so `stack` or `select` first")
    numbers = numbers - numbers.min(axis=1, keepdims=True)
    steps = np.gcd.reduce(numbers, axis=1)
    cells = numbers // steps[:, None]
    if (places := np.prod(cells.max(axis=1) + 1.0)) > SPARSE * len(section):
        raise FlowError(f"{len(section)} traces are spread over {places:.0f} CMPs; number them in order by {named}")
    if isinstance(bin, tuple) and not is_cube:
        raise FlowError("the traces form a line, and not a cube with `iline` and `xline`; give one value", "bin")
    return cells, steps * (np.flip(bin) if bin else _bin_of(geometry, is_cube))


def _bin_of(geometry: Geometry, is_cube: bool) -> np.ndarray:
    geometry.require_lengths("bin")
    if not is_cube and geometry.cmp_spacing:
        return np.array([geometry.cmp_spacing])
    if is_cube and geometry.used.all():
        stack, centre = geometry.traces, geometry.midpoint
        located = stack.column("cdpx", 0.0).any() or stack.column("cdpy", 0.0).any()
        try:
            bins = saved_bins(stack if located else stack.with_headers(cdpx=centre.real, cdpy=centre.imag))
        except FlowError:
            raise FlowError("the coordinates do not make a regular grid; give its two spacings", "bin") from None
        if isinstance(bins, AreaBins):
            return np.abs(bins.steps[::-1])
    raise FlowError("the traces have no coordinates; give the CMP spacing as `bin`", "bin")
