import numpy as np
import pytest

import flowcore
from flowcore import Ensemble, FlowError, FlowWarning, apply
from flowcore.numerics import ricker
from support import misfit, save

TIMES = 0.004 * np.arange(200)


def pulses(delays=(0, 0, 0), **headers):
    return Ensemble(ricker(TIMES - 0.4 - np.reshape(delays, (-1, 1)), 25), headers, dt=0.004)


def test_a_positive_shift_delays_by_fractions_of_a_sample():
    moved = apply("statics", pulses(tstat=[-13, 0, 7]), shift="tstat / 1000")
    assert misfit(moved.data, pulses([-0.013, 0, 0.007]).data) < 2e-3


def test_the_datum_minds_the_depth_of_the_source():
    traces = pulses(selev=120.0, sdepth=[0, 20, 40], gelev=[100, 110, 90])
    moved = apply("statics", traces, datum=100, velocity=2000)
    assert misfit(moved.data, pulses([-0.01, -0.005, 0.015]).data) < 2e-3


def test_depths_stand_in_for_elevations():
    moved = apply("statics", pulses(sz=0.0, gz=[0, 10, 30]), datum=0, velocity=1000)
    assert misfit(moved.data, pulses([0, 0.01, 0.03]).data) < 2e-3


@pytest.mark.filterwarnings("ignore:.*has no value")
def test_a_table_adds_its_source_and_receiver_rows():
    save("statics.csv", "fldr,gx,shift\n1,,0.01\n2,,-0.02\n,12.5,0.001\n,25,0.003\n")
    moved = apply("statics", pulses(fldr=[1, 1, 2], gx=[12.5, 25.004, 25]), table="statics.csv")
    assert misfit(moved.data, pulses([0.011, 0.013, -0.017]).data) < 2e-3


def test_traces_that_the_table_lacks_are_reported():
    with pytest.warns(FlowWarning, match="no row for the gx"):
        moved = apply("statics", pulses(gx=[0, 10, 20]), table=Ensemble(headers={"gx": [0, 10], "shift": 0.008}))
    assert misfit(moved.data, pulses([0.008, 0.008, 0]).data) < 2e-3


def test_milliseconds_are_noticed():
    with pytest.warns(FlowWarning, match="in seconds"):
        apply("statics", pulses(), shift=12)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({}, "there is no shift"),
        ({"datum": 0}, "go together"),
        ({"datum": 0, "velocity": 2000}, "no elevations"),
        ({"shift": "sqrt(-gx)"}, "not a number"),
        ({"table": Ensemble(headers={"x": [1], "shift": [0.1]})}, "a header of the traces"),
        ({"table": Ensemble(headers={"gx": [1, 1], "shift": [0.1, 0.2]})}, "row 2 of the table repeats"),
        ({"table": Ensemble(headers={"gx": [1, 2], "shift": [0.1, np.nan]})}, "row 2 of the table needs"),
    ],
)
def test_refusals(parameters, message):
    with pytest.raises(FlowError, match=message):
        flowcore.apply("statics", pulses(gx=[1, 2, 3]), **parameters)


def test_a_profile_is_interpolated_at_both_stations_and_minds_buried_sources():
    place = 5e5 + 4e6j + np.array([0, 50, 100, 25, 25, 25, 100, 75, 0]) * (0.6 + 0.8j)
    layer = {"thickness": 10.0, "delay": 0.02, "velocity": 2000.0}
    table = Ensemble(headers={"x": place[:3].real, "y": place[:3].imag, "shift": [-0.02, -0.03, -0.01], **layer})
    s, g = place[3:6], place[6:]
    traces = pulses(sx=s.real, sy=s.imag, gx=g.real, gy=g.imag, sdepth=[0, 5, 14])
    expected = -0.025 + np.array([-0.01, -0.02, -0.02]) + [0, 0.01, 0.022]
    assert misfit(apply("statics", traces, table=table).data, pulses(expected).data) < 2e-3
    with pytest.warns(FlowWarning, match="far from the table's"):
        apply("statics", pulses(sx=0.0, gx=[10, 20, 30]), table=table)
    with pytest.raises(FlowError, match="row 3 of the table turns back"):
        apply("statics", traces, table=table[[0, 2, 1]])
