"""A day of noise at 50 stations, all pairs, from miniSEED files to stored correlations, beside NoisePy.

NoisePy needs Python 3.10, so NOISEPY_PYTHON names a Python that has `noisepy-seis`. Run this file by itself as
`python benchmarks/noise.py [STATIONS]`.
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import flowcore
from harness import FLOW, Row, compare, process

NOISEPY = os.environ.get("NOISEPY_PYTHON", sys.executable)
RATE, DAY, START = 20, 86400, 1_577_836_800
# NoisePy's defaults for the rate, the window, the band and the lags; no overlap, and phase-only whitening.
CORRELATE = "noise-correlate window=1800 max_lag=200 corners=0.0,0.05,2,2.055 water_level=0"

THEIRS = """
import sys
from datetime import datetime, timezone
from pathlib import Path

import numpy as np, obspy
from datetimerange import DateTimeRange
from noisepy.seis import cross_correlate
from noisepy.seis.io.datatypes import Channel, ChannelData, ChannelType, ConfigParameters, Station
from noisepy.seis.io.stores import RawDataStore

day = DateTimeRange(*(datetime(2020, 1, n, tzinfo=timezone.utc) for n in (1, 2)))

class Files(RawDataStore):
    def get_timespans(self):
        return [day]
    def get_channels(self, timespan):
        names = sorted(path.stem for path in Path("day0").iterdir())
        return [Channel(ChannelType("BHZ"), Station("XX", name, 35, 0.01 * n, 0)) for n, name in enumerate(names)]
    def read_data(self, timespan, channel):
        return ChannelData(obspy.read(f"day0/{channel.station.name}.mseed"))
    def get_inventory(self, timespan, station):
        return obspy.Inventory()

class Kept(dict):  # in memory, which is quicker than any of its own stores
    def contains(self, source, receiver, timespan):
        return False
    def append(self, timespan, source, receiver, results):
        self[source.name, receiver.name] = results[0].data[0]

kept = Kept()
options = dict(cc_len=1800, step=1800.0, maxlag=200, freq_norm="phase_only", smoothspect_N=1, rm_resp="no", ncomp=1)
cross_correlate(Files(), ConfigParameters(**options), kept, pair_filter=lambda a, b: a.station != b.station)
np.save("theirs.npy", [kept[pair] for pair in sorted(kept)])
"""


def rows(folder: Path, stations: int = 50) -> Iterator[Row]:
    folder = folder / "noise"
    _write_day(folder / "day0", stations, 0)
    task = f"Noise correlation of a day, {stations} stations at {RATE} Hz"
    if subprocess.run([NOISEPY, "-c", "import noisepy.seis"], capture_output=True).returncode:
        yield Row(task, process(_ours("day0"), folder).seconds, "NoisePy", note="NOISEPY_PYTHON has no NoisePy")
    else:
        (folder / "theirs.py").write_text(THEIRS, "utf-8")
        result = compare(_ours("day0"), f"{NOISEPY} theirs.py", folder, rounds=3)
        pairs = zip(flowcore.read(folder / "ours.rsf").data, np.load(folder / "theirs.npy"), strict=True)
        # NoisePy's zero lag lies one sample after its trace's middle.
        worst = min(np.corrcoef(ours[:-1], theirs[1:])[0, 1] for ours, theirs in pairs)
        if not worst > 0.95:
            raise RuntimeError(f"the correlations differ: one pair's agree only to {worst:.3f}")
        memory = f"{result.ours.megabytes:.0f} MB against {result.theirs.megabytes:.0f}"
        yield result.row(task, "NoisePy", f"every pair's traces correlate {worst:.3f} or better; {memory}")
    for day in range(1, 10):
        _write_day(folder / f"day{day}", stations, day)
    one, ten = (process(_ours(days), folder, repeats=1) for days in ("day0", "day*"))
    yield Row("The same for ten days", ten.seconds, note=f"{ten.megabytes:.0f} MB, and {one.megabytes:.0f} for one day")


def _ours(days: str) -> str:
    return f"{FLOW} pipe 'read path={days}/*.mseed piece=36000 | {CORRELATE} | write path=ours.rsf'"


def _write_day(folder: Path, stations: int, day: int) -> None:
    """Waves that cross a line of stations both ways, 1 s from each to the next, and some noise at each station."""
    folder.mkdir(parents=True, exist_ok=True)
    size = RATE * DAY
    forth, back, own = np.random.default_rng(day).standard_normal((3, size), np.float32)
    for n in range(stations):
        counts = np.rint(300 * (np.roll(forth, n * RATE) + 0.6 * np.roll(back, -n * RATE) + np.roll(own, n * 9973)))
        headers = {"network": "XX", "station": f"S{n:02}", "channel": "BHZ", "start": float(START + day * DAY)}
        flowcore.write(folder / f"S{n:02}.mseed", flowcore.Ensemble(counts[None], headers, 1 / RATE))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print(*rows(Path(scratch), *map(int, sys.argv[1:])), sep="\n")
