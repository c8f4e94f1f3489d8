"""Every registered module keeps the contract of flowcore.testing."""

import pytest

from flowcore._plugin.registry import Registry
from flowcore.testing import check_module

# The headers that a module may change; None where its output is not its input's traces.
OWNS = {
    "compare": None,
    "crosswell-migrate": None,
    "crosswell-statics": ["time"],
    "geometry": ["sx", "gx", "offset"],
    "header": ["offset"],
    "interpolate": ["trid"],
    "kill": ["trid"],
    "pick": ["time", "error"],
    "pick-seafloor": ["tracl"],
    "pick-velocities": None,
    "q-estimate": None,
    "q-score": None,
    "residual-statics": None,
    "semblance": None,
    "sort-cmp": ["cdp", "offset"],
    "stack": ["offset"],
    "swell-filter": ["seafloor"],
    "tomography": None,
    "traveltimes": None,
    "xcorr": None,
}


@pytest.mark.parametrize("name", Registry().names())
def test_contract(name):
    module = Registry()[name]
    assert module.help.example, "it needs an example"
    assert module.help.parameters.keys() == module.parameters.keys(), "each parameter needs help"
    check_module(name, owns=OWNS.get(name, ()))
