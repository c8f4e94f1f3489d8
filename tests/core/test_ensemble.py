import numpy as np
import pytest

import flowcore
from flowcore import Ensemble, Expression, FlowError, FlowWarning, concat
from flowcore.numerics import ricker


def test_it_cannot_be_changed_but_the_owners_arrays_stay_writable():
    data, cdp = np.ones((2, 3), np.float32), np.array([1, 2])
    traces = Ensemble(data, {"cdp": cdp}, dt=0.004)
    for array in (traces.data, traces.headers["cdp"]):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 5
    with pytest.raises(AttributeError):
        traces.dt = 1
    assert data.flags.writeable and cdp.flags.writeable


def test_replace_changes_only_what_is_named():
    traces = Ensemble(np.ones((2, 3)), {"offset": [1, 2], "name": "a"}, dt=0.004, t0=1, domain="depth")
    other = traces.replace(t0=2)
    assert (other.t0, traces.t0, other.dt, other.domain) == (2, 1, 0.004, "depth")
    assert other.headers["offset"].dtype == np.float64 and other.headers["name"].tolist() == ["a", "a"]
    with pytest.raises(ValueError, match="headers"):
        traces.replace(data=np.ones((3, 3)))


def test_gathers_are_runs_of_equal_keys():
    table = Ensemble(headers={"a": [1, 1, 1, 2], "b": [np.nan, np.nan, 3, 3]})
    assert [len(gather) for gather in table.gathers("a", "b")] == [2, 1, 1]
    assert list(table[:0].gathers("a")) == []


@pytest.mark.parametrize("delay", [0.1, 0.101])
def test_concat_keeps_each_event_at_its_time(delay, recwarn):
    parts = [Ensemble([ricker(t0 + 0.004 * np.arange(100) - 0.3, 20)], dt=0.004, t0=t0) for t0 in (delay, 0.0)]
    joined = concat(parts)
    assert np.allclose(joined.data, ricker(joined.times - 0.3, 20), atol=3e-3)
    assert any(issubclass(each.category, FlowWarning) for each in recwarn) == (delay == 0.101)


def test_a_pick_that_one_table_lacks_is_not_zero():
    joined = concat([Ensemble(headers={"n": [1], "time": [0.5]}), Ensemble(headers={"n": [2]})])
    assert np.array_equal(joined.headers["time"], [0.5, np.nan], equal_nan=True)


def test_concat_refuses_other_intervals():
    with pytest.raises(FlowError, match="resample"):
        concat([Ensemble([[1, 2]], dt=0.002), Ensemble([[1, 2]], dt=0.004)])


def test_only_a_step_that_needs_dt_asks_for_it():
    traces = Ensemble(np.ones((2, 50)))
    assert np.allclose(flowcore.apply("rms-balance", traces).data, 1)
    with pytest.raises(FlowError, match=r"dt: 0\.004"):
        flowcore.apply("gain", traces, tpow=2)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("0 < abs(x) <= 2 and not x == 2", [True, False, False]),
        ("x in [0, 2] or name == 'a'", [True, True, True]),
        ("x ** -1 if x != 0 else 9", [-1, 9, 0.5]),
        ("max(x, 0) + (x > 0) + 7 // 2 % 2", [1, 1, 4]),
        ("x != 0 and 4 % x == 0", [True, False, True]),
        ("where(x == 0, 7, int(2 / x))", [-2, 7, 1]),
        ("int(round(hypot(3 * x, 4 * x)))", [5, 0, 10]),
    ],
)
def test_expressions(text, expected):
    assert Expression(text)({"x": np.array([-1, 0, 2]), "name": np.array(["a", "b", "c"])}).tolist() == expected


@pytest.mark.parametrize(
    "text", ["__import__('os')", "x.real", "x[0]", "lambda: 1", "[y for y in x]", "x = 1", "x & 1", "'a' * 99", "x % 0"]
)
def test_expressions_are_not_python(text):
    with pytest.raises(FlowError):
        Expression(text)({"x": np.array([1])})
