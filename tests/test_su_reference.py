"""Each step against Seismic Unix's own output, through `flow pipe`, and read back by segyio."""

from pathlib import Path

import numpy as np
import pytest
import segyio
from scipy.ndimage import binary_erosion

from support import flow, misfit, shared


def samples(path):
    with segyio.su.open(path, endian="little", ignore_geometry=True) as file:
        return file.trace.raw[:]


def piped(steps, name):
    Path("out.su").write_bytes(flow("pipe", steps, stdin=shared(f"reference/su/{name}.su").read_bytes()).stdout)
    return samples("out.su")


@pytest.mark.parametrize(
    ("made", "source", "steps", "allowed"),
    [
        ("tpow", "input", "gain tpow=2", 1e-5),
        ("pbal", "input", "rms-balance", 1e-5),
        ("bandpass", "input", "bandpass corners=5,10,28,36", 2e-2),
        ("pef", "input", "decon min_lag=0.024 max_lag=0.2 prewhitening=0.001", 1e-3),
        ("stack", "nmo", "stack", 1e-5),
    ],
)
def test_matches_su(made, source, steps, allowed):
    assert misfit(piped(steps, source), samples(shared(f"reference/su/{made}.su"))) < allowed


def test_nmo_matches_su_and_mutes_where_it_does():
    ours = piped("nmo times=0,2,4,6 velocities=1500,1800,2400,3000", "bandpass")
    theirs = samples(shared("reference/su/nmo.su"))
    both = binary_erosion((ours != 0) & (theirs != 0), np.ones((1, 9)))
    assert misfit(ours[both], theirs[both]) < 1e-2
    assert np.abs((ours != 0).argmax(1) - (theirs != 0).argmax(1)).max() <= 1
