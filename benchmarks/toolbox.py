"""The toolbox's steps beside their twins in Seismic Unix, on the benchmark line, into a pipe.

A slow twin gets only the line's first shots. Our start-up, measured as the same command on one shot, is taken off.
"""

from collections.abc import Iterator
from pathlib import Path
from shutil import which

from harness import FLOW, Row, alternate, middle, once, paired, process
from line import make

SHOTS, ROUNDS = 40, 3
QUICK = 0.35  # seconds for those shots, under which the scatter of start-up would swamp the time

# Ours, and SU's. The lines that run as typed come first, then steps with their own defaults.
TYPED = [
    "sugain gpow=0.5",
    "sugain gagc=1 wagc=0.2",
    "sugain qbal=1 qclip=0.95",
    "sufilter f=5,10,60,80",
    "subfilt fstoplo=4 fpasslo=10 fpasshi=60 fstophi=90",
    "supef maxlag=0.1 mix=1,1,1",
    "sumute xmute=0,6000 tmute=0.1,3 ntaper=10",
    "suop op=sqr",
    "sureduce rv=6",
    "suacor",
    "suconv filter=1,-2,1",
    "sumix",
    "suattributes",
    "suspecfx",
    "suaddnoise seed=1",
    "sufxdecon",
]
PAIRS = [
    *((line, line) for line in TYPED),
    ("correlate pilot=sweep.su", "suxcor sufile=sweep.su vibroseis=1501"),
    ("math formula=x-y other={}.su", "suop2 {0}.su {0}.su"),
    ("whiten corners=5,10,60,80", "suwfft | suifft"),
    ("despike threshold=0", "suop op=despike nw=5"),
    ("mix traces=5 method=median", "sumedian median=1 nmed=5 xshift=0,1 tshift=0,0 subtract=0"),
    ("fx-decon", "sufxdecon ntrw=20 fmin=1 fmax=249"),
    ("attribute", "suattributes"),
    ("measure", "sumax output=binary mode=rms outpar=/dev/null"),
    ("fk-spectrum", "suspecfk dx=25"),
    ("stack key=fldr method=diversity", "sudivstack key=fldr"),
    ("add-event time=0.5+offset/3000", "suaddevent type=lmo t0=0.5"),
]


def rows(folder: Path) -> Iterator[Row]:
    make_inputs(folder)
    for ours, theirs in PAIRS:
        name, peer = ours.split(" other")[0], theirs.split()[0]
        once(command(ours, "shots"), folder)  # it compiles
        start = process(command(ours, "one-shot"), folder).seconds
        data = "line" if which(peer) and once(real(theirs, "shots"), folder).seconds < QUICK else "shots"
        works = [command(ours, data), *[real(theirs, data)] * bool(which(peer))]
        mine, *others = alternate(works, folder, ROUNDS)
        alone = Row(name, middle(mine).seconds - start, peer, None, "not on PATH")
        yield paired(mine, others[0], start).row(name, peer, f"{data}.su") if others else alone


def command(steps: str, data: str) -> str:
    return f"{FLOW} pipe '{steps.format(data)}' < {data}.su | cat > /dev/null"


def real(line: str, data: str) -> str:
    return f"({line.format(data)}) < {data}.su | cat > /dev/null"


def make_inputs(folder: Path) -> None:
    steps = [
        f"read path={make(folder / 'shots.sgy', SHOTS)} | write path=shots.su | select where=fldr==1 "
        "| write path=one-shot.su",
        "read path=line.sgy | write path=line.su",
        "model-sweep frequencies=8,80 duration=1 dt=0.002 | write path=sweep.su",
    ]
    for each in steps:
        process(f"{FLOW} pipe '{each}'", folder, repeats=1)
