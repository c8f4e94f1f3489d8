"""Every registered module keeps the contract of flowcore.testing."""

import json

import pytest

from flowcore._plugin.registry import Registry
from flowcore.testing import check_module
from support import ROOT

# The headers that a module may change; None where its output is not its input's traces.
OWNS = {
    name: owns for file in (ROOT / "tests/owns").glob("*.json") for name, owns in json.loads(file.read_text()).items()
}


@pytest.mark.parametrize("name", Registry().names())
def test_contract(name):
    module = Registry()[name]
    assert module.help.example, "it needs an example"
    assert module.help.parameters.keys() == module.parameters.keys(), "each parameter needs help"
    check_module(name, owns=OWNS.get(name, ()))
