"""The field-conditions test finds each kind of fault. test_contract.py runs it on the built-in steps."""

import numpy as np
import pytest

from flowcore import Ensemble, module, survey, warn
from flowcore.testing import check_field_conditions


def weighted_mean(weights):
    @module("mean", scope="gather", keys=["fldr"])
    def mean(shot: Ensemble) -> Ensemble:
        each = np.asarray(weights(shot), float)
        return shot[:1].replace(data=[each[each != 0] @ shot.data[each != 0]])

    return mean


def sound(shot):
    used = survey.usable(shot)
    distance = abs(survey.Geometry(shot).distance)
    return np.where(used, distance / np.nanmax(distance), 0)


def test_a_step_that_asks_the_survey_passes():
    check_field_conditions(weighted_mean(sound))


@pytest.mark.parametrize(
    ("condition", "weights"),
    [
        ("turned", lambda shot: sound(shot) * np.ptp(shot.headers["gx"])),
        ("utm", lambda shot: sound(shot) * shot.headers["gx"]),
        ("reversed", lambda shot: sound(shot) * np.sign(shot.headers["offset"])),
        ("feet", lambda shot: sound(shot) * (abs(shot.headers["offset"]) < 300)),
        ("raised", lambda shot: sound(shot) * (1 + shot.headers["gelev"])),
        ("dead", lambda shot: survey.finite(shot) & ~survey.auxiliary(shot)),
        ("auxiliary", lambda shot: survey.finite(shot) & (shot.column("trid", 1) != survey.DEAD)),
        ("nan", survey.live),
        ("utm", lambda shot: (warn("far away") if shot.headers["gx"][0] > 1e5 else None) or sound(shot)),
    ],
)
def test_each_fault_is_found(condition, weights):
    with pytest.raises(AssertionError, match=f"\n{condition}: "):
        check_field_conditions(weighted_mean(weights))


@pytest.mark.parametrize("condition", ["shuffled", "dropped"])
def test_trust_in_the_order_of_traces_is_found(condition):
    @module("ramp", scope="gather")
    def ramp(line: Ensemble) -> Ensemble:
        return line.replace(data=line.data * np.arange(len(line))[:, None])

    with pytest.raises(AssertionError, match=f"\n{condition}: "):
        check_field_conditions(ramp)
