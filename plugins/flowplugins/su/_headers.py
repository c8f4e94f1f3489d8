"""Twins that set headers, and that choose, sort, cut or zero traces by them."""

from pathlib import Path
from typing import Annotated, Literal

from annotated_types import Ge

from flowcore import Count, FlowError, NonNegative, module
from flowplugins.su._commands.keys import Step, floats_of, listed, readable, step, stored, storing, text, total

Whole = Annotated[int, Ge(0)]
Numbers = list[float] | None

# Below a time, SU counts the samples to be muted back from the trace's end.
END = "single(single(delrt / 1000) + single(ns * single(dt / 1e6)))"
FROM_THE_END = f"delrt / 1000 + dt / 1e6 * (ns - max(in_samples({END} - ({{}}), dt / 1e6), 0))"


@module("sushw", scope="steps")
def sushw(
    *,
    key: list[str] = ["cdp"],  # noqa: B006
    a: Numbers = None,
    b: Numbers = None,
    c: Numbers = None,
    d: Numbers = None,
    j: Numbers = None,
    infile: Path | None = None,
) -> list[Step]:
    """SU's way to set headers: our `header`, with a + b (i % j) + c (i // j), where i = trace - 1 + d.

    `dt`, `delrt`, and `trid` 130 (depth) with `d1`, go to `set-axis`. Each parameter has a value for each key.

    Args:
        key: the names under header `set`.
        a: the value on the first trace.
        b: the step within a group.
        c: the step from group to group.
        d: is added to the trace's number.
        j: the traces in a group; by default all.
        infile: instead, a file of binary floats, one for each key and trace: a `join` by the trace's number.

    Example:
        - sushw: {key: [tracf, ep], a: [1, 101], b: [1, 0], c: [0, 1], j: [24, 24]}
    """
    if infile:
        values = floats_of(infile, "infile")
        rows = len(values) // len(key)
        table = {"row": list(range(1, rows + 1))}
        table |= {f"new_{n}": values[n :: len(key)][:rows] for n in range(len(key))}  # type: ignore[misc]
        return [
            step("header", set={"row": "trace"}),
            step("join", table=table, key=["row"]),
            *storing((name, f"{stored(name)} if isnan(new_{n}) else new_{n}") for n, name in enumerate(key)),
            step("header", drop=list(table)),
        ]
    assignments = []
    for name, first, within, between, start, size in _by_key(key, a=(a, 0), b=(b, 0), c=(c, 0), d=(d, 0), j=(j, 0)):
        i = f"(trace + {text(start - 1)})" if start else "(trace - 1)"
        terms = [(within, f"({i} % {text(size)})"), (between, f"int({i} / {text(size)})")] if size else [(within, i)]
        assignments.append((name, total((first, ""), *terms)))
    return storing(assignments)


@module("suchw", scope="steps")
def suchw(
    *,
    key1: list[str] = ["cdp"],  # noqa: B006
    key2: list[str] = ["cdp"],  # noqa: B006
    key3: list[str] | None = None,
    a: Numbers = None,
    b: Numbers = None,
    c: Numbers = None,
    d: Numbers = None,
    e: Numbers = None,
    f: Numbers = None,
) -> list[Step]:
    """SU's way to change headers: our `header`, with key1 = (a + b key2^e + c key3^f) / d.

    As in SU, the formula works on the stored whole numbers, before `scalco` or `scalel`, and drops any fraction.

    Args:
        key1: the names under header `set`.
        key2: a header for each.
        key3: another; by default `cdp`.
        a: 0 by default.
        b: 1 by default.
        c: 0 by default.
        d: 1 by default.
        e: 1 by default.
        f: 1 by default.

    Example:
        - suchw: {key1: ep, key2: fldr, a: 100}
    """
    columns = {"key2": (key2, ""), "key3": (key3, "cdp"), "a": (a, 0), "b": (b, 1), "c": (c, 0), "d": (d, 1)}
    assignments, used = [], []
    for name, second, third, plus, by, by_third, over, *powers in _by_key(key1, **columns, e=(e, 1), f=(f, 1)):
        if not over:
            raise FlowError("it divides by `d`, which must not be 0", "d")
        terms = [stored(k) + f" ** {text(p)}" * (p != 1) for k, p in zip((second, third), powers, strict=True)]
        value = total((plus, ""), (by, terms[0]), (by_third, terms[1]))
        assignments.append((name, value if over == 1 else f"({value}) / {text(over)}"))
        used += [second] * bool(by) + [third] * bool(by_third)
    return [each for each in readable(*used) if each[0] != "header"] + storing(assignments)


@module("suwind", scope="steps")
def suwind(
    *,
    key: str = "tracl",
    min: float | None = None,
    max: float | None = None,
    abs: bool = False,
    j: Count = 1,
    s: int = 0,
    reject: Numbers = None,
    accept: Numbers = None,
    skip: Whole = 0,
    count: Count | None = None,
    tmin: float | None = None,
    tmax: float | None = None,
    itmin: Whole | None = None,
    itmax: Whole | None = None,
    nt: Count | None = None,
) -> list[Step]:
    """SU's window on traces and on time: our `select` and `window`.

    Args:
        key: the header that select `where` tests.
        min: its lowest value.
        max: its highest.
        abs: test its magnitude.
        j: keep every jth value,
        s: counting from this one.
        reject: values to drop.
        accept: values to keep, whatever the other tests say.
        skip: select `trace > skip`, first.
        count: select `trace <= count`, last.
        tmin: window `start`, with `snap`.
        tmax: window `end`, with `pad`.
        itmin: the start as a sample, from 0.
        itmax: the end as a sample.
        nt: the end, as the count of samples.

    Example:
        - suwind: {key: offset, min: 100, max: 400, tmax: 1}
    """
    raw = stored(key)
    value = f"abs({raw})" if abs else raw
    tests = [f"{value} {sign} {int(limit)}" for sign, limit in ((">=", min), ("<=", max)) if limit is not None]
    tests += [f"({value} - {text(s)}) % {j} == 0" if s else f"{value} % {j} == 0"] * (j > 1)
    tests += [f"{raw} not in {listed(reject)}"] if reject else []
    where = " and ".join(tests) + (f" or {raw} in {listed(accept)}" if accept and tests else "")
    steps = [step("select", where=f"trace > {skip}")] * bool(skip)
    steps += [*readable(key), step("select", where=where)] * bool(where)
    steps += [step("select", where=f"trace <= {count}")] * bool(count)
    start = tmin if itmin is None else f"t0 + {itmin} * dt"
    end = tmax if itmax is None else f"t0 + {itmax} * dt"
    if start is not None or end is not None:
        steps.append(step("window", start=start, end=end, snap=True, pad=None if end is None else True))
    if nt and end is None:
        steps.append(step("window", end=f"t0 + {nt - 1} * dt", pad=True))
    return [*steps, step("header", set={"ntr": 0})]


@module("susort", scope="steps")
def susort(*, keys: list[str] = ["cdp"]) -> list[Step]:  # noqa: B006
    """SU's sort: our `sort`, after which `tracl` and `tracr` number the traces.

    In a pipe the keys are bare words, as in `susort cdp -offset`.

    Args:
        keys: sort `keys`.

    Example:
        - susort: {keys: [cdp, -offset]}
    """
    return [step("sort", keys=keys), step("header", set={"tracl": "trace", "tracr": "trace"})]


@module("sukill", scope="steps")
def sukill(*, min: Whole = 0, count: Count = 1, key: str = "trid", a: float = 2.0) -> list[Step]:
    """SU's way to zero traces: our `kill`, without `mark`.

    Args:
        min: the number of the first trace to kill, from 1.
        count: how many.
        key: without min, kill `where` this header
        a: has this value.

    Example:
        - sukill: {min: 3, count: 2}
    """
    if min:
        return [step("kill", where=f"{min} <= trace < {min + count}", mark=False)]
    return [*readable(key), step("kill", where=f"{stored(key)} == {text(a)}", mark=False)]


@module("sumute", scope="steps")
def sumute(
    *,
    key: str = "offset",
    xmute: Numbers = None,
    tmute: Numbers = None,
    xfile: Path | None = None,
    tfile: Path | None = None,
    nmute: Count | None = None,
    hmute: str | None = None,
    ntaper: NonNegative = 0,
    mode: Literal[0, 1] = 0,
    below: Literal[0, 1] | None = None,
) -> list[Step]:
    """SU's mute: our `mute` with `snap`. It puts the time, in milliseconds, in `muts` (above) or `mute` (below).

    Args:
        key: the header that mute `time` depends on. As in SU, its sign counts.
        xmute: rising values of it. Before the first, the time is that of the first sample.
        tmute: the times there.
        xfile: instead of xmute, a file of binary floats.
        tfile: one instead of tmute.
        nmute: how many of their values are read.
        hmute: instead, a header that holds the time in milliseconds.
        ntaper: mute `taper`, in samples.
        mode: mute `side`: 0 is above, and 1 below.
        below: the same.

    Example:
        - sumute: {xmute: [0, 600], tmute: [0.1, 0.5], ntaper: 10}
    """
    xmute = floats_of(xfile, "xfile")[:nmute] if xfile else xmute
    tmute = floats_of(tfile, "tfile")[:nmute] if tfile else tmute
    if hmute:
        time = f"single({stored(hmute)} / 1000)"
    elif not xmute or len(xmute) != len(tmute or ()) or xmute != sorted(xmute):
        raise FlowError("give rising `xmute`, and as many `tmute`", "xmute")
    else:
        line = f"interp_single({stored(key)}, {listed(xmute)}, {listed(tmute or ())})"
        time = f"{line} if {stored(key)} >= {text(xmute[0])} else single(delrt / 1000)"
    side, record = ("below", "mute") if (mode if below is None else below) else (None, "muts")
    return [
        *readable(hmute or key, "delrt"),
        step(
            "mute",
            time=FROM_THE_END.format(time) if side else time,
            side=side,
            taper=f"{text(ntaper)} * dt" if ntaper else None,
            snap=True,
        ),
        step("header", set={record: f"int(in_samples(1000 * ({time}), 1))"}),
    ]


def _by_key(keys: list[str], **columns: tuple[list | None, object]) -> list[tuple]:
    """For each key, its value of each parameter, or that parameter's default."""
    for name, (values, _) in columns.items():
        if values is not None and len(values) != len(keys):
            raise FlowError(f"`{name}` needs {len(keys)} values, one for each key", name)
    return list(zip(keys, *(values or [default] * len(keys) for values, default in columns.values()), strict=True))
