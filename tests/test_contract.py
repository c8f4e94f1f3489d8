"""Every registered module keeps the contract of flowcore.testing."""

import tomllib
from pathlib import Path

import pytest

from flowcore._plugin.registry import Registry
from flowcore.testing import check_field_conditions, check_module

# Each folder of tests says in contract.toml what its steps may do. Under [owns], the headers that a step may change;
# false where its output is not its input's traces.
SAID = [tomllib.loads(path.read_text("utf-8")) for path in Path(__file__).parent.glob("*/contract.toml")]
OWNS = {name: None if names is False else names for each in SAID for name, names in each.get("owns", {}).items()}
# Under [conditions], each step that uses geometry, with its options for the field-conditions test.
CONDITIONS = {name: options for each in SAID for name, options in each.get("conditions", {}).items()}


@pytest.mark.parametrize("name", Registry().names())
def test_contract(name):
    module = Registry()[name]
    assert module.help.example, "it needs an example"
    assert module.help.parameters.keys() == module.parameters.keys(), "each parameter needs help"
    check_module(name, owns=OWNS.get(name, ()))


@pytest.mark.parametrize("name", CONDITIONS)
def test_field_conditions(name):
    check_field_conditions(name, **CONDITIONS[name])
