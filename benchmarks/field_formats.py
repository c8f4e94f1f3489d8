"""SEG-D beside Seismic Unix's segdread, and a day of miniSEED beside ObsPy. Each file is made here."""

import shutil
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import obspy

import flowcore
from harness import FLOW, Row, compare, process

sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "tests"))
from made_files import segd

SHOTS, CHANNELS, SAMPLES = 100, 480, 2001
RATE, DAY = 100, 86_400


def rows(folder: Path) -> Iterator[Row]:
    yield from _segd(folder)
    yield from _miniseed(folder)


def _segd(folder: Path) -> Iterator[Row]:
    """Both write SU. Their messages are put aside; segdread prints two for each trace."""
    whole = np.random.default_rng(0).integers(-(2**20), 2**20, (CHANNELS, SAMPLES))
    stored = {"8058": whole.astype(">f4").view("u1"), "8036": whole.astype(">i4").view("u1").reshape(-1, 4)[:, 1:]}
    for code, samples in stored.items():
        sets = [(1, 2, np.ascontiguousarray(samples).reshape(CHANNELS, -1))]
        with (path := folder / "shots.segd").open("wb") as file:
            file.writelines(segd(sets, code, number, revision=1, extensions=7) for number in range(1, SHOTS + 1))
        task = f"SEG-D {code} to SU, {path.stat().st_size / 1e6:.0f} MB"
        ours = f"{FLOW} pipe 'read path=shots.segd' > /dev/null 2>&1"
        if shutil.which("segdread"):
            result = compare(ours, "segdread tape=shots.segd use_stdio=1 > /dev/null 2>&1", folder, rounds=3)
            yield result.row(task, "segdread", f"peak {result.ours.megabytes:.0f} MB")
        else:
            yield Row(task, process(ours, folder).seconds, note="segdread is not on PATH")
        path.unlink()


def _miniseed(folder: Path) -> Iterator[Row]:
    """Three components of Steim-2 in records of 512 bytes, as a data centre sends them."""
    random, path = np.random.default_rng(0), folder / "day.mseed"
    stats = {"network": "XX", "station": "A", "sampling_rate": RATE}
    obspy.Stream(
        obspy.Trace(random.normal(0, 200, RATE * DAY).astype(np.int32), stats | {"channel": f"HH{letter}"})
        for letter in "ENZ"
    ).write(path, "MSEED", reclen=512, encoding="STEIM2")
    assert np.array_equal(flowcore.read(path).data, [trace.data for trace in obspy.read(path)])
    task = f"a day of miniSEED, {path.stat().st_size / 1e6:.0f} MB"
    yield compare(lambda: flowcore.read(path), lambda: obspy.read(path, "MSEED")).row(f"{task}, in Python", "ObsPy")
    ours = f"{FLOW} pipe 'read path=day.mseed piece=360000 | write path=- format=raw' > /dev/null"
    result = compare(ours, f'{sys.executable} -c \'import obspy; obspy.read("day.mseed", "MSEED")\'', folder)
    note = f"peak {result.ours.megabytes:.0f} MB in pieces of an hour, against {result.theirs.megabytes:.0f} MB"
    yield result.row(f"{task}, with start-up", "ObsPy", note)
    path.unlink()
