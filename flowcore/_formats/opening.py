"""From a path to a reader or a writer: globs, pipes, detection and overrides."""

import inspect
import sys
import traceback
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import Any, get_type_hints

import numpy as np

from flowcore._data.ensemble import Ensemble, axis_of, concat
from flowcore._data.headers import Headers
from flowcore._errors import FlowError, StepFailure, listener, shown, suggest, warn
from flowcore._formats.base import Chain, InMemory, Note, Reader
from flowcore._formats.signatures import foreign, head_of
from flowcore._io.globs import find_files
from flowcore._plugin.format import Format
from flowcore._plugin.parameters import REQUIRED, Parameter
from flowcore._plugin.registry import Registry
from flowcore.survey._amplitudes import amplitude_reference
from flowcore.survey._stations import length_ratio, stretched

AXIS_OPTIONS = ("dt", "t0", "domain")
FOR_ANY = (*AXIS_OPTIONS, "piece", "context")  # a format that has no use for one of these passes over it
OTHER_NAMES = {"sgy": "segy", "miniseed": "mseed", "p1/90": "p190", "ukooa": "p190", "ascii": "text", "binary": "raw"}
ANY_CONTENT = ("raw", "text")  # formats whose extensions say nothing of a file that is read
CONFIRMED = 0.7  # a format's score when the whole file bears it out

_registry: ContextVar[Registry | None] = ContextVar("registry", default=None)


def current_registry() -> Registry:
    """The plugins of the running flow, or else those installed."""
    return _registry.get() or _installed()


@contextmanager
def using(registry: Registry) -> Iterator[None]:
    token = _registry.set(registry)
    try:
        yield
    finally:
        _registry.reset(token)


def formats() -> dict[str, Format]:
    offered = current_registry().manager.hook.flowcore_formats()
    return {each.name: each for plugin in reversed(offered) for each in plugin}


def format_named(name: str, able: str) -> Format:
    """A format that is `able` to "read" or to "write"."""
    known = {key: each for key, each in formats().items() if getattr(each, able)}
    wanted = name.lower().replace("seg-", "seg")
    wanted = OTHER_NAMES.get(wanted, wanted)
    if name not in known and wanted not in known:
        raise FlowError(f"cannot {able} the format '{name}'{suggest(name, known)}", "format")
    return known.get(name) or known[wanted]


def format_by_extension(path: Path, able: str) -> Format | None:
    suffix = path.suffix.lower()
    fitting = (f for f in reversed(formats().values()) if suffix in f.extensions and getattr(f, able))
    return next((f for f in fitting if able == "write" or f.name not in ANY_CONTENT), None)


def detect(path: Path) -> Format:
    """The format by content. The extension breaks ties, and decides for a format that cannot detect."""
    named = format_by_extension(path, "read")
    if named and not named.detect:
        return named
    if not path.stat().st_size and not (named and named.name == "su"):
        raise FlowError(f"{shown(path)} is empty; check the program or the copy that made it")
    scores = [(_score(f, path), f is named, f.name) for f in formats().values() if f.detect and f.read]
    score, _, name = max(scores)
    if score < CONFIRMED and (what := foreign(head_of(path))):
        raise FlowError(f"{shown(path)} {what}")
    if score > 0:
        return formats()[name]
    if not named and path.suffix.lower() in formats()["raw"].extensions:
        return formats()["raw"]
    if not named:
        known = ", ".join(sorted(name for _, _, name in scores if name != "raw"))
        raise FlowError(
            f"{shown(path)} is in no format that is known ({known}); if it is one, give `format`, "
            "or for bare samples `format: raw` with `samples`"
        )
    return named


def files_behind(pattern: Path) -> list[Path]:
    """Every file that reading `pattern` opens."""
    having = [each.companions for each in formats().values() if each.companions]
    return [path for file in find_files(pattern) for path in [file, *(p for find in having for p in find(file))]]


def open_files(
    pattern: Path, format: str | None = None, file_key: str | None = None, piped: bool = False, **options: Any
) -> Reader:
    """A reader of the files. `options` are those that the user gave; `file_key` is a column to number files in."""
    readers: list[Adjusted] = []
    noted: dict[Note, list[Path]] = {}
    for number, path in enumerate(find_files(pattern), 1):
        try:
            chosen = format_named(format, "read") if format else detect(path)
            with _or_named(path, chosen) if format else nullcontext():
                reader = _open(path, chosen, options)
        except OSError as error:
            raise FlowError(f"cannot read {shown(path)}: {error.strerror}; check that you may read it") from None
        notes = list(reader.notes)
        first = readers[0].empty if readers else None
        readers.append(Adjusted(reader, chosen.name, options, {file_key: number} if file_key else {}, piped, first))
        if readers[-1].stretch != 1:
            units = f"are in {reader.empty.attrs['unit']}, and were turned into the first file's"
            notes.append(Note(f"its lengths {units} unit, {readers[-1].empty.attrs['unit']}", True))
        for note in dict.fromkeys(note for note in notes if note.settles not in options):
            noted.setdefault(note, []).append(path)
    whole = readers[0] if len(readers) == 1 else Chain(readers)
    whole.notes = [note._replace(text=f"{_named(paths)}: {note.text}") for note, paths in noted.items()]
    return whole


def _named(paths: list[Path]) -> str:
    if len(paths) > 2:
        return f"{shown(paths[0])} and {len(paths) - 1} more files"
    return " and ".join(map(shown, paths))


def read_whole(path: Path) -> Ensemble:
    """All the traces of a file, with a warning of each doubt."""
    reader = open_files(path)
    for note in reader.notes:
        if note.doubt:
            warn(note.text)
    return concat([reader.empty, *reader.read(np.arange(len(reader)))])


def accepted(function: Callable[..., Any], name: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """The options that a format's function takes. One that it cannot honour is refused."""
    keywords = inspect.signature(function).parameters
    for option in options:
        if option not in keywords and option not in FOR_ANY:
            raise FlowError(f"`{option}` does not apply to the {name} format; leave it out", option)
    return {option: value for option, value in options.items() if option in keywords}


def plugin_options(given: Mapping[str, Any], able: str, own: Iterable[str], format: str | None) -> dict[str, Any]:
    """Those parameters of `read` or `write` that only a format's own function has, checked by its annotations."""
    functions = [getattr(each, able) for each in ([format_named(format, able)] if format else formats().values())]
    types: dict[str, Any] = {}
    for function in filter(None, functions) if given else ():
        try:
            hints = get_type_hints(function.__init__ if inspect.isclass(function) else function, include_extras=True)
        except (NameError, TypeError):
            hints = {}
        types |= {name: hints.get(name, Any) for name in [*inspect.signature(function).parameters][1:]}
    for name in given:
        if name not in types:
            raise FlowError(f"unknown parameter '{name}'{suggest(name, {*own, *types} - {'context'})}", name)
    return {name: Parameter(name, types[name], REQUIRED).check(value) for name, value in given.items()}


@contextmanager
def blaming(chosen: Format, function: Callable[..., Any], path: Path) -> Iterator[None]:
    """An exception from a plugin's format names the file that it was given, and its own line."""
    try:
        yield
    except (FlowError, StepFailure, OSError, MemoryError):
        raise
    except Exception as error:
        home = getattr(sys.modules.get(getattr(function, "__module__", "")), "__file__", None)
        home = getattr(getattr(inspect.unwrap(function), "__code__", None), "co_filename", home)
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == home]
        if not home or not lines or function.__module__.startswith("flowcore."):
            raise
        cause = f"{type(error).__name__}: {error} (in {shown(home)}:{lines[-1]})"
        raise StepFailure(f"the {chosen.name} format failed on {shown(path)}: {cause}") from error


class Adjusted(Reader):
    """A reader with the user's axis, with its format's name in `attrs`, and on the scales of the `first` file."""

    def __init__(
        self,
        reader: Reader,
        name: str,
        options: Mapping[str, Any],
        columns: Mapping[str, int],
        piped: bool = False,
        first: Ensemble | None = None,
    ) -> None:
        self.reader, self.columns = reader, columns
        attrs: dict[str, Any] = {**reader.empty.attrs, "format": name, **({"piped": True} if piped else {})}
        if first is not None:
            reference = first.attrs.get("reference")
        else:
            reference = len(reader) and amplitude_reference(Ensemble(headers=reader.headers(np.arange(1))))
        attrs |= {"reference": reference} if reference else {}
        self.stretch = 1.0 if first is None else length_ratio(attrs.get("unit"), first.attrs.get("unit"))
        attrs |= {"unit": first.attrs["unit"]} if first is not None and self.stretch != 1 else {}
        self.changes = {option: options[option] for option in AXIS_OPTIONS if option in options} | {"attrs": attrs}
        self.empty = self._adjust(reader.empty)

    def __len__(self) -> int:
        return len(self.reader)

    def read(self, rows: np.ndarray) -> list[Ensemble]:
        return [self._adjust(piece) for piece in self.reader.read(rows)]

    def headers(self, rows: np.ndarray) -> Headers:
        return self._headers(self.reader.headers(rows))

    def _headers(self, headers: Headers) -> Headers:
        return (
            headers | self.columns | (stretched(Ensemble(headers=headers), self.stretch) if self.stretch != 1 else {})
        )

    def _adjust(self, traces: Ensemble) -> Ensemble:
        traces = traces.replace(headers=self._headers(traces.headers), **self.changes)
        if traces.domain == "depth" and self.stretch != 1:
            return traces.replace(dt=axis_of(traces).dt * self.stretch, t0=traces.t0 * self.stretch)
        return traces


def _open(path: Path, chosen: Format, options: Mapping[str, Any]) -> Reader:
    assert chosen.read
    notes: list[Note] = []
    token = listener.set(lambda message: notes.append(Note(message, doubt=True)))
    try:
        with blaming(chosen, chosen.read, path):
            given = chosen.read(path, **accepted(chosen.read, chosen.name, options))
            if not isinstance(given, Reader):
                given = InMemory([given] if isinstance(given, Ensemble) else list(given))
    finally:
        listener.reset(token)
    given.notes = [*given.notes, *notes]
    return given


@contextmanager
def _or_named(path: Path, chosen: Format) -> Iterator[None]:
    """If the format that the user named refuses a file that is plainly of another, say which."""
    try:
        yield
    except FlowError as error:
        if error.parameter or not chosen.detect or chosen.name in ANY_CONTENT or _score(chosen, path) >= CONFIRMED:
            raise
        if what := foreign(head_of(path)):
            raise FlowError(f"{shown(path)} {what}", "format") from None
        for other in formats().values():
            if other.read and other.detect and _score(other, path) >= CONFIRMED:
                text = f"{shown(path)} is in the format {other.name}, not {chosen.name}; leave out `format`"
                raise FlowError(text, "format") from None
        raise


def _score(chosen: Format, path: Path) -> float:
    assert chosen.detect
    with blaming(chosen, chosen.detect, path):
        return chosen.detect(path)


@cache
def _installed() -> Registry:
    return Registry()
