"""What the engine costs a gather: a one-line plugin on 20,000 gathers of two traces, file to file."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

import flowcore
from flowcore import Ensemble
from harness import Row, compare

GATHERS = 20_000


@flowcore.module("less-mean", scope="gather", keys=["cdp"])
def less_mean(gather: Ensemble) -> Ensemble:
    """Take each gather's mean trace off it."""
    return gather.replace(data=gather.data - gather.data.mean(axis=0))


def rows(folder: Path) -> Iterator[Row]:
    pairs, ours, theirs = (folder / name for name in ("pairs.su", "engine.su", "loop.su"))
    data = np.random.default_rng(0).standard_normal((2 * GATHERS, 250))
    flowcore.write(pairs, Ensemble(data, {"cdp": np.arange(len(data)) // 2}, 0.004))
    times = compare(
        lambda: flowcore.run([{"read": {"path": pairs}}, less_mean, {"write": {"path": ours}}]),
        lambda: flowcore.write(theirs, flowcore.concat(map(less_mean, flowcore.read(pairs).gathers("cdp")))),
    )
    assert ours.read_bytes() == theirs.read_bytes()
    yield times.row(
        "a gather plugin, 20,000 gathers", "the same loop in Python", f"{1 / times.ratio:.1f} times as long"
    )
