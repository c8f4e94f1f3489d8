"""`flow schema`: the flow language and the modules' signatures, as a JSON Schema."""

import json
from pathlib import Path
from typing import Any

from pydantic.json_schema import GenerateJsonSchema

from flowcore._data.ensemble import Ensemble
from flowcore._errors import FlowError, warn
from flowcore._language.flowfile import VERSION
from flowcore._plugin.describe import plain
from flowcore._plugin.module import Module
from flowcore._plugin.parameters import REQUIRED, Parameter
from flowcore._plugin.registry import Registry

Schema = dict[str, Any]

VARIABLE = {"$ref": "#/$defs/variable"}
CONDITION = {"description": "Run this only if the condition holds.", "type": ["string", "number", "boolean", "null"]}

# What else a flow may have where a type is wanted. YAML 1.1 editors take 1e-3 for text.
NUMERAL = {"type": "string", "pattern": r"^[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?$"}
STAND_INS: dict[str, Schema] = {
    "number": NUMERAL,
    "integer": NUMERAL,
    "string": {"type": "number"},
    "boolean": {"type": "string", "pattern": "^(yes|no|on|off)$"},
}


def show_schema(plugins: list[Path]) -> None:
    print(json.dumps(flow_schema(Registry(plugins)), indent=1))


def flow_schema(registry: Registry) -> Schema:
    modules: dict[str, Module] = {}
    for name in registry.names():
        providers = registry.providers(name)
        for written in [name] if len(providers) == 1 else [f"{plugin}/{name}" for plugin in providers]:
            try:
                modules[written] = registry[written]
            except FlowError as error:
                warn(str(error))
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "A flowcore flow",
        # The modules of a flow's local plugins cannot be known here.
        "if": {"required": ["plugins"]},
        "then": _flow("open-steps"),
        "else": _flow("steps"),
        "$defs": {
            "variable": {"type": "string", "pattern": r"\$\{?[A-Za-z_]"},
            "include": _include(),
            "steps": _steps("steps", modules, strangers=False),
            "open-steps": _steps("open-steps", modules, strangers=True),
            **{_key(name): _module(module) for name, module in modules.items()},
        },
    }


def _flow(steps: str) -> Schema:
    cases = {"type": ["object", "array"], "items": {"anyOf": [{"type": "object"}, VARIABLE]}}
    job = {
        "description": {"description": "What it does; shown in the report."},
        "steps": _ref(steps),
        "include": _ref("include"),
        "foreach": {"description": "Run once for each value or combination.", "anyOf": [cases, VARIABLE]},
        "if": CONDITION,
    }
    jobs = {"anyOf": [_ref(steps), _mapping(job) | _one_of("steps", "include")]}
    whole = {
        "version": {"const": VERSION},
        "vars": {"description": "Variables and their defaults, which --set overrides.", "type": ["object", "null"]},
        "plugins": {"description": "Local .py files.", "type": ["array", "string", "null"]},
        "jobs": {"description": "Named lists of steps, run in order.", "type": "object", "additionalProperties": jobs},
    }
    return _mapping(job | whole) | _one_of("steps", "include", "jobs")


def _include() -> Schema:
    options = {"path": {"type": "string"}, "job": {}, "vars": {"type": ["object", "string", "null"]}, "if": CONDITION}
    choices = [{"type": "string"}, _mapping(options) | {"required": ["path"]}]
    return {"description": "The steps of another file.", "anyOf": choices}


def _steps(own_name: str, modules: dict[str, Module], strangers: bool) -> Schema:
    foreign = "^(?!(if|tee|include)$)" if strangers else "[$/]"  # else only a variable, or plugin/module
    named = {name: _ref(_key(name)) for name in modules}
    tee = _ref(own_name) | {"description": "A branch that gets a copy of the traces."}
    step = _mapping({**named, "tee": tee, "include": _ref("include"), "if": CONDITION}) | {
        "patternProperties": {foreign: {}},
        "if": {"required": ["if"]},
        "then": {"minProperties": 2, "maxProperties": 2},
        "else": {"minProperties": 1, "maxProperties": 1},
    }
    bare = [name for name, module in modules.items() if not _required(module)]
    word = {"anyOf": [{"enum": bare}, {"type": "string", "pattern": foreign}]}
    return {"type": "array", "minItems": 1, "items": {"if": {"type": "object"}, "then": step, "else": word}}


def _module(module: Module) -> Schema:
    parameters = {name: _parameter(each, module.help.parameters.get(name)) for name, each in module.parameters.items()}
    required = _required(module)
    return {
        "description": module.help.summary,
        "if": {"type": "object"},
        "then": _mapping(parameters | {"if": CONDITION})
        | {"required": required, "additionalProperties": module.parameters.open},
        "else": VARIABLE if required else {"anyOf": [{"type": "null"}, VARIABLE]},
    }


def _parameter(parameter: Parameter, description: str | None) -> Schema:
    strict = parameter.adapter.json_schema(schema_generator=_Generator)
    definitions = strict.get("$defs", {})
    choices = _choices(strict, definitions)
    for array in [choice for choice in choices if choice.get("type") == "array"]:
        choices.append({"type": "string", "pattern": ","})
        if array.get("minItems", 0) <= 1:  # one value stands for a list of one
            choices += array.get("items", {}).get("anyOf", [{}])
    if parameter.default is None:
        choices += [{"type": "null"}, {"type": "string", "maxLength": 0}]
    schema = _any_of(choices) | ({"description": description} if description else {})
    return schema if parameter.default in (REQUIRED, None) else schema | {"default": plain(parameter.default)}


def _choices(strict: Schema, definitions: dict[str, Schema]) -> list[Schema]:
    """The forms that pydantic's schema allows, with references put in place and variables allowed inside."""
    if "$ref" in strict:
        name = strict["$ref"].rpartition("/")[2]
        return _choices(definitions[name], definitions | {name: {}})  # a model inside itself may be anything
    if isinstance(strict.get("type"), list):
        return [choice for kind in strict["type"] for choice in _choices(strict | {"type": kind}, definitions)]
    if alternatives := strict.get("anyOf") or strict.get("oneOf"):
        return [choice for each in alternatives for choice in _choices(each, definitions)]
    schema = {key: value for key, value in strict.items() if key not in ("$defs", "title", "format")}
    for key in ("items", "additionalProperties"):
        if isinstance(schema.get(key), dict):
            schema[key] = _any_of(_choices(schema[key], definitions))
    if "prefixItems" in schema:
        schema["prefixItems"] = [_any_of(_choices(each, definitions)) for each in schema["prefixItems"]]
    if "properties" in schema:
        schema["properties"] = {k: _any_of(_choices(each, definitions)) for k, each in schema["properties"].items()}
    stand_in = None if {"enum", "const"} & schema.keys() else STAND_INS.get(schema.get("type", ""))
    return [schema, stand_in] if stand_in else [schema]


class _Generator(GenerateJsonSchema):
    def is_instance_schema(self, schema: Any) -> Schema:
        return {"type": ["string", "object"]} if schema["cls"] is Ensemble else {}

    def handle_invalid_for_json_schema(self, schema: Any, error_info: str) -> Schema:
        return {}


def _required(module: Module) -> list[str]:
    return [name for name, parameter in module.parameters.items() if parameter.default is REQUIRED]


def _any_of(choices: list[Schema]) -> Schema:
    return {"anyOf": list({json.dumps(choice): choice for choice in [*choices, VARIABLE]}.values())}


def _one_of(*keys: str) -> Schema:
    return {"anyOf": [{"required": [key]} for key in keys]}


def _mapping(properties: dict[str, Any]) -> Schema:
    return {"type": "object", "properties": properties, "additionalProperties": False}


def _ref(name: str) -> Schema:
    return {"$ref": f"#/$defs/{name}"}


def _key(module: str) -> str:
    return f"module.{module.replace('/', '.')}"
