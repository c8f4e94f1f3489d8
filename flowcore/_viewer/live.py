"""The page's calls for live steps: what there is, the controls of each, and their text for a flow."""

from contextlib import suppress
from typing import Any, Literal, get_args, get_origin

from flowcore._errors import FlowError
from flowcore._formats.opening import current_registry
from flowcore._language.pipeline import split_pipe, step_lines
from flowcore._plugin.describe import default_text, type_text
from flowcore._plugin.parameters import REQUIRED, Parameter
from flowcore._viewer.api import Answer, Api, Request, call
from flowcore._viewer.steps import is_offered, permitted, takes_file


class Steps(Request):
    text: str


@call
def step_names(api: Api, request: Request) -> Answer:
    """Each step that can be chosen, with its summary and the family that offers it."""
    api.runner.start()  # so that it is ready by the time that one is chosen
    registry, found = current_registry(), []
    for name in registry.names():
        with suppress(FlowError):
            if is_offered(registry[name]):
                found.append({"name": name, "family": registry.providers(name)[0], "help": registry[name].help.summary})
    return {"steps": found}


@call
def step_controls(api: Api, request: Steps) -> Answer:
    """The steps of a text, with a control for each parameter. `fault` says why they cannot run yet."""
    registry, steps = current_registry(), []
    for name, *words in split_pipe(request.text):
        module = registry[name]
        controls = [
            _control(each, module.help.parameters.get(key, ""))
            for key, each in module.parameters.items()
            if not takes_file(each)
        ]
        steps.append(
            {
                "name": name,
                "help": module.help.summary,
                "controls": controls,
                "given": [word.partition("=")[::2] for word in words],
            }
        )
    try:
        lines = [line[2:] for name, given in permitted(request.text) for line in step_lines(str(name), given)]
    except FlowError as error:
        return {"steps": steps, "fault": str(error), "flow": ""}
    return {"steps": steps, "fault": "", "flow": "\n".join(lines)}


@call
def cancel(api: Api, request: Request) -> Answer:
    api.runner.cancel()
    return {}


def _control(parameter: Parameter, help: str) -> dict[str, Any]:
    kinds = parameter.kinds
    choices = ["true", "false"] if kinds == [bool] else []
    if all(get_origin(kind) is Literal for kind in kinds):
        choices = [str(word) for kind in kinds for word in get_args(kind)]
    return {
        "name": parameter.name,
        "choices": choices,
        "number": "whole" if kinds == [int] else "any" if kinds == [float] else None,
        "hint": type_text(parameter.annotation) if parameter.default is REQUIRED else default_text(parameter),
        "required": parameter.default is REQUIRED,
        "help": help,
    }
