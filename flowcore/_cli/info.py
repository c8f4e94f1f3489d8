"""`flow info`."""

import json
import re
import warnings
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import numpy as np

from flowcore._cli import harmless
from flowcore._cli.piped import piped_file
from flowcore._data.ensemble import Ensemble, axis_unit, run_bounds
from flowcore._data.headers import Headers, join_headers
from flowcore._data.names import FIELDS, header_name
from flowcore._errors import shown
from flowcore._formats.base import Reader
from flowcore._formats.opening import open_files, plugin_options, using
from flowcore._language.variables import from_command_line
from flowcore._plugin.registry import Registry
from flowcore.survey import HEADERS
from flowcore.survey._amplitudes import NEUTRAL
from flowcore.survey._summary import summary

SCAN_ROWS = 16_384
EMPTY_CARD = r"(C ?\d*)?\s*"


def show_info(file: Path, texts: dict[str, str], plugins: list[Path], as_json: bool) -> None:
    registry = Registry(plugins)
    given = {name: from_command_line(text) for name, text in texts.items()}
    checked = registry["flowcore/read"].parameters.check({**given, "path": file})
    with using(registry), piped_file() if str(file) == "-" else nullcontext(file) as file:
        options = {name: checked[name] for name in given}
        own = registry["flowcore/read"].parameters
        options |= plugin_options({n: options[n] for n in options if n not in own}, "read", own, options.get("format"))
        facts = describe(reader := open_files(file.absolute(), **options))
        if facts["format"] == "segy" and len(reader) and file.is_file():
            _ask_segyio(facts, file.absolute(), reader, options.get("fields") or {})
    facts["notes"] = [note.removeprefix(f"{shown(file.absolute())}: ") for note in facts["notes"]]
    print(json.dumps(facts, indent=1) if as_json else harmless(_as_text(facts)))


def describe(reader: Reader) -> dict[str, Any]:
    empty = reader.empty
    return {
        "format": empty.attrs.get("format"),
        "traces": len(reader),
        "samples": empty.samples,
        "dt": empty.dt or None,
        "t0": empty.t0,
        "domain": empty.domain,
        **{name: empty.attrs.get(name) for name in ("endian", "sample_format", "unit", "text")},
        "axes": [axis._asdict() for axis in empty.attrs.get("rsf_axes", ())],
        "headers": _ranges(reader),
        "survey": summary(table := _table(reader)),
        "cube": _cube(table),
        "notes": [note.text for note in reader.notes],
    }


def _table(reader: Reader) -> Ensemble:
    parts = []
    for start in range(0, max(len(reader), 1), SCAN_ROWS):
        headers = reader.headers(np.arange(start, min(start + SCAN_ROWS, len(reader))))
        parts.append(Headers(headers.size, {n: headers[n] for n in (*HEADERS, *NEUTRAL) if n in headers}))
    return Ensemble(headers=join_headers(parts), attrs=reader.empty.attrs)


def _cube(table: Ensemble) -> dict[str, Any] | None:
    """The inlines and crosslines, if the traces have both."""
    lines = {"inlines": table.column("iline", 0), "crosslines": table.column("xline", 0)}
    if not all(column.dtype.kind != "U" and column.any() and np.isfinite(column).all() for column in lines.values()):
        return None
    facts: dict[str, Any] = {}
    for name, column in lines.items():
        values = np.unique(column)
        steps = np.unique(np.diff(values)).tolist()
        step = steps[0] if len(steps) == 1 else None
        facts[name] = {"first": values[0].item(), "last": values[-1].item(), "step": step, "count": len(values)}
    _, folds = np.unique(lines["inlines"] + 1j * lines["crosslines"], return_counts=True)
    whole = [
        name for name, column in lines.items() if len(run_bounds([column], len(table))) - 1 == facts[name]["count"]
    ]
    return facts | {
        "bins": len(folds),
        "fold": int(folds.max()),
        "sorting": whole[0].removesuffix("s") if whole else None,
    }


def _ask_segyio(facts: dict[str, Any], path: Path, reader: Reader, fields: dict[str, tuple[int, str]]) -> None:
    """Many programs read SEG-Y through segyio, so it matters to the user where that sees another file than we do."""
    from flowcore._formats.segy import by_segyio

    with warnings.catch_warnings(action="ignore"):  # the notes have said it
        facts["notes"] += by_segyio.differences(path, reader)
    if facts["cube"]:
        given = {header_name(name): byte for name, (byte, _) in fields.items()}
        places = (given.get(name, FIELDS["segy"][name].start + 1) for name in ("iline", "xline"))
        facts["cube"]["segyio"] = by_segyio.cube(path, facts["endian"], *places)


def _cube_lines(cube: dict[str, Any]) -> list[str]:
    lines = []
    for name in ("inlines", "crosslines"):
        step = f" in steps of {cube[name]['step']:g}" if cube[name]["step"] else ""
        noun = name if cube[name]["count"] > 1 else name.removesuffix("s")
        lines.append(f"{cube[name]['count']} {noun}, {_span([cube[name]['first'], cube[name]['last']])}{step}")
    fold = f"up to {cube['fold']} traces" if cube["fold"] > 1 else "a trace"
    lines.append(f"{cube['bins']} of its {cube['inlines']['count'] * cube['crosslines']['count']} bins have {fold}")
    lines.append(f"sorted by {cube['sorting'] or 'neither inline nor crossline'}")
    if "segyio" in cube:
        lines.append("segyio opens it as a cube" if cube["segyio"] else "segyio needs `ignore_geometry` to open it")
    return lines


def _ranges(reader: Reader) -> dict[str, list[Any]]:
    """The least and greatest finite value of each column in use."""
    ends: dict[str, list[Any]] = {}
    used: set[str] = set()
    for start in range(0, len(reader), SCAN_ROWS):
        headers = reader.headers(np.arange(start, min(start + SCAN_ROWS, len(reader))))
        for name, column in headers.items():
            values = column[np.isfinite(column)] if column.dtype.kind == "f" else column
            if len(values):
                ends.setdefault(name, []).extend(values[[values.argmin(), values.argmax()]].tolist())
                used |= {name} if name in headers.columns or values.any() else set()
    return {name: [min(values), max(values)] for name, values in ends.items() if name in used}


def _as_text(facts: dict[str, Any]) -> str:
    endian = facts["endian"] and f"{facts['endian']}-endian"
    lines = [f"format   {', '.join(filter(None, [facts['format'], endian, facts['sample_format']]))}"]
    lines += [f"{'traces' if facts['samples'] else 'rows':8} {facts['traces']}"]
    if facts["samples"]:
        unit = axis_unit(facts["domain"], facts)
        last = facts["t0"] + (facts["dt"] or 0) * (facts["samples"] - 1)
        lines += [
            f"samples  {facts['samples']}",
            "dt       " + (f"{facts['dt']:.10g} {unit}" if facts["dt"] else "unknown"),
        ]
        lines += [f"{facts['domain']:8} {facts['t0']:.10g}{f' to {last:.10g}' if facts['dt'] else ''} {unit}"]
    lines += [f"lengths  {facts['unit']}"] if facts["unit"] else []
    width = max(map(len, facts["headers"]), default=0)
    blocks = {
        "survey": facts["survey"]["facts"],
        "cube": _cube_lines(facts["cube"]) if facts["cube"] else [],
        "doubts": facts["survey"]["doubts"],
        "axes": [
            "n{k}={n} o{k}={o:.10g} d{k}={d:.10g} {label} {unit}".format(k=k, **axis).rstrip()
            for k, axis in enumerate(facts["axes"], 1)
        ],
        "headers": [f"{name:{width}}  {_span(ends)}" for name, ends in facts["headers"].items()],
        "text header": [line for line in (facts["text"] or "").splitlines() if not re.fullmatch(EMPTY_CARD, line)],
        "notes": facts["notes"],
    }
    for title, block in blocks.items():
        lines += ["", title, *(f"  {line}" for line in block)] if block else []
    return "\n".join(lines)


def _span(ends: list[Any]) -> str:
    return " to ".join(dict.fromkeys(f"{end:.12g}" if isinstance(end, float) else str(end) for end in ends))
