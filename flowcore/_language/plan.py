"""A flow with its variables, loops, conditions and includes resolved, and its parameters checked."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from flowcore._data.ensemble import Ensemble
from flowcore._errors import FlowError, StepFailure
from flowcore._language import counting
from flowcore._plugin.describe import plain
from flowcore._plugin.module import Module, module_of
from flowcore._plugin.registry import Registry
from flowcore._plugin.types import Role

STANDARD_STREAM = Path("-")

# Stands for a module of a local plugin that `flow check` did not run.
UNKNOWN = Module("unknown", lambda batches: batches, "stream", "both", ())


@dataclass(eq=False)
class Step:
    """One use of a module. `place` and `places` are the file and line of the step and of each parameter."""

    name: str
    module: Module
    arguments: dict[str, Any]
    place: str
    places: Mapping[str, str] = field(default_factory=dict)

    def files(self, role: Role) -> dict[str, Path]:
        """The files that it reads or writes, by parameter."""
        parameters = self.module.parameters
        return {k: v for k, v in self.arguments.items() if parameters[k].role is role and isinstance(v, Path)}

    def where(self, parameter: str | None = None) -> str:
        return ": ".join(filter(None, [self.places.get(parameter or "", self.place), self.name]))

    def given(self) -> dict[str, Any]:
        """The arguments that differ from their defaults, as plain values."""
        parameters = self.module.parameters
        return {k: plain(v) for k, v in self.arguments.items() if plain(v) != plain(parameters[k].default)}


@dataclass(eq=False)
class Tee:
    """A branch that gets a copy of the traces."""

    steps: list["Step | Tee"]
    place: str


@dataclass(eq=False)
class Job:
    """Steps that start at a source. A job with `foreach` becomes one Job for each `case`.

    The check finds its `strays`: files that its globs match only because an earlier run left them.
    """

    name: str
    steps: list[Step | Tee]
    case: dict[str, Any] = field(default_factory=dict)
    strays: set[Path] = field(default_factory=set)

    @property
    def title(self) -> str:
        values = ", ".join(f"{name}={value}" for name, value in self.case.items())
        return f"{self.name} [{values}]" if values else self.name

    def files(self, role: Role) -> list[Path]:
        return [path for step in flatten(self.steps) for path in step.files(role).values()]


@dataclass
class Plan:
    """What a run will do. `unchecked` lists the foreign code that a check did not run."""

    name: str
    jobs: list[Job]
    registry: Registry
    out: Path | None = None
    description: str = ""
    variables: dict[str, Any] = field(default_factory=dict)
    unchecked: list[str] = field(default_factory=list)


def flatten(steps: Sequence[Step | Tee]) -> Iterator[Step]:
    """Every step, those of branches included."""
    for step in steps:
        yield from flatten(step.steps) if isinstance(step, Tee) else [step]


def plan_step(
    registry: Registry,
    module: str | Callable[..., Any],
    given: Mapping[str, Any],
    place: str,
    places: Mapping[str, str] | None = None,
    name: str | None = None,
) -> list[Step]:
    """The step with its parameters checked, or the steps that it stands for."""
    try:
        declared = registry[module] if isinstance(module, str) else module_of(module)
        if declared is None:
            raise FlowError(f"{module!r} is not a module; decorate it with @module")
    except FlowError as error:
        error = advised(error, registry, module, given)
        raise error.at(place) if place else error from error.__cause__
    step = Step(name or declared.name, declared, {}, place, places or {})
    try:
        step.arguments = declared.parameters.check(_with_tables(declared, given))
        for parameter, path in (step.files(Role.INPUT) | step.files(Role.OUTPUT)).items():
            step.arguments[parameter] = path if path == STANDARD_STREAM else path.expanduser().absolute()
        if declared.scope != "steps":
            return _counted(step)
        parts = declared.function(**step.arguments)
        return [s for part, values in parts for s in plan_step(registry, part, values, place, places, step.name)]
    except FlowError as error:
        raise advised(error, registry, module, given).at(step.where(error.parameter)) from error.__cause__
    except Exception as error:  # a plugin's own validator, or its list of steps
        raise StepFailure(f"{step.where()}: {type(error).__name__}: {error}") from error


def plugin_answer(registry: Registry, function: str, *arguments: Any) -> Any:
    """The first answer of the plugins that have this function. Through such, one speaks for another system's names."""
    plugins = (plugin for _, plugin in registry.manager.list_name_plugin() if hasattr(plugin, function))
    return next(filter(None, (getattr(plugin, function)(*arguments) for plugin in plugins)), None)


def advised(error: FlowError, registry: Registry, module: object, given: Mapping[str, Any]) -> FlowError:
    """The error of a step that cannot be planned, with what a plugin suggests instead."""
    if not error.located and (advice := plugin_answer(registry, "flowcore_advice", str(module), given)):
        error.args = (f"{error}\n{advice}" if module in registry.names() else advice,)
    return error


def _with_tables(module: Module, given: Mapping[str, Any]) -> dict[str, Any]:
    """In place of its file, a small table may be written out, as `{cdp: [1, 50], shift: [0, 0.01]}`."""
    values = dict(given)
    for name, value in given.items():
        if isinstance(value, dict) and name in module.parameters and module.parameters[name].kinds == [Ensemble]:
            try:
                values[name] = Ensemble(headers=value)
            except ValueError:
                raise FlowError(f"the columns of '{name}' must be lists of one length", name) from None
    return values


def _counted(step: Step) -> list[Step]:
    """The step; if it needs its traces numbered, between one that numbers them and one that drops the numbers."""
    if not (around := counting.steps_around(step.module, step.arguments)):
        return [step]
    before, after = (Step(each.name, each, arguments, step.place) for each, arguments in around)
    return [before, step, after]
