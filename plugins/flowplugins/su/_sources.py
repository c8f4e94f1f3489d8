"""Twins that make traces, and that read and write SEG-Y."""

import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Literal

from annotated_types import Ge, Le

from flowcore import Context, Count, Ensemble, InputFile, OutputFile, Positive, module
from flowplugins.su._commands.keys import Step, step, text

TEXT_BYTES, BINARY_BYTES = 3200, 400  # SEG-Y's two file headers
NUMBERS = "3i24h340s"  # of the binary header
BEYOND_180 = ("cdpx", "cdpy", "iline", "xline", "sp", "d1", "f1", "d2", "f2", "ungpow", "unscale", "ntr", "mark")


@module("sunull", scope="steps")
def sunull(*, nt: Count, ntr: Count = 5, dt: Positive = 0.004) -> list[Step]:
    """SU's traces of zeros: our `blank`.

    Args:
        nt: blank `samples`.
        ntr: blank `traces`.
        dt: blank `dt`.

    Example:
        - sunull: {nt: 100}
    """
    return _blank(nt, ntr, dt)


@module("suspike", scope="steps")
def suspike(
    *,
    nt: Count = 64,
    ntr: Count = 32,
    dt: Positive = 0.004,
    offset: int = 400,
    nspk: Annotated[int, Ge(1), Le(4)] = 4,
    ix1: int | None = None,
    it1: int | None = None,
    ix2: int | None = None,
    it2: int | None = None,
    ix3: int | None = None,
    it3: int | None = None,
    ix4: int | None = None,
    it4: int | None = None,
) -> list[Step]:
    """SU's spikes: our `blank` and `add-event`.

    Args:
        nt: blank `samples`.
        ntr: blank `traces`.
        dt: blank `dt`.
        offset: the header.
        nspk: how many spikes.
        ix1: the first one's trace, from 1; by default a quarter of the way.
        it1: its sample, from 1; a quarter of the way.
        ix2: the second one's trace; a quarter.
        it2: its sample; three quarters.
        ix3: the third one's trace; three quarters.
        it3: its sample; a quarter.
        ix4: the fourth one's trace; three quarters.
        it4: its sample; three quarters.

    Example:
        - suspike
    """
    spikes = [(ix1, 1, it1, 1), (ix2, 1, it2, 3), (ix3, 3, it3, 1), (ix4, 3, it4, 3)][:nspk]
    places = dict.fromkeys((_given(x, across * ntr // 4), _given(t, down * nt // 4)) for x, across, t, down in spikes)
    events = (step("add-event", time=round((t - 1) * dt, 12), amplitude=f"tracl == {x}") for x, t in places)
    return [*_blank(nt, ntr, dt, offset=offset), *events]


@module("suplane", scope="steps")
def suplane(
    *,
    nt: Count = 64,
    ntr: Count = 32,
    dt: Positive = 0.004,
    offset: int = 400,
    npl: Annotated[int, Ge(1), Le(3)] = 3,
    taper: bool = False,
    liner: bool = False,
    dip1: float = 0.0,
    len1: int | None = None,
    ct1: int | None = None,
    cx1: int | None = None,
    dip2: float = 4.0,
    len2: int | None = None,
    ct2: int | None = None,
    cx2: int | None = None,
    dip3: float = 8.0,
    len3: int | None = None,
    ct3: int | None = None,
    cx3: int | None = None,
) -> list[Step]:
    """SU's dipping planes: our `blank` and `add-event`.

    Args:
        nt: blank `samples`.
        ntr: blank `traces`.
        dt: blank `dt`.
        offset: the header.
        npl: how many planes.
        taper: weaken the two traces at each end of a plane.
        liner: three short planes side by side, on 64 traces of 64 samples.
        dip1: the first plane's dip, in milliseconds a trace.
        len1: its length; by default three quarters of the traces.
        ct1: the sample at its centre, from 1; by default the middle one.
        cx1: the trace at its centre; by default the middle one.
        dip2: the second plane's dip,
        len2: length,
        ct2: central sample
        cx2: and central trace.
        dip3: the third plane's dip,
        len3: length,
        ct3: central sample
        cx3: and central trace.

    Example:
        - suplane
    """
    planes = [(dip1, len1, ct1, cx1), (dip2, len2, ct2, cx2), (dip3, len3, ct3, cx3)][:npl]
    if liner:
        nt, ntr, planes = 64, 64, [(0, 16, 32, 48), (4, 16, 32, 32), (8, 16, 32, 16)]
    steps = _blank(nt, ntr, dt, tracr="tracl", offset=offset)
    for dip, length, sample, trace in planes:
        length, sample, trace = _given(length, 3 * ntr // 4), _given(sample, nt // 2), _given(trace, ntr // 2)
        time = text((sample - 1) * dt) + f" + {text(dip / 1000)} * (tracl - {text(trace)})" * bool(dip)
        first, last = max(trace - length // 2, 1), trace + length // 2
        amplitude = f"{first} <= tracl <= {last}"
        if taper:
            ends = f"6 ** (tracl in [{first}, {first + length}]) / 3 ** (tracl in [{first + 1}, {first + length - 1}])"
            amplitude = f"({amplitude}) / {ends}"
        steps.append(step("add-event", time=time, amplitude=amplitude, interpolation="linear"))
    return steps


@module("segyread", scope="steps")
def segyread(
    *,
    tape: Path,
    trmin: Count = 1,
    trmax: Count | None = None,
    ns: Count | None = None,
    format: Literal[1, 2, 3, 5, 8] | None = None,
    conv: bool = True,
    endian: Literal[0] = 0,
    hfile: Path | None = None,
    bfile: Path | None = None,
) -> list[tuple[Any, dict[str, Any]]]:
    """SU's reader of SEG-Y: our `read`, which finds the byte order and the sample format for itself.

    Args:
        tape: read `path`.
        trmin: `select` the traces from this number
        trmax: to this one.
        ns: read `samples`.
        format: read `sample_format`, by its code.
        conv: 0 takes the samples for IEEE floats.
        endian: 0 is what SU wants on today's machines.
        hfile: a file for the text header. Unlike SU, it writes none unless asked.
        bfile: one for the binary header.

    Example:
        - write: {path: line.sgy}
        - segyread: {tape: line.sgy}
    """
    codes = {1: "ibm", 2: "int32", 3: "int16", 5: "ieee", 8: "int8", None: None}
    steps: list[Any] = [step("read", path=tape, format="segy", samples=ns, sample_format=codes[format if conv else 5])]
    if hfile or bfile:
        steps.append((_file_headers, {"tape": tape, "hfile": hfile, "bfile": bfile}))
    if trmin > 1 or trmax:
        steps.append(step("select", where=f"{trmin} <= trace" + f" <= {trmax}" * bool(trmax)))
    return steps


@module("segywrite", scope="steps")
def segywrite(*, tape: Path, format: Literal[1, 5] = 1, conv: bool = True, endian: Literal[0] = 0) -> list[Step]:
    """SU's writer of SEG-Y: our `write`, which makes the file's headers itself. `tracr` numbers the traces.

    Args:
        tape: write `path`.
        format: write `sample_format`: 1 is ibm, and 5 ieee.
        conv: 0 writes ieee.
        endian: 0 is what SU wants on today's machines.

    Example:
        - segywrite: {tape: line.sgy}
    """
    writer = step("write", path=tape, format="segy", sample_format="ibm" if conv and format == 1 else "ieee")
    return [step("header", set={"tracr": "trace"}), writer]


@module("segyhdrs", scope="steps")
def segyhdrs() -> list[Step]:
    """SU's maker of SEG-Y's file headers: no step, as our `write` makes them.

    Example:
        - segyhdrs
    """
    return []


@module("segyclean", scope="steps")
def segyclean() -> list[Step]:
    """SU's way to clear the headers after byte 180: our `header`.

    Example:
        - segyclean
    """
    return [step("header", set=dict.fromkeys(BEYOND_180, 0))]


@module("file-headers", scope="stream", changes="nothing")
def _file_headers(
    batches: Iterator[Ensemble],
    *,
    tape: InputFile,
    hfile: OutputFile | None,
    bfile: OutputFile | None,
    context: Context,
) -> Iterator[Ensemble]:
    with tape.open("rb") as file:
        cards, binary = file.read(TEXT_BYTES), file.read(BINARY_BYTES)
    if hfile:
        lines = cards.decode("cp037" if cards.count(b"\x40") > cards.count(b" ") else "latin-1")
        hfile.write_text("".join(f"{lines[at : at + 80].rstrip()}\n" for at in range(0, len(lines), 80)), "utf-8")
    if bfile:  # its numbers go in the machine's order
        bfile.write_bytes(struct.pack(f"={NUMBERS}", *struct.unpack(f">{NUMBERS}", binary)))
    yield from batches


def _blank(samples: int, traces: int, dt: float, **headers: object) -> list[Step]:
    return [step("blank", samples=samples, traces=traces, dt=dt), step("header", standard=True, set=headers or None)]


def _given(value: int | None, default: int) -> int:
    return default if value is None else value
