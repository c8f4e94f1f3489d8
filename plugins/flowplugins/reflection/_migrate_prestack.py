"""Prestack time migration."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, groupby, pairwise
from typing import Annotated, Any, Literal

import numpy as np
from annotated_types import Gt, Le

from flowcore import Context, Ensemble, FlowError, NonNegative, Positive, module, warn
from flowcore.survey import HEADERS, Line, LineBins, alike, comparable, coordinates, usable
from flowplugins._physics.velocities import velocity_field
from flowplugins.reflection._migration.kirchhoff import NODE, Operator
from flowplugins.reflection._migration.sections import (
    Frame,
    Size,
    corners_of,
    frame_of,
    placed,
    sections,
    shares,
    spacing_of,
    stations,
)

PLAN = "migration plan"  # in `attrs`, from stage to stage
PART = 512  # traces that make one task: enough to outweigh moving its image
DATUM = ("sdel", "gdel")  # a floating datum, which the image keeps


@module("migrate-prestack", scope="steps")
def migrate_prestack(
    *,
    times: list[NonNegative] | None = None,
    velocities: list[Positive] | None = None,
    table: Ensemble | None = None,
    bin: Positive | tuple[Positive, Positive] | None = None,
    aperture: Positive | None = None,
    max_dip: Annotated[float, Gt(0), Le(85)] = 65.0,
    max_stretch: NonNegative | None = 50.0,
    offset_bin: Positive | None = None,
    rays: Literal["curved", "straight"] = "curved",
    trim: bool = False,
) -> list[tuple[Any, dict[str, Any]]]:
    """Migrate traces before stack, in time, by Kirchhoff summation in 2D or 3D.

    It takes traces without NMO, in any order, corrected for spreading and at a flat or a floating datum. It gives an
    image gather for each bin, sorted by `cdp` and `offset`, ready for `stack`. With the right velocities the gathers
    are flat. To update the velocities, undo the moveout with `nmo: {inverse: true}` and pick them again.

    A plane reflection keeps its wavelet and amplitude. Uneven coverage is evened out, and steep dips lose the
    frequencies that would alias. The output has only `cdp`, `cdpx`, `cdpy` and `offset`, in 3D `iline` and `xline`,
    and any floating datum.

    Args:
        times: of the picks, in seconds; not needed for one velocity.
        velocities: rms velocities, as for `nmo`, at the migrated positions.
        table: picks instead, with columns `time`, `velocity` and, to vary from place to place, `cdp` or `cdpx`.
        bin: the spacing of the image or, for 3D, two: along and across the receiver lines. By default the traces'
            own bins, or if they have none, half the station spacing.
        aperture: the farthest that a trace is moved from its midpoint; the outer quarter is tapered. By default,
            only `max_dip` limits it.
        max_dip: the steepest dip that is kept in full, in degrees. Dips fade out over the next 15°.
        max_stretch: mute each image trace down to where a wavelet is lengthened by no more than this percentage;
            null for no mute.
        offset_bin: the range of offsets in one trace of a gather. By default, neighbouring offsets are joined for
            as long as they fill each other's empty bins.
        rays: curved, which bend as the rise of velocity with time implies; or straight, for pure hyperbolas.
        trim: image each offset only over the ground that its midpoints cover. Use it for velocity analysis, which
            the smiles beyond the ends would mislead.

    Example:
        - migrate-prestack: {times: [0, 2], velocities: [1950, 2100]}
        - stack
    """
    given = {"times": times, "velocities": velocities, "table": table, "aperture": aperture, "max_dip": max_dip}
    return [
        (_plan, {"bin": bin, "offset_bin": offset_bin, "picks": table}),
        (_migrate, given | {"max_stretch": max_stretch, "curved": rays == "curved", "trim": trim}),
        (_sum, {}),
        ("sort", {"keys": ["cdp", "offset"]}),
    ]


@dataclass(frozen=True)
class Plan:
    """What the stages share.

    Attributes:
        offsets, spacings, corners: of each section: its mean offset, how many bins apart its traces are, and two
            corners of the rectangle that holds their midpoints.
        datum: any floating datum, by the number of each bin that has traces.
    """

    frame: Frame
    offsets: np.ndarray
    spacings: np.ndarray
    corners: list[np.ndarray]
    datum: dict[int, float]


@module("migrate-prestack-plan", scope="survey", keys=(*HEADERS, *DATUM))
def _plan(
    table: Ensemble, *, bin: Size | None, offset_bin: float | None, picks: Ensemble | None, context: Context
) -> Ensemble:
    """Sort by section and bin, cut into parts, and give each trace its place and weight."""
    if not len(table := table[alike(table)]):
        dummy = Plan(Frame(LineBins(Line(np.array([0, 1 + 0j])), 1.0, 0.0, (0, 0))), np.zeros(1), np.ones(1), [], {})
        return table.with_headers(_part=0).replace(attrs={**table.attrs, PLAN: dummy})
    geometry = placed(table, bin)
    geometry.question()
    frame = frame_of(geometry, bin)
    if frame.shape == (1, 1):
        raise FlowError("all midpoints fall in one bin; it needs a whole line, and `bin` in its unit", "bin")
    midpoint, half = (each[geometry.used] for each in stations(geometry, frame))
    table, cells = table[geometry.used], frame.cells(midpoint)
    _question_numbers(table.column("cdp", 0), frame.headers(cells)["cdp"], picks)
    section = sections(frame, cells, 2 * abs(half), offset_bin, geometry.station_spacing)
    order = np.lexsort([half.imag, half.real, midpoint.imag, midpoint.real, cells, section])
    table, midpoint, half, cells, section = table[order], midpoint[order], half[order], cells[order], section[order]

    bounds = np.flatnonzero(np.diff(section, prepend=-1, append=-1))
    runs = [slice(*ends) for ends in pairwise(bounds)]
    spacings, share, part = np.ones(len(runs)), np.ones(len(table)), np.zeros(len(table), int)
    for n, run in enumerate([] if context.checking else runs):
        spacings[n] = spacing_of(frame, cells[run])
        share[run] = shares(frame, midpoint[run], spacings[n])
        count = run.stop - run.start  # the traces of one bin stay in one part
        part[run] = run.start + np.searchsorted(cells[run], cells[run]) * -(-count // PART) // count
    # The mean of a wide range of offsets is made whole, as SEG-Y holds it.
    offsets = np.array([np.round(x.mean(), 0 if np.ptp(x) >= 2 else 3) for x in (2 * abs(half[run]) for run in runs)])
    height = np.mean([table.column(name, 0.0) for name in DATUM], axis=0)
    datum = dict(zip(cells.tolist(), height.tolist(), strict=True)) if height.any() else {}
    places = {"_x": midpoint.real, "_y": midpoint.imag, "_hx": half.real, "_hy": half.imag}
    table = table.with_headers(_part=part, _section=section, _share=share, **places)
    return table.replace(
        attrs={**table.attrs, PLAN: Plan(frame, offsets, spacings, [corners_of(midpoint[run]) for run in runs], datum)}
    )


def _question_numbers(old: np.ndarray, new: np.ndarray, picks: Ensemble | None) -> None:
    if picks is None or not len(picks) or coordinates(picks, "cmp").any() or not np.ptp(picks.column("cdp", 0)):
        return
    if old.any() and np.median(abs(old - new)) > 1:
        warn("the image's bins are numbered anew, and the table has only `cdp`; give it `cdpx`, or leave out `bin`")


@module("migrate-prestack-part", scope="gather", keys=["_part"])
def _migrate(
    traces: Ensemble,
    *,
    times: list[float] | None,
    velocities: list[float] | None,
    table: Ensemble | None,
    aperture: float | None,
    max_dip: float,
    max_stretch: float | None,
    curved: bool,
    trim: bool,
) -> Ensemble:
    """The image of some traces of one section, in the bins that they reach."""
    field = velocity_field(times, velocities, table)
    if traces.domain != "time" or not traces.samples:
        raise FlowError("it needs traces in time, and these are a table or in depth")
    plan, dt, headers = traces.attrs[PLAN], traces.dt, traces.headers
    frame = plan.frame
    field.question_units(traces.times[-1], max(plan.offsets.max(), frame.size.real * frame.shape[1]))
    if aperture and aperture < abs(frame.size) and frame.shape != (1, 1):
        raise FlowError(f"it is a distance in the survey's unit, and less than a bin, {abs(frame.size):g}", "aperture")
    if not len(traces):
        return traces.replace(headers={"_cell": [], "_section": []})

    midpoint, half = headers["_x"] + 1j * headers["_y"], headers["_hx"] + 1j * headers["_hy"]
    section, used, which = headers["_section"][0], usable(traces), np.unique(frame.cells(midpoint), True, True)[2]
    # A trace that turns out to be empty leaves its share to the others in its bin.
    total, live = np.bincount(which, headers["_share"]), np.bincount(which, headers["_share"] * used)
    weight = headers["_share"][used] * total[which[used]] / live[which[used]] * frame.size.real * (frame.size.imag or 1)
    data = comparable(traces).data[used] * weight.astype(np.float32)[:, None]

    operator = Operator(traces.t0 / dt, traces.samples, frame.areal, max_dip, aperture or np.inf)
    cells = frame.around(midpoint, operator.reach(field.fastest * dt))
    cells = np.intersect1d(cells, frame.around(plan.corners[section], 0)) if trim else cells
    medium = operator.medium(field.under(Ensemble(headers=frame.headers(cells)), operator.nodes * dt) * dt, curved)
    first = _mute(operator, medium[:, 0], plan.offsets[section], max_stretch)
    ends, spacing = ((midpoint - half)[used], (midpoint + half)[used]), frame.size * plan.spacings[section]
    image = operator.migrate(data, *ends, spacing, frame.centres(cells), medium, first)
    return traces.replace(data=image, headers={"_cell": cells, "_section": np.full(len(cells), section)})


def _mute(operator: Operator, slowness: np.ndarray, offset: float, max_stretch: float | None) -> np.ndarray | None:
    """Where each image trace's mute ends. The stretch is taken as t / t0, which stays smooth under rough picks."""
    if max_stretch is None:
        return None
    vertical = operator.start + NODE * np.arange(slowness.shape[1])
    mild = np.hypot(vertical, offset * slowness) <= (1 + max_stretch / 100) * vertical
    return np.where(mild.any(axis=1), NODE * mild.argmax(axis=1), operator.samples)


@module("migrate-prestack-sum", scope="stream")
def _sum(parts: Iterator[Ensemble], *, context: Context) -> Iterator[Ensemble]:
    """Add up the parts, and give each section as soon as it is whole."""
    if (first := next(parts, None)) is None:
        return
    attrs = dict(first.attrs)
    plan = attrs.pop(PLAN)
    count = plan.frame.shape[0] * plan.frame.shape[1]
    alive = 6 * context.workers + 2  # the parts on their way, their velocities, and the sum
    context.needs(4.0 * count * first.samples * alive, f"an image of {count:,} bins x {first.samples} samples", "bin")
    headers = plan.frame.headers(np.arange(0 if context.checking else count))
    if plan.datum or context.checking:
        headers |= dict.fromkeys(DATUM, np.zeros(0) if context.checking else _datum(plan, count))
    if context.checking:
        yield first[:0].replace(headers={"iline": [], "xline": [], **headers, "offset": []}, attrs=attrs)
        return
    heard = False
    for section, run in groupby(filter(len, chain([first], parts)), lambda part: part.headers["_section"][0]):
        image = np.zeros((count, first.samples), np.float32)
        for part in run:
            image[part.headers["_cell"]] += part.data
        heard |= bool(image.any())
        yield first.replace(data=image, headers={**headers, "offset": plan.offsets[section]}, attrs=attrs)
    if not heard:
        warn("the image is empty; check that the traces are live, and that velocities and coordinates share a unit")


def _datum(plan: Plan, count: int) -> np.ndarray:
    """The floating datum of each bin, or of the nearest that has traces."""
    from scipy.ndimage import distance_transform_edt

    height = np.full(count, np.nan)
    height[list(plan.datum)] = list(plan.datum.values())
    nearest = distance_transform_edt(np.isnan(height).reshape(plan.frame.shape), None, False, True)
    return height.reshape(plan.frame.shape)[tuple(nearest)].ravel()
