"""Twins that shift, stack or migrate."""

from itertools import chain
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
from annotated_types import Ge, Gt

from flowcore import Count, FlowError, NonNegative, Positive, module
from flowplugins.su._commands.keys import Step, floats_of, step, text

Whole = Annotated[int, Ge(0)]
Stretch = Annotated[float, Gt(1)]

PICKS = 12  # for each stretch of a cubic, between which it is as good as straight
SHORT = "(int({}) + 32768) % 65536 - 32768"  # a 16-bit header wraps around
HAMMING = "(0.54 + 0.46 * cos(pi * max({}, 0) / {}))"


@module("sunmo", scope="steps")
def sunmo(
    *,
    tnmo: list[NonNegative] | list[list[NonNegative]] | None = None,
    vnmo: list[Positive] | list[list[Positive]] = [1500.0],  # noqa: B006
    cdp: list[float] | None = None,
    smute: Stretch = 1.5,
    lmute: Whole = 25,
    sscale: bool = True,
    invert: bool = False,
) -> list[Step]:
    """SU's normal moveout: our `nmo`.

    For several CMPs, a pipe repeats `tnmo=` and `vnmo=`, perhaps in a `par=` file, and a flow gives lists of lists.

    Args:
        tnmo: nmo `times`.
        vnmo: nmo `velocities`.
        cdp: the CMP of each velocity function: nmo `table`, with `blend: sloth`.
        smute: nmo `max_stretch`, which is 100 (smute - 1).
        lmute: nmo `ramp`.
        sscale: nmo `rescale`.
        invert: nmo `inverse`.

    Example:
        - sunmo: {tnmo: [0, 2], vnmo: [1800, 2400]}
    """
    times, velocities = (each if isinstance(each[0], list) else [each] for each in (tnmo or [0.0], vnmo or [1500.0]))
    counts = [[len(each) for each in functions] for functions in (times, velocities)]
    if counts[0] != counts[1] or len(times) != len(cdp or [0]):
        raise FlowError("give a `tnmo` for each `vnmo`, and one list of both for each `cdp`", "vnmo")
    field: dict[str, object] = {"times": times[0] if tnmo else None, "velocities": velocities[0]}
    if cdp and len(cdp) > 1:
        places = [place for place, count in zip(cdp, counts[0], strict=True) for _ in range(count)]
        field = {"table": {"cdp": places, "time": list(chain(*times)), "velocity": list(chain(*velocities))}}
        field["blend"] = "sloth"
    stretch, ramp = round(100 * (smute - 1), 9), None if invert else lmute
    return [step("nmo", **field, max_stretch=stretch, ramp=ramp, rescale=sscale, inverse=invert or None)]


@module("sustack", scope="steps")
def sustack(*, key: str = "cdp", normpow: NonNegative = 1.0) -> list[Step]:
    """SU's stack: our `stack`. The stacked traces are numbered in `tracl`.

    Args:
        key: stack `key`; `dt` or `ns` stacks all the traces. They must be sorted by `cdp`; for any other key,
            `number-gathers` makes each run a gather, as SU does.
        normpow: stack `fold_power`.

    Example:
        - susort
        - sustack
    """
    keys, power = {"dt": [], "ns": [], "cdp": ["cdp"]}.get(key, ["run"]), normpow if normpow != 1 else None
    numbers = {"tracl": "trace"} | ({} if key == "offset" else {"offset": "0"})
    by_runs = keys == ["run"]
    return [
        *[step("number-gathers", key=[key], name="run")] * by_runs,
        step("stack", key=keys, fold_power=power, like_su=True),
        step("header", set=numbers, drop=keys if by_runs else None),
    ]


@module("sureduce", scope="steps")
def sureduce(*, rv: Positive = 8.0) -> list[Step]:
    """SU's reduced time, to the nearest sample: our `math`. `statics` does the same to a fraction of a sample.

    Args:
        rv: the velocity, in km/s.

    Example:
        - sureduce: {rv: 6}
    """
    return [step("math", formula=f"delay(x, -in_samples(abs(offset) / {text(1000 * rv)}, dt))")]


@module("sustatic", scope="steps")
def sustatic(
    *,
    hdrs: Literal[0, 1, 2, 3] = 0,
    sign: Literal[-1, 1] = 1,
    v0: Positive | None = None,
    v1: Positive | None = None,
    sou_file: Path | None = None,
    rec_file: Path | None = None,
    ns: Count = 240,
    nr: Count = 335,
    no: Count = 96,
) -> list[Step]:
    """SU's statics: our `statics`, with a `shift` from the headers. It keeps SU's sums in `sstat`, `gstat`, `tstat`.

    Args:
        hdrs: 0 works the shift out from elevations, depths and `sut`. 1 takes `tstat` or, where that is 0,
            `sstat + gstat`. 2 and 3 first `join` the files: by the trace's number, or by `fldr` and `tracf`.
        sign: 1 moves a trace up by a positive static, and -1 down.
        v0: the velocity of the weathered layer; by default the header `wevel`, or else v1.
        v1: that below it; by default the header `swevel`.
        sou_file: the sources' statics, as binary floats.
        rec_file: the receivers'.
        ns: the values that are read from sou_file.
        nr: those from rec_file.
        no: for hdrs=2, the traces of a shot.

    Example:
        - sushw: {key: tstat, a: 10}
        - sustatic: {hdrs: 1}
    """
    steps, values = [step("header", standard=True)], {}
    if hdrs == 0:
        fast = text(v1) if v1 else "swevel"
        slow = text(v0) if v0 else f"(wevel if wevel else {fast})"
        values = {
            "at_source": f"single((sdel + sdepth - selev) / {fast})",
            "at_receiver": "single(at_source - sut / 1000)",
        }
        values["static"] = f"single(at_source + at_receiver) + single((selev - gelev) / {slow})"
    elif hdrs > 1:
        shot = f"(trace - 1) // {no}"
        rows = (shot, f"{shot} + (trace - 1) % {no}") if hdrs == 2 else ("fldr", "tracf")
        steps += _from_file(sou_file, "sou_file", ns, rows[0], "at_source", hdrs)
        steps += _from_file(rec_file, "rec_file", nr, rows[1], "at_receiver", hdrs)
        values = {"static": "(int(at_source + at_receiver) if int(at_source + at_receiver) else sstat + gstat) / 1000"}
        values["tstat"] = "tstat if int(at_source + at_receiver) else sstat + gstat"
    else:
        values = {"tstat": "tstat if tstat else sstat + gstat", "static": "tstat / 1000"}
    sums = {"sstat": "at_source", "gstat": "at_receiver", "tstat": "static"} if hdrs != 1 else {}
    accounts = {name: SHORT.format(f"{name} + 1000 * single({part})") for name, part in sums.items()}
    return [
        *steps,
        step("header", set=values),
        step("statics", shift="-static" if sign > 0 else "static"),
        step("header", set=accounts or None, drop=list(sums.values()) or ["static"]),
    ]


def _from_file(path: Path | None, parameter: str, count: int, row: str, name: str, hdrs: int) -> list[Step]:
    if path is None:
        raise FlowError(f"hdrs={hdrs} needs `{parameter}`", "hdrs")
    statics = [value / (1000 if hdrs == 2 else 1) for value in floats_of(path, parameter)[:count]]
    if (hdrs, name) == (2, "at_receiver"):
        statics[0] = 0  # SU does not read it
    table = {"row": list(range(len(statics))), name: statics}
    return [step("header", set={"row": row}), step("join", table=table, key=["row"]), step("header", drop=["row"])]


@module("suvelan", scope="steps")
def suvelan(
    *,
    nv: Count = 50,
    fv: Positive = 1500.0,
    dv: Positive = 50.0,
    smute: Stretch = 1.5,
    dtratio: Count = 5,
    nsmooth: Count | None = None,
    pwr: Positive = 1.0,
) -> list[Step]:
    """SU's velocity spectra: our `semblance` with `classic`.

    Each spectrum has the headers of its own gather's last trace. SU takes them from the next gather's first.

    Args:
        nv: the `count` of semblance `velocities`.
        fv: their `first`.
        dv: their `step`.
        smute: semblance `max_stretch`, which is 100 (smute - 1).
        dtratio: the first value of `classic`.
        nsmooth: the second; by default 2 dtratio + 1.
        pwr: gain `power`.

    Example:
        - susort
        - suvelan: {nv: 10, dv: 100}
    """
    trials, classic = {"first": fv, "step": dv, "count": nv}, [dtratio, nsmooth or 2 * dtratio + 1]
    scan = step("semblance", velocities=trials, max_stretch=round(100 * (smute - 1), 9), classic=classic)
    return [scan, *[step("gain", power=pwr)] * (pwr != 1), step("header", drop=["velocity"])]


@module("sustolt", scope="steps")
def sustolt(
    *,
    cdpmin: int,
    cdpmax: int,
    dxcdp: Positive,
    tmig: list[NonNegative] = [0.0],  # noqa: B006
    vmig: list[Positive] = [1500.0],  # noqa: B006
    smig: Positive = 1.0,
    vscale: Positive = 1.0,
    lstaper: Whole = 0,
    lbtaper: Whole = 0,
    noffmix: Literal[1] = 1,
) -> list[Step]:
    """SU's Stolt migration: our `migrate`, for each offset by itself.

    Args:
        cdpmin: `select` the CMPs from this one
        cdpmax: to this one.
        dxcdp: migrate `bin`.
        tmig: migrate `times`. More picks are put between them, on the monotonic cubic that SU draws.
        vmig: migrate `velocities`.
        smig: migrate `stretch`.
        vscale: multiplies the velocities.
        lstaper: math: a taper over so many traces at each side.
        lbtaper: math: one over so many samples at the bottom.
        noffmix: offsets are not mixed.

    Example:
        - susort
        - sustack
        - sustolt: {cdpmin: 1, cdpmax: 44, dxcdp: 12.5, vmig: 2000}
    """
    sides = HAMMING.format(f"{lstaper} - min(cdp - {text(cdpmin)}, {text(cdpmax)} - cdp)", lstaper)
    tapers = [sides] * bool(lstaper) + [HAMMING.format(f"{lbtaper} + i + 1 - samples", lbtaper)] * bool(lbtaper)
    times, velocities = _on_a_cubic(tmig, [vscale * each for each in vmig])
    return [
        step("select", where=f"{cdpmin} <= cdp <= {cdpmax}"),
        *[step("math", formula=" * ".join(["x", *tapers]))] * bool(tapers),
        step("migrate", times=times, velocities=velocities, bin=dxcdp, method="stolt", stretch=smig, key=["offset"]),
    ]


def _on_a_cubic(times: list[float], velocities: list[float]) -> tuple[list[float], list[float]]:
    if len(set(velocities)) == 1 or len(times) != len(velocities) or (np.diff(times) <= 0).any():
        return times, velocities  # which `migrate` checks
    from scipy.interpolate import PchipInterpolator

    curve = PchipInterpolator([*times, 2 * times[-1]], [*velocities, velocities[-1]])
    more = np.interp(np.arange(PICKS * (len(times) - 1) + 1) / PICKS, np.arange(len(times)), times)
    return more.round(6).tolist(), curve(more).round(1).tolist()
