"""A job's steps as a tree: a line of nodes, with a list in it for each tee."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

from flowcore._engine.records import JobRecord, StepRecord
from flowcore._report.rendering import spelt


@dataclass
class Node:
    """A step, summed over the cases of a foreach. A parameter has each value that the cases gave it."""

    name: str
    part: str
    place: str
    branch: list[int]
    parameters: dict[str, list[str]]
    traces: int
    seconds: float
    failed: bool


Tree = list["Node | Tree"]


@dataclass
class Diagram:
    cases: list[JobRecord]
    tree: Tree
    slowest: float


def diagrams(cases: Sequence[JobRecord]) -> list[Diagram]:
    """One for all the cases, unless an `if` gave some of them other steps."""
    alike: dict[str, list[JobRecord]] = {}
    for case in cases:
        alike.setdefault(repr([(step.name, step.place, step.branch) for step in case.steps]), []).append(case)
    return [_diagram(group) for group in alike.values()]


def _diagram(cases: list[JobRecord]) -> Diagram:
    stops = {_stop(case) for case in cases}
    nodes = [_node(steps, n in stops) for n, steps in enumerate(zip(*(case.steps for case in cases), strict=True))]
    return Diagram(cases, _nested(nodes, 0), max((node.seconds for node in nodes), default=0))


def _node(steps: Sequence[StepRecord], failed: bool) -> Node:
    first = steps[0]
    parameters = {}
    for key in first.parameters:
        values = [step.parameters.get(key) for step in steps]
        if any(value is not None and value is not False for value in values):
            parameters[key] = list(dict.fromkeys(map(spelt, values)))
    name, _, part = first.name.partition(": ")
    traces, seconds = sum(step.traces for step in steps), sum(step.seconds for step in steps)
    return Node(name, part, first.place, first.branch, parameters, traces, seconds, failed)


def _nested(nodes: list[Node], depth: int) -> Tree:
    tree: Tree = []
    for tee, run in groupby(nodes, lambda node: node.branch[depth : depth + 1]):
        members = list(run)
        tree.extend([_nested(members, depth + 1)] if tee else members)
    return tree


def _stop(job: JobRecord) -> int | None:
    """The step that the job's error names. The error's line may be a parameter's, below the step's own."""
    named = re.match(r"(.+?):(\d+): ([\w.-]+): ", job.error or "")
    if not named:
        return None
    found = []
    for number, step in enumerate(job.steps):
        file, _, line = step.place.rpartition(":")
        if (file, step.name.partition(": ")[0]) == (named[1], named[3]) and int(line) <= int(named[2]):
            found.append((-int(line), number))
    return min(found)[1] if found else None
