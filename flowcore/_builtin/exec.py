"""The `exec` step."""

import os
import shlex
import shutil
import signal
import subprocess
import tempfile
from bisect import bisect_right
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from itertools import chain, pairwise
from pathlib import Path
from typing import IO, Any, Literal

import numpy as np

from flowcore._data.ensemble import Ensemble, run_bounds
from flowcore._data.headers import Headers, join_headers
from flowcore._errors import FlowError, warn
from flowcore._formats import su
from flowcore._formats.base import report
from flowcore._formats.rsf import header as rsf_header
from flowcore._formats.rsf import reader as rsf
from flowcore._formats.rsf.writer import Chunk, Packer
from flowcore._formats.table.numbers import is_number
from flowcore._formats.traces.file import ENDIANS, ORDERS, encode
from flowcore._formats.traces.layout import FIELDS, SIZE, TraceLayout
from flowcore._formats.traces.samples import NATIVE
from flowcore._io.pipes import Inflow, widen
from flowcore._plugin.module import Context, module

MESSAGE_BYTES = 2000
# Two of SU's unassigned 16-bit fields carry each trace's number through the program.
TAGS = ("unass13", "unass14")
TAG_BASE = 1 << 15


@module("exec", scope="stream")
def exec_(
    batches: Iterator[Ensemble],
    *,
    command: list[str],
    format: Literal["su", "rsf"] | None = None,
    endian: Literal["big", "little"] | None = None,
    context: Context,
) -> Iterator[Ensemble]:
    """Pipe the traces through a Seismic Unix or Madagascar program.

    No shell is used, so a pipe of programs is a step for each. Headers that the format cannot carry are put back
    afterwards: for SU on each trace that keeps its header, and for RSF if the axes after the first are unchanged.

    As the first step it is a source: the program, such as `suplane` or `sfspike`, gets no input. In a pipe, that is
    so if standard input is a terminal or empty.

    Args:
        command: the program and its arguments, as in `[sugain, tpow=2]`, or as one text with blanks between them.
        format: what the program reads and writes. By default rsf if its name starts with sf, and otherwise su.
        endian: byte order of SU. By default the machine's; programs built with XDR need big.

    Example:
        - exec: {command: [cat]}
    """
    command = _words(command)
    format = format or ("rsf" if Path(command[0]).name.startswith("sf") else "su")
    if endian and format == "rsf":
        raise FlowError("`endian` does not apply to the rsf format; leave it out", "endian")
    if context.checking:
        return  # what comes out is known only by running it
    first = next(batches, Ensemble())
    batches = chain([first], batches) if context.flow else iter(())
    if format == "rsf":
        results = _through_madagascar(command, batches, context)
    else:
        results = _through_su(command, batches, ORDERS[endian] if endian else NATIVE, context)
    count = 0
    for traces in results:
        count += len(traces)
        own = {name: value for name, value in traces.attrs.items() if name.startswith("rsf_")}
        yield traces.replace(attrs={**first.attrs, **own})
    if not count and not context.flow:
        raise FlowError(f"{command[0]} wrote no traces; if it needs input, put `read` before it", "command")


def _words(command: list[str]) -> list[str]:
    if command and " " in command[0] and not shutil.which(command[0]):
        text = ",".join(command)  # it was cut at its commas, as a list is
        try:
            command = shlex.split(text.replace("\\", "\\\\") if os.name == "nt" else text)
        except ValueError as error:
            raise FlowError(f"cannot read the command: {str(error).lower()}", "command") from None
    if not command or not shutil.which(command[0]):
        raise FlowError(f"no program '{''.join(command[:1])}' is on PATH; add its folder, or give its path", "command")
    if not Path(command[0]).name.startswith(("su", "sf")):
        return command
    if "|" in command:
        raise FlowError("no shell reads the command, so | joins nothing; use an `exec` for each program", "command")
    words = command[:1]
    for word in command[1:]:
        if "=" in words[-1] and is_number(word):  # a list cuts f=5,10,40,50 at its commas
            words[-1] += f",{word}"
        else:
            words.append(word)
    return words


def _through_su(command: list[str], batches: Iterator[Ensemble], order: str, context: Context) -> Iterator[Ensemble]:
    layout, held = TraceLayout("su", order), _Held()

    def chunks() -> Iterator[Chunk]:
        for traces in batches:
            first, headers = held.count, traces.headers
            names = [name for name in headers if name not in FIELDS["su"] or name in (*TAGS, "offset")]
            held.add(Headers(len(traces), {n: headers[n] for n in names if n in headers.columns or headers[n].any()}))
            sent = {name: column for name, column in headers.columns.items() if name in FIELDS["su"]}
            sent |= {name: np.zeros(len(traces)) for name in names if name not in FIELDS["su"]}
            sent |= zip(TAGS, np.divmod(first + 1 + np.arange(len(traces)), TAG_BASE), strict=True)
            sent["offset"] = np.rint(traces.column("offset", 0.0))
            traces = traces.replace(headers=Headers(len(traces), sent, headers.packed, headers.layout))
            yield np.hstack(encode(layout, "ieee", first, traces)).reshape(-1).data

    hint = "; if it was built with XDR, give `endian: big`" if order == "<" else ""
    with _running(command, chunks(), context, hint) as output:
        if (head := output.peek(SIZE)) and not su.looks_like_su(head):
            raise FlowError(f"{output.name} is not SU, but starts {head[:60]!r}; check `format`")
        for traces in su.read_pipe(output, ENDIANS[order]):
            assert traces.headers.packed is not None
            high, low = (layout.view(traces.headers.packed, tag) for tag in TAGS)
            rows = high.astype(int) * TAG_BASE + low - 1
            if ((rows >= 0) & (rows < held.count)).all():
                high[:] = low[:] = 0
                columns, offset = dict(held.take(rows)), traces.headers["offset"]
                before = columns.pop("offset", offset)
                columns["offset"] = np.where(np.rint(before) == offset, before, offset)
                traces = traces.with_headers(**columns)
            elif lost := sorted(held.names - {"offset"}):
                warn(f"{command[0]} made new traces, which lack the headers {', '.join(lost)}")
            yield traces


def _through_madagascar(command: list[str], batches: Iterator[Ensemble], context: Context) -> Iterator[Ensemble]:
    held = _Held()

    def chunks() -> Iterator[Chunk]:
        for traces in batches:
            held.add(traces.headers)
            yield from packer.add(traces)
        yield from packer.finish() if context.flow else ()

    with tempfile.TemporaryFile() as spool:
        packer = Packer(context, spool)
        with _running(command, chunks(), context) as output:
            source, done = rsf.read_pipe(output), 0
            report(source.notes)
            for traces in source:
                same = _grid(traces.attrs["rsf_axes"][1:]) == _grid(packer.axes)
                if same and done + len(traces) <= held.count:
                    traces = traces.replace(headers=held.take(np.arange(done, done := done + len(traces))))
                elif held.names - traces.headers.keys():
                    warn(f"{command[0]} changed the axes, so the traces have only the headers that the new axes give")
                yield traces


def _grid(axes: list[rsf_header.RsfAxis]) -> list[tuple[int, str, str, str]]:
    """The axes, as far as Madagascar's six digits keep them."""
    return [(axis.n, f"{axis.o:.5g}", f"{axis.d:.5g}", axis.label) for axis in axes if axis.n != 1]


class _Held:
    """The headers that wait for their traces to come back."""

    def __init__(self) -> None:
        self.parts, self.starts, self.count, self.names = list[Headers](), list[int](), 0, set[str]()

    def add(self, headers: Headers) -> None:
        self.parts.append(headers)
        self.starts.append(self.count)
        self.count += headers.size
        self.names |= headers.keys()

    def take(self, rows: np.ndarray) -> Headers:
        which = np.array([bisect_right(self.starts, row) - 1 for row in rows.tolist()])
        runs = [(which[a], rows[a:b]) for a, b in pairwise(run_bounds([which], len(rows)))]
        return join_headers([self.parts[n].take(run - self.starts[n], len(run)) for n, run in runs])


class _Exchange(Inflow):
    """A program's output. While it waits for that it feeds the program, so neither waits on the other.

    Threads do the reading and writing, since Windows cannot `select` on pipes. The earlier steps run in the caller's.
    """

    def __init__(self, output: IO[bytes], sink: IO[bytes], chunks: Iterator[Chunk], name: str) -> None:
        super().__init__(output.fileno(), f"the output of {name}")
        self.sink, self.chunks, self.ended = sink, chunks, False
        self.threads = ThreadPoolExecutor(2)
        self.writing: Future[Any] = self.threads.submit(widen, sink.fileno())

    def finish(self) -> None:
        """Give the program no more."""
        self.writing.result()
        self.sink.close()

    def _fill(self) -> bool:
        reading = self.threads.submit(super()._fill)
        while not self.sink.closed and not reading.done():
            if not self.writing.done():
                wait([reading, self.writing], return_when=FIRST_COMPLETED)
            elif (chunk := next(self.chunks, None)) is None:
                self.finish()
            else:
                self.writing = self.threads.submit(self._write, memoryview(chunk))
        self.ended = not reading.result()
        return not self.ended

    def _write(self, chunk: memoryview) -> None:
        try:
            while chunk:
                chunk = chunk[os.write(self.sink.fileno(), chunk) :]
        except OSError:  # it has all that it wants
            self.sink.close()


@contextmanager
def _running(command: list[str], chunks: Iterator[Chunk], context: Context, hint: str = "") -> Iterator[Inflow]:
    """The output of a program that is fed the chunks. If the program fails, its own message is the error."""
    with tempfile.TemporaryFile() as messages:
        try:
            child = subprocess.Popen(command, 0, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=messages)
        except (OSError, ValueError) as error:
            raise FlowError(f"cannot start {command[0]}: {error}", "command") from None

        def stop() -> None:
            child.kill()
            child.wait()

        def require_success() -> None:
            output.finish()
            status = child.wait()
            messages.seek(max(0, messages.seek(0, os.SEEK_END) - MESSAGE_BYTES))
            said = " ".join(messages.read().decode(errors="replace").split())
            if status:
                how = f"failed with status {status}" if status > 0 else f"was stopped ({signal.strsignal(-status)})"
                about_bytes = any(word in said.lower() for word in ("gettr", "trace", "sample")) or status < 0
                raise FlowError(f"{command[0]} {how}: {said or 'it gave no message'}{hint * about_bytes}", "command")
            if said:
                warn(f"{command[0]} says: {said}")

        context.on_stop(stop)
        with child:
            assert child.stdin and child.stdout
            output = _Exchange(child.stdout, child.stdin, chunks, command[0])
            try:
                yield output
                require_success()
            except FlowError as error:
                if output.ended and not error.located and child.returncode is None:
                    require_success()  # its output is cut off because it failed
                raise
            finally:
                stop()
                output.threads.shutdown(wait=False)
    for _ in chunks:  # earlier steps finish their work, even if the program stopped reading
        pass
