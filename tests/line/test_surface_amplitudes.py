import numpy as np
import pytest

import flowcore
from flowcore import FlowError, FlowWarning, apply
from flowcore.testing import check_field_conditions
from support import shared

EVENTS = [(0.3, np.inf, 1), (0.6, np.inf, -0.7)]


def coupling(traces):
    """A factor of up to 3 either way for each source and each receiver."""
    random, factor = np.random.default_rng(0), 1.0
    for end in "sg":
        which = np.unique(traces.headers[f"{end}x"] + 1j * traces.column(f"{end}y", 0), return_inverse=True)[1]
        factor = factor * 3 ** random.uniform(-1, 1, which.max() + 1)[which]
    return factor


def scaled(traces, factor):
    return traces.replace(data=traces.data * factor[:, None])


def test_stations_go_and_the_bright_spot_and_the_decay_with_offset_stay(shoot):
    line = shoot(EVENTS, shots=60, split=True, duration=0.8)
    cdp, random = line.headers["cdp"], np.random.default_rng(1)
    geology = (1 + (abs(cdp - cdp.mean()) < 4)) * np.exp(-abs(line.headers["offset"]) / 800)
    lot = random.random(len(line))
    recorded = scaled(line, geology * coupling(line) * np.select([lot < 0.05, lot < 0.08], [50, 0], 1))
    out = apply("surface-amplitudes", recorded, save="factors.csv")
    left = np.log(out.data.std(axis=1)[lot > 0.08] / geology[lot > 0.08])
    assert np.std(left - np.polyval(np.polyfit(cdp[lot > 0.08], left, 1), cdp[lot > 0.08])) < 0.03
    assert set(out.headers) == set(line.headers)
    classes = apply("select", flowcore.read("factors.csv"), where="offset > 0").headers
    assert np.polyfit(classes["offset"], np.log(classes["factor"]), 1)[0] == pytest.approx(-1 / 800, rel=0.03)


def test_in_3d_all_three_kinds_can_go(patch):
    cube = patch(EVENTS, noise=0)
    recorded = scaled(cube, coupling(cube) * np.exp(-cube.headers["offset"] / 800))
    out = apply("surface-amplitudes", recorded, remove=["source", "receiver", "offset"])
    assert np.log(recorded.data.std(axis=1)).std() > 0.8 and np.log(out.data.std(axis=1)).std() < 0.03


def test_it_evens_out_a_land_line():
    line = apply("gain", flowcore.read(shared("data/reflection/east_texas.sgy")), tpow=2)
    out = apply("surface-amplitudes", line, start=1, remove=["source", "receiver", "offset"])
    before, after = (np.log(each.data[line.data.any(axis=1), 500:].std(axis=1)).std() for each in (line, out))
    assert after < 0.6 * before


def test_amplitudes_that_no_station_explains_are_questioned(shoot):
    line = shoot(EVENTS, duration=0.8)
    with pytest.warns(FlowWarning, match="not surface-consistent"):
        apply("surface-amplitudes", scaled(line, 10 ** np.random.default_rng(0).uniform(-1, 1, len(line))))
    with pytest.raises(FlowError, match="misses the record"):
        apply("surface-amplitudes", line, start=300)


def test_field_conditions(shoot):
    line = shoot(EVENTS, shots=8, channels=24, duration=0.8, snr=5).without_headers("delay")
    check_field_conditions("surface-amplitudes", scaled(line, coupling(line)), {})
