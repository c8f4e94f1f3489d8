"""The page's calls for looking: files, gathers, headers, spectra, maps and slices."""

from pathlib import Path

import numpy as np

from flowcore._data.ensemble import axis_of
from flowcore._errors import FlowError, warn
from flowcore._viewer import panels
from flowcore._viewer.api import Answer, Api, Gather, Request, Window, call, plain, samples
from flowcore._viewer.layout import BIN, RECEIVER, SOURCE
from flowcore._viewer.library import PICTURES
from flowcore.survey import Geometry, auxiliary

TABLE_ROWS = 200
MAP_POINTS = 60_000  # of one kind


class Box(Window):
    start: float
    end: float


class Level(Gather):
    time: float


@call
def files(api: Api, request: Request) -> Answer:
    stamps = api.library.refresh().items()
    return {"files": [{"name": n, "stamp": s, "picture": Path(n).suffix.lower() in PICTURES} for n, s in stamps]}


@call
def describe(api: Api, request: Gather) -> Answer:
    dataset = api.library.open(request.file)
    for note in (note for note in dataset.reader.notes if note.doubt):
        warn(note.text + f" (to `flow view`, as --set {note.settles}=...)" * bool(note.settles))
    empty, used = dataset.reader.empty, list(dataset.head.in_use())
    return {
        "count": len(dataset),
        **axis_of(empty)._asdict(),
        **{name: empty.attrs.get(name) for name in ("format", "unit", "text")},
        "notes": [note.text for note in dataset.reader.notes],
        "keys": used + [SOURCE, RECEIVER] * bool({"sx", "gx"} & set(used)),
        "cube": dataset.is_cube(),
        "unused": [name for name in dataset.head if name not in used],
        "key": dataset.natural_key(),
    }


@call
def values(api: Api, request: Gather) -> Answer:
    return {"values": api.library.open(request.file).values(request.key or "")}


@call
def table(api: Api, request: Window) -> Answer:
    dataset = api.library.open(request.file)
    rows = np.arange(len(dataset))[request.first :][:TABLE_ROWS]
    return {"columns": plain(dataset.reader.headers(rows)), "page": TABLE_ROWS}


@call
def panel(api: Api, request: Window) -> Answer:
    """Evenly spaced traces of the window, as many as a screen can use."""
    traces, positions, count = api.read(request)
    place = {"count": count, "first": positions.start, "stride": positions.step}
    return {**samples(traces), **place, "auxiliary": np.flatnonzero(auxiliary(traces)).tolist()}


@call
def spectrum(api: Api, request: Box) -> Answer:
    step, amplitudes = panels.spectrum(api.read(request)[0], request.start, request.end)
    return {"step": step, "data": amplitudes}


@call
def header_table(api: Api, request: Window) -> Answer:
    dataset, rows = api.rows(request, request.file)
    headers = dataset.reader.headers(rows[request.first :][:TABLE_ROWS])
    return {"columns": plain(headers.in_use()), "page": TABLE_ROWS, "count": len(rows)}


@call
def fk(api: Api, request: Box) -> Answer:
    """In decibels below its peak. A trace is a wavenumber, in cycles for each unit of `along`."""
    traces, positions, _ = api.read(request)
    offset = Geometry(traces).offset
    steps = np.diff(offset)
    even = len(steps) and np.mean(abs(steps - np.median(steps)) < 0.1 * abs(np.median(steps))) > 0.9
    spacing = float(np.median(steps)) if even else float(positions.step)
    df, dk, decibels = panels.fk_spectrum(traces, request.start, request.end, spacing)
    axes = {"dt": df, "t0": 0, "samples": decibels.shape[1], "stride": dk, "first": -dk * (len(decibels) // 2)}
    return {**axes, "along": "offset" if even else "trace", "data": decibels}


@call
def survey_map(api: Api, request: Gather) -> Answer:
    """Each source, receiver and bin, with the key and the value of its gather and its count of traces."""
    layout = api.library.open(request.file).layout
    for doubt in layout.doubts:
        warn(doubt)
    kinds = {}
    for kind, name in (("sources", SOURCE), ("receivers", RECEIVER), ("bins", BIN)):
        key, values, points, fold = layout.places(name)
        rows = np.random.default_rng(0).permutation(len(values))[:MAP_POINTS]
        columns = {"value": values, "x": points.real, "y": points.imag, "fold": fold}
        kinds[kind] = {"key": key, **plain({name: column[rows] for name, column in columns.items()})}
    return {**kinds, "shape": layout.shape, "spacing": layout.bin_spacing}


@call
def time_slice(api: Api, request: Level) -> Answer:
    """A trace is a crossline, and a sample an inline."""
    dataset = api.library.open(request.file)
    if not dataset.is_cube():
        raise FlowError("a slice needs a stacked cube, with one trace for each `iline` and `xline`")
    (ilines, row), (xlines, column) = (panels.regular(each) for each in dataset.columns(["iline", "xline"]).values())
    if len(ilines) * len(xlines) > panels.MAX_SAMPLES:
        raise FlowError(f"`iline` and `xline` span {len(ilines)} by {len(xlines)} bins, which is too many to draw")
    cells = np.full((len(xlines), len(ilines)), np.nan, np.float32)
    time, cells[column, row] = dataset.level(request.time)
    axes = {"t0": ilines.start, "dt": ilines.step, "samples": len(ilines), "first": xlines.start, "stride": xlines.step}
    return {**axes, "time": time, "data": cells}
