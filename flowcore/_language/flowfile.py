"""A flow file becomes a plan."""

import itertools
import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from flowcore._errors import FlowError, shown, suggest, warn
from flowcore._language import document
from flowcore._language.document import Items, Map
from flowcore._language.plan import UNKNOWN, Job, Plan, Step, Tee, plan_step
from flowcore._language.variables import Variables, check_overrides, from_command_line, tidy
from flowcore._plugin.registry import Registry

VERSION = 1
MAX_JOBS = 1_000
MAX_STEPS = 20_000

JOB_KEYS = ("steps", "include", "foreach", "if", "description")
FLOW_KEYS = ("version", "vars", "plugins", "jobs", *JOB_KEYS)


@dataclass(frozen=True)
class _File:
    """A flow file as it is being read: its variables, and the files that included it."""

    path: Path
    content: Map
    given: Mapping[str, Any]
    variables: Variables
    parents: tuple[Path, ...] = ()

    def place(self, line: int) -> str:
        return f"{shown(self.path)}:{line}"

    @contextmanager
    def at(self, line: int) -> Iterator[None]:
        try:
            yield
        except FlowError as error:
            raise error.at(self.place(line)) from error.__cause__

    def check_keys(self, mapping: Map, known: tuple[str, ...]) -> None:
        for key in mapping:
            if key not in known:
                raise FlowError(f"unknown key '{key}'{suggest(key, known)}").at(self.place(mapping.lines[key]))

    def allows(self, mapping: Map) -> bool:
        with self.at(mapping.lines.get("if", 1)):
            return self.variables.holds(mapping.get("if", True))

    def find(self, name: Any) -> Path:
        """A file named by the flow: from the working directory, or failing that from the flow's folder."""
        path = Path(str(name)).expanduser()
        return path if path.exists() or not (self.path.parent / path).exists() else self.path.parent / path


def plan_file(
    path: Path,
    values: Mapping[str, Any] | None = None,
    *,
    texts: Mapping[str, str] | None = None,
    out: Path | None = None,
    run_plugins: bool = True,
) -> Plan:
    """Read a flow. `values` override its variables, and so do `texts`, as typed after --set."""
    plan = Plan(path.stem, [], Registry(), out.expanduser() if out else Path("out") / path.stem)
    content = _content(path)
    declared = content.get("vars") or {}
    overrides = {name: from_command_line(text, declared.get(name)) for name, text in (texts or {}).items()}
    overrides |= values or {}
    planner = _Planner(plan, run_plugins)
    try:
        check_overrides(declared, overrides)
    except FlowError as error:
        raise error.at(shown(path)) from None
    file = planner.open(path, content, {"out": str(plan.out), **overrides})
    plan.description = str(content.get("description") or "")
    plan.variables = {name: file.variables[name] for name in declared}
    for name, (body, line) in _jobs(file).items():
        planner.add_jobs(file, name, body, line)
    if not plan.jobs:
        warn(f"{shown(path)}: nothing to do, as every job is switched off or loops over no values")
    return plan


class _Planner:
    def __init__(self, plan: Plan, run_plugins: bool) -> None:
        self.plan, self.run_plugins = plan, run_plugins
        self.count = 0
        self.contents: dict[Path, Map] = {}

    def open(self, path: Path, content: Map, given: Mapping[str, Any], parents: tuple[Path, ...] = ()) -> _File:
        """Work out a file's variables and load its plugins."""
        file = _File(path, content, given, Variables(given, here=str(path.absolute().parent)), parents)
        file.check_keys(content, FLOW_KEYS)
        for name, value in (content.get("vars") or {}).items():
            with file.at(content["vars"].lines[name]):
                if name in ("out", "here") or not name.isidentifier():
                    raise FlowError(f"'{name}' cannot name a variable; use letters, digits and _, not out or here")
                if name not in given:
                    file.variables[name] = file.variables.fill(value)
        with file.at(content.lines.get("plugins", 1)):
            plugins = file.variables.fill(content.get("plugins") or [])
            for plugin in map(file.find, plugins if isinstance(plugins, list) else [plugins]):
                if self.run_plugins or not plugin.is_file():
                    self.plan.registry.add_file(plugin)
                elif shown(plugin) not in self.plan.unchecked:
                    self.plan.unchecked.append(shown(plugin))
        return file

    def add_jobs(self, file: _File, name: str, body: Map, line: int) -> None:
        with file.at(body.lines.get("foreach", line)):
            cases = _cases(file.variables.fill(body["foreach"])) if "foreach" in body else [{}]
            if len(self.plan.jobs) + len(cases) > MAX_JOBS:
                raise FlowError(f"a flow may run {MAX_JOBS} jobs at most; split it, or loop over fewer values")
        for case in cases:
            scope = self.open(file.path, file.content, {**file.given, **case}) if case else file  # defaults follow it
            if scope.allows(body) and (steps := self.body(scope, body, line)):
                self.plan.jobs.append(Job(name, steps, case))

    def body(self, file: _File, body: Map, line: int) -> list[Step | Tee]:
        """The steps of a job: those that it includes, then its own."""
        if "steps" not in body and "include" not in body:
            raise FlowError("there are no steps; add `steps:` with a list under it").at(file.place(line))
        steps = self.include(file, body["include"], body.lines["include"]) if "include" in body else []
        return steps + (self.steps(file, body["steps"], body.lines["steps"]) if "steps" in body else [])

    def steps(self, file: _File, items: Any, line: int) -> list[Step | Tee]:
        if not isinstance(items, Items) or not items:
            raise FlowError("expected a list of steps, each on a line that starts with '- '").at(file.place(line))
        return [step for item, at in zip(items, items.lines, strict=True) for step in self.step(file, item, at)]

    def step(self, file: _File, item: Any, line: int) -> list[Step | Tee]:
        with file.at(line):
            self.count += 1
            if self.count > MAX_STEPS:
                raise FlowError(f"a flow may expand to {MAX_STEPS} steps at most; split it")
            names = [item] if isinstance(item, str) else [k for k in item if k != "if"] if isinstance(item, Map) else []
            if len(names) != 1:
                found = f", not {' and '.join(names)}; indent its parameters under it" if names else ""
                raise FlowError(f"a step is one module, as in `- gain: {{tpow: 2}}`{found}")
            name = names[0]
            given = item[name] if isinstance(item, Map) else None
            if not all(file.allows(each) for each in (item, given) if isinstance(each, Map)):
                return []
            if name == "tee":
                return [Tee(self.steps(file, given, line), file.place(line))]
            if name == "include":
                return self.include(file, given, line)
            return [*self.module(file, str(file.variables.fill(name)), given, line)]

    def module(self, file: _File, name: str, given: Any, line: int) -> list[Step]:
        registry = self.plan.registry
        if self.plan.unchecked and name not in registry.names():
            return [Step(name, UNKNOWN, {}, file.place(line))]
        values, places = {}, {}
        if isinstance(given, Map):
            for key in (key for key in given if key != "if"):
                places[key] = file.place(given.lines[key])
                try:
                    values[key] = file.variables.fill(given[key])
                except FlowError as error:
                    raise error.at(f"{places[key]}: {name}") from None
        elif given is not None:
            values = file.variables.fill(given)
            if not isinstance(values, dict):
                first = next(iter(registry[name].parameters), "name")
                meant = str(given).replace("=", ": ") if "=" in str(given) else f"{first}: {given}"
                raise FlowError(f"{name}: parameters need names, as in `{name}: {{{meant}}}`")
        return plan_step(registry, name, values, file.place(line), places)

    def include(self, file: _File, given: Any, line: int) -> list[Step | Tee]:
        with file.at(line):
            if isinstance(given, Map):
                file.check_keys(given, ("path", "job", "vars", "if"))
            options = file.variables.fill(given if isinstance(given, Map) else {"path": given})
            overrides = options.get("vars") or {}
            if not options.get("path") or not isinstance(overrides, dict):
                raise FlowError("write `include: FILE`, or `include: {path: FILE, job: NAME, vars: {...}}`")
            path, parents = file.find(options["path"]), (*file.parents, file.path.resolve())
            if path.resolve() in parents or len(parents) > document.MAX_DEPTH:
                chain = " -> ".join(map(shown, [*parents, path.resolve()]))
                raise FlowError(f"the includes form a loop, or nest too deeply: {chain}; remove one")
            if path not in self.contents:
                self.contents[path] = _content(path)
            check_overrides(self.contents[path].get("vars") or {}, overrides)
            other = self.open(path, self.contents[path], file.variables | overrides, parents)
            jobs = _jobs(other)
            name = options.get("job", next(iter(jobs)) if len(jobs) == 1 else None)
            if name not in list(jobs):
                raise FlowError(f"say which job of {shown(path)} to include, with `job`{suggest(name, jobs)}")
            body, start = jobs[name]
            if "foreach" in body:
                raise FlowError(f"the job '{name}' has a foreach, so it is not one list of steps to include")
            return self.body(other, body, start) if other.allows(body) else []


def _content(path: Path) -> Map:
    content = document.load(path)
    if not isinstance(content, Map):
        raise FlowError("a flow starts with `steps:` or `jobs:`, with the steps under it").at(f"{shown(path)}:1")
    if not isinstance(content.get("vars") or {}, dict):
        raise FlowError("`vars` takes `name: value` lines").at(f"{shown(path)}:{content.lines['vars']}")
    if content.get("version", VERSION) != VERSION:
        message = f"this flowcore reads flows of version {VERSION}, not {content['version']}; upgrade it"
        raise FlowError(message).at(f"{shown(path)}:{content.lines['version']}")
    return content


def _jobs(file: _File) -> dict[str, tuple[Map, int]]:
    """Each job's body and line. A flow with `steps` is its own only job."""
    content = file.content
    if "jobs" not in content:
        return {file.path.stem: (content, 1)}
    with file.at(content.lines["jobs"]):
        if stray := [key for key in JOB_KEYS if key in content and key != "description"]:
            raise FlowError(f"a flow with `jobs` cannot have `{stray[0]}` too; move it into a job")
        if not isinstance(content["jobs"], Map) or not content["jobs"]:
            raise FlowError("`jobs` takes a name for each job, with its steps under it")
    jobs = {}
    for name, body in content["jobs"].items():
        line = content["jobs"].lines[name]
        if not isinstance(body, Map):
            body = Map(steps=body)
            body.lines = {"steps": line}
        file.check_keys(body, JOB_KEYS)
        jobs[name] = (body, line)
    return jobs


def _cases(foreach: Any) -> list[dict[str, Any]]:
    """Every combination of a mapping's lists, or the cases of a list as they stand."""
    if isinstance(foreach, list) and all(isinstance(case, dict) for case in foreach):
        return foreach
    if not isinstance(foreach, dict):
        raise FlowError("write `foreach: {name: [values]}`, or a list of `{name: value}` cases")
    lists = [from_command_line(v, []) if isinstance(v, str) and "," in v else v for v in foreach.values()]
    lists = [values if isinstance(values, list) else _counted(values) for values in lists]
    if (count := math.prod(map(len, lists))) > MAX_JOBS:
        raise FlowError(f"this foreach makes {count} jobs, and {MAX_JOBS} is the limit; use fewer values")
    return [dict(zip(foreach, values, strict=True)) for values in itertools.product(*lists)]


def _counted(given: Any) -> list[Any]:
    """The values of `{first, step, count}`; anything else is one value."""
    if not isinstance(given, dict) or given.keys() != {"first", "step", "count"}:
        return [given]
    first, step, count = given["first"], given["step"], given["count"]
    if not all(type(each) in (int, float) and math.isfinite(each) for each in given.values()) or count < 0 or count % 1:
        raise FlowError(
            "`first` and `step` must be numbers and `count` a whole one, as in {first: 1500, step: 100, count: 6}"
        )
    if count > MAX_JOBS:
        raise FlowError(f"this foreach makes {count} jobs, and {MAX_JOBS} is the limit; use fewer values")
    return [tidy(round(first + step * n, 12)) for n in range(int(count))]
