"""The `read` step."""

import os
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Annotated, Any, Literal

from annotated_types import Ge
from pydantic import BeforeValidator

from flowcore._data.ensemble import Ensemble
from flowcore._errors import FlowError, shown, suggest
from flowcore._formats import signatures, su
from flowcore._formats.base import Piped, Reader, report
from flowcore._formats.opening import AXIS_OPTIONS, Adjusted, accepted, format_named, open_files, plugin_options
from flowcore._formats.rsf import header as rsf_header
from flowcore._formats.rsf import reader as rsf
from flowcore._formats.traces.layout import FIELD_TYPES, SIZE
from flowcore._formats.traces.samples import SampleFormat
from flowcore._io.pipes import Inflow, redirected_file
from flowcore._io.staging import is_stream
from flowcore._plugin.module import Context, module
from flowcore._plugin.types import Count, InputFile, Positive

STREAMED: dict[str, Callable[..., Reader | Piped]] = {"su": su.read_pipe, "rsf": rsf.read_pipe}


def _field(given: Any) -> Any:
    """`{byte: 181, type: int32}`, `[181, int32]`, `181:int32`, or just the byte of an int32."""
    if isinstance(given, dict) and given.keys() <= {"byte", "type"}:
        given = [given.get("byte"), given.get("type", "int32")]
    elif not isinstance(given, list | tuple):
        given = str(given).replace(",", ":").split(":")
    byte, kind, *more = [*given, "int32"] if len(given) < 2 else given
    short = {code: name for name, code in FIELD_TYPES.items() if name not in ("ibm", "ieee")}
    kind = short.get(str(kind), str(kind).lower())
    if kind not in FIELD_TYPES or more:
        raise ValueError(f"unknown type '{kind}'{suggest(kind, FIELD_TYPES)}")
    return byte, kind


Field = Annotated[tuple[Count, str], BeforeValidator(_field, json_schema_input_type=Any)]


@module("read", scope="source")
def read(
    *,
    path: InputFile,
    format: str | None = None,
    endian: Literal["big", "little"] | None = None,
    sample_format: SampleFormat | None = None,
    samples: Count | None = None,
    dt: Positive | None = None,
    t0: float | None = None,
    domain: Literal["time", "depth", "frequency"] | None = None,
    fields: dict[str, Field] | None = None,
    columns: list[str] | None = None,
    separator: Literal["comma", "semicolon", "tab", "bar", "blanks", ",", ";", "\t", "|", " "] | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    skip: Annotated[int, Ge(0)] = 0,
    units: dict[str, str] | None = None,
    text_columns: list[str] | None = None,
    partial: bool = False,
    piece: Count | None = None,
    file_key: str | None = None,
    context: Context,
    **others: Any,
) -> Reader | Piped | tuple[()]:
    """Read traces or a table.

    The format, byte order and sample format are found from the content; the other parameters override what is
    found. `flow info` shows what that was.

    Args:
        path: a file, a glob (read in order of name, 2 before 10), or - for standard input.
        format: segy, su, rsf, seg2, segd, mseed, sac, sps, p190, csv, sgt, npy, raw (bare samples), text (a column
            for each trace), segyio (SEG-Y through that library), or a plugin's, which may add parameters.
        endian: byte order of SEG-Y, SU or bare samples.
        sample_format: how SEG-Y or bare samples are stored.
        samples: samples in a trace of SEG-Y or of bare samples.
        dt: sample interval, in seconds (or the unit of depth, or Hz).
        t0: time of every trace's first sample, in seconds.
        domain: whether the samples are in time, depth or frequency.
        fields: headers at unusual bytes, counted from 1, as in `{iline: {byte: 9, type: int32}}`. The types
            are int8 to int64, uint8 to uint32, float32, float64 and ibm.
        columns: names for a table's columns, in order; _ leaves one out.
        separator: what lies between a table's cells.
        decimal: a table's decimal mark. The other mark may then group thousands.
        encoding: a table's encoding, such as cp949 or latin-1.
        skip: lines to pass over at the top of a table, or bytes before bare samples.
        units: the units of a table's columns, as in `{time: ms}`. Times become seconds, and km, cm and mm metres.
        text_columns: a table's columns to keep as text, such as station names that are mostly numbers.
        partial: read the whole traces of a file that is cut off.
        piece: cut miniSEED and SAC records into traces of at most this many samples. Other formats ignore it.
        file_key: a header that gets each file's number in the glob, from 1.

    Example:
        - write: {path: line.sgy}
        - read: {path: line.sgy}
    """
    given: dict[str, Any] = {"endian": endian, "sample_format": sample_format, "samples": samples, "fields": fields}
    given |= {"dt": dt, "t0": t0, "domain": domain, "partial": partial or None}
    given |= {"columns": columns, "separator": separator, "decimal": decimal, "encoding": encoding}
    given |= {"skip": skip or None, "units": units, "text_columns": text_columns, "piece": piece}
    given |= plugin_options(others, "read", ["path", "format", "file_key", *given], format)
    options = {name: value for name, value in given.items() if value is not None}
    if not is_stream(path):
        source: Reader | Piped = open_files(path, format, file_key, **options)
    elif str(path) == "-" and not format and (file := redirected_file()) and su.detect(file) > 0.5:
        # As a file, it is checked beforehand, read on all cores and sorted without a spill.
        source = open_files(file, None, file_key, piped=True, **options)
    elif context.checking:
        return ()  # a pipe can be read only once
    else:
        source = read_pipe(_inflow(path), format, options)
    report(source.notes)
    return source


def read_pipe(inflow: Inflow, format: str | None, options: dict[str, Any]) -> Reader | Piped:
    """SU and RSF are read as they arrive. Any other format goes by way of a scratch file."""
    if not inflow.peek(1):
        raise FlowError(f"{inflow.name} is empty; check the program that writes it")
    name = format_named(format, "read").name if format else _streamed_format(inflow)
    if name not in STREAMED:
        return Piped(_by_way_of_a_file(inflow, name, options))
    source = STREAMED[name](inflow, **accepted(STREAMED[name], name, options))
    axis = {option: options[option] for option in AXIS_OPTIONS if option in options}
    notes = [note for note in source.notes if note.settles not in options]
    if isinstance(source, Reader):  # only its header came through the pipe
        source = Adjusted(source, name, options, {})
        source.notes = notes
        return source
    batches = (traces.replace(attrs={**traces.attrs, "format": name, "piped": True}, **axis) for traces in source)
    return Piped(batches, source.count, notes)


def _streamed_format(inflow: Inflow) -> str | None:
    if rsf_header.parse(rsf.peek_header(inflow)):
        return "rsf"
    if inflow.peek(2) in signatures.SEG2_ORDERS:
        from flowcore._formats import seg2

        if seg2.looks_like_seg2(inflow.peek(seg2.HEAD)):
            return "seg2"
    head = inflow.peek(SIZE)
    if signatures.is_mseed(head) or signatures.is_segd(head) or signatures.may_be_sac(head):
        return None
    if all(head[:3]) and signatures.foreign(head):  # a trace's number has a zero there, which saves the search
        return None
    return "su" if su.looks_like_su(head) else None


def _inflow(path: Path) -> Inflow:
    if str(path) != "-":
        return Inflow(os.open(path, os.O_RDONLY | getattr(os, "O_BINARY", 0)), shown(path))
    if os.isatty(0):
        raise FlowError("standard input is a terminal; pipe traces in, or start with `read path=FILE`")
    return Inflow(0, "standard input")


def _by_way_of_a_file(inflow: Inflow, format: str | None, options: dict[str, Any]) -> Iterator[Ensemble]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "input")
        with path.open("wb") as file:
            file.writelines(inflow.rest())
        try:
            reader = open_files(path, format, **options)
        except FlowError as error:
            raise FlowError(str(error).replace(shown(path), inflow.name), error.parameter) from None
        report(note._replace(text=note.text.replace(shown(path), inflow.name)) for note in reader.notes)
        yield from reader
