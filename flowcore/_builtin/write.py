"""The `write` step."""

import os
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Any, Literal

from flowcore._data.ensemble import Ensemble
from flowcore._errors import FlowError, warn
from flowcore._formats.opening import accepted, blaming, format_by_extension, format_named, formats, plugin_options
from flowcore._formats.traces.samples import SampleFormat
from flowcore._io.pipes import StandardOutput
from flowcore._io.staging import is_stream
from flowcore._plugin.format import Format
from flowcore._plugin.module import Context, module
from flowcore._plugin.types import OutputFile


@module("write", scope="stream", changes="nothing")
def write(
    batches: Iterator[Ensemble],
    *,
    path: OutputFile,
    format: str | None = None,
    endian: Literal["big", "little"] | None = None,
    sample_format: SampleFormat | None = None,
    single_file: bool = False,
    context: Context,
    **others: Any,
) -> Iterator[Ensemble]:
    """Write the traces, and pass them on.

    The file appears when its job has succeeded. What the format cannot hold is refused or reported.

    Args:
        path: a file, or - for standard output.
        format: segy, su, rsf, mseed, sac, sps, csv, sgt, npy, raw (bare samples), text (a column for each trace), or
            a plugin's, which may add parameters. By default it follows the extension; standard output gets
            RSF if the input was RSF, CSV for a table, and otherwise SU.
        endian: byte order. SEG-Y is big-endian by default, and SU has the machine's order, or in a pipe the input's.
        sample_format: how SEG-Y or bare samples are stored; ieee by default.
        single_file: put RSF's samples after its header, not in a file beside it.

    Example:
        - write: {path: line.sgy}
    """
    chosen = format_named(format, "write") if format else format_by_extension(path, "write")
    given = {"endian": endian, "sample_format": sample_format, "single_file": single_file}
    options = {name: value for name, value in given.items() if value}
    options |= plugin_options(others, "write", ["path", "format", *given], format)
    scatter = getattr(batches, "scatter", None)
    if is_stream(path):
        if context.checking:
            yield from batches
            return
        first = next(batches, Ensemble())
        chosen, batches, scatter = chosen or _like_input(first), chain([first], batches), None
        if str(path) == "-" and chosen.name not in ("csv", "sgt", "sps", "text") and os.isatty(StandardOutput.fd):
            raise FlowError("standard output is a terminal; redirect it with > FILE, or end with `write path=FILE`")
        if chosen.name == "su" and first.attrs.get("piped") and "endian" in first.attrs:
            options.setdefault("endian", first.attrs["endian"])
    if not chosen or not chosen.write:
        raise _unknown_extension(path)
    count = 0
    options = accepted(chosen.write, chosen.name, {**options, "context": context})
    with blaming(chosen, chosen.write, Path(path.name)), chosen.write(path, **options) as put:
        if scatter and hasattr(put, "reserve"):  # on a cluster, the workers write
            count = scatter(put.reserve)
        for traces in batches:
            put(traces)
            count += len(traces)
            yield traces
    if not count:
        warn("no traces reached this step, so the output is empty")


def _like_input(traces: Ensemble) -> Format:
    table = len(traces) and not traces.samples
    return formats()["csv" if table else "rsf" if traces.attrs.get("format") == "rsf" else "su"]


def _unknown_extension(path: Path) -> FlowError:
    known = " ".join(extension for each in formats().values() if each.write for extension in each.extensions)
    return FlowError(
        f"cannot tell a format from the name '{path.name}'; end it in one of {known}, or give `format`",
        "path",
    )
