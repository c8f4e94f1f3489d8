import json

import pytest
import yaml
from jsonschema import Draft202012Validator

from flowcore._cli.schema import flow_schema
from flowcore._language.document import load, parse
from flowcore._plugin.registry import Registry
from support import FLOWS, flow, save


@pytest.fixture(scope="module")
def validator():
    return Draft202012Validator(flow_schema(Registry()))


def test_the_command_prints_a_valid_schema_with_local_modules_and_help():
    plugin = """
        from flowcore import module

        class Odd: ...

        @module("clip")
        def clip(traces, *, level: float, odd: Odd | None = None, anything=1):
            '''Limit amplitudes.

            Args:
                level: the limit.
            '''
    """
    schema = json.loads(flow("schema", "--plugin", save("clip.py", plugin)).stdout)
    clip = schema["$defs"]["module.clip"]
    Draft202012Validator.check_schema(schema)
    assert (clip["description"], clip["then"]["properties"]["level"]["description"]) == (
        "Limit amplitudes.",
        "the limit.",
    )


@pytest.mark.parametrize("path", sorted(FLOWS.rglob("*.yaml")), ids=lambda path: path.name)
def test_it_accepts_every_bundled_flow(validator, path):
    validator.validate(load(path))
    validator.validate(yaml.safe_load(path.read_text("utf-8")))


def test_it_accepts_every_example_in_the_help(validator):
    registry = Registry()
    for name in registry.names():
        validator.validate({"steps": parse(registry[name].help.example, name)})


@pytest.mark.parametrize(
    "text",
    [
        "steps: [stack, stack: null, stack: $options, $method, reflection/stack]",
        "steps: [nmo: {velocities: 2000, times: $times, inverse: yes, max_stretch: null}]",
        "steps: [bandpass: {corners: [5, $low, '${high}', 1e2]}, bandpass: {corners: '5,10,50,60'}]",
        "steps: [{gain: {tpow: 2}, if: $x}, gain: {tpow: 2, if: x > 1}, tee: [tee: [stack]]]",
        "steps: [include: a.yaml, include: {path: a.yaml, job: b, vars: {c: 1}}, header: {set: {a: 1, b: a + 1}}]",
        "jobs: {a: [stack], b: {foreach: {v: [1, 2]}, if: $v, steps: [stack]}, c: {foreach: [v: 1], include: a.yaml}}",
        "{plugins: [mine.py], steps: [mine, tee: [mine: {level: 1}]]}",
    ],
)
def test_it_accepts_the_whole_language(validator, text):
    validator.validate(parse(text, "flow"))


@pytest.mark.parametrize(
    "text",
    [
        "steps: [stak]",
        "steps: [gian: {tpow: 2}]",
        "steps: [gain: {tpwo: 2}]",
        "steps: [gain: {tpow: two}]",
        "steps: [tee: [nmo: {velocity: 2000}]]",
        "steps: [nmo: {velocities: [-1]}]",
        "steps: [bandpass: {corners: [1, 2, 3]}]",
        "steps: [read]",
        "steps: [read: {path: a.sgy, endian: middle}]",
        "steps: [{gain: {tpow: 2}, stack: null}]",
        "steps: [semblance: {velocities: {first: 1500, stpe: 100, count: 11}}]",
        "jobs: {a: {step: [stack]}}",
        "{plugins: mine.py, steps: [gain: {tpwo: 2}]}",
        "description: no steps",
    ],
)
def test_it_rejects_mistakes(validator, text):
    assert not validator.is_valid(parse(text, "flow"))
