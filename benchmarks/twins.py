"""Single modules beside their twins in Seismic Unix and Madagascar: the whole line in, and the result to a pipe.

Our start-up, measured as the same command on one shot, is taken off.
"""

from collections.abc import Iterator
from pathlib import Path
from shutil import which

import numpy as np

import flowcore
from chain import SUNMO, misfit
from harness import FLOW, Row, alternate, middle, paired, process
from line import CHANNELS, DT, SAMPLES, SHOTS, TIMES, VELOCITIES

NMO = f"nmo times={','.join(map(str, TIMES))} velocities={','.join(map(str, VELOCITIES))}"

# Our step, its input, SU's twin, the misfit allowed from it, and Madagascar's twin.
TWINS = [
    ("read path={}.sgy", "", "segyread tape={}.sgy", 1e-6, "sfsegyread tape=line.sgy read=d"),
    ("gain tpow=2", "", "sugain tpow=2", 1e-5, "sfpow pow1=2"),
    ("agc window=0.5", "", "sugain agc=1 wagc=0.5", 0.05, "sfagc rect1=125"),
    ("bandpass corners=5,10,60,80", "", "sufilter f=5,10,60,80", 0.02, "sfbandpass flo=7.5 fhi=70"),
    ("decon max_lag=0.2", "", "supef maxlag=0.2", 0.01, None),
    ("sort keys=cdp,offset", "", "susort cdp offset", 0, "sfheadersort head=cdp.rsf"),
    (NMO, "-cmp", SUNMO, 0.05, "sfnmo velocity=velocity.rsf half=n"),
    ("stack", "-cmp", "sustack", 1e-5, "sfstack"),
]


def rows(folder: Path) -> Iterator[Row]:
    _make_inputs(folder)
    for step, order, su, allowed, madagascar in TWINS:
        name = step.split()[0]
        ours = f"{FLOW} pipe '{step}' < {{0}}{order}.su".replace("{}", "{0}")
        theirs = f"{su} < {{0}}{order}.su".replace("{}", "{0}")
        # Only on a large file do some steps load the compiled loops, so their start-up is measured with one that does.
        starting = ours.replace("'", "'rms-balance | ", 1) if name in ("sort", "bandpass", "nmo", "stack") else ours
        start = process(starting.format("shot") + " > /dev/null", folder, repeats=5).seconds
        notes = {}
        process(ours.format("shot") + " > ours.su", folder, repeats=1)
        if which(su.split()[0]):
            process(theirs.format("shot") + " | cat > theirs.su", folder, repeats=1)
            difference = misfit(folder / "ours.su", folder / "theirs.su")
            assert difference <= allowed, f"{name} differs from {su} by {difference:.1%}"
            notes[su.split()[0]] = f"differs by {difference:.0e}"
        peers = [theirs.format("line"), *([f"{madagascar} < line.rsf"] if madagascar else [])]
        found = [peer for peer in peers if which(peer.split()[0])]
        mine, *others = alternate([f"{each} | cat > /dev/null" for each in (ours.format("line"), *found)], folder)
        seconds = middle(mine).seconds - start
        for peer, costs in zip((peer.split()[0] for peer in found), others, strict=True):
            yield paired(mine, costs, start).row(name, peer, notes.get(peer, ""))
        yield from (Row(name, seconds, peer.split()[0], None, "not on PATH") for peer in peers if peer not in found)


def _make_inputs(folder: Path) -> None:
    steps = [
        "read path=line.sgy | write path=line.su | select where=fldr==1 | write path=shot.su",
        "read path=shot.su | write path=shot.sgy sample_format=ibm | sort-cmp | write path=shot-cmp.su",
        "read path=line.sgy | sort-cmp | write path=line-cmp.su",
    ]
    for each in steps:
        process(f"{FLOW} pipe '{each}'", folder, repeats=1)
    # Madagascar works on cubes, so it gets the same samples as shots x channels.
    line = flowcore.read(folder / "line.sgy")
    velocity = np.tile(np.interp(line.times, TIMES, VELOCITIES), SHOTS)
    _rsf(folder / "line.rsf", line.data, f"n1={SAMPLES} d1={DT} o1=0 n2={CHANNELS} d2=25 o2=25 n3={SHOTS}")
    _rsf(folder / "velocity.rsf", velocity, f"n1={SAMPLES} d1={DT} o1=0 n2={SHOTS}")
    _rsf(folder / "cdp.rsf", line.headers["cdp"], f"n1={len(line)}")


def _rsf(path: Path, values: np.ndarray, axes: str) -> None:
    np.asarray(values, np.float32).tofile(f"{path}@")
    path.write_text(f'{axes} data_format=native_float esize=4 in="{path}@"\n')
