"""A job's steps as a tree: a line of nodes, with a list in it for each tee."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any, NamedTuple

from flowcore._plugin.records import JobRecord, StepRecord


class Spot(NamedTuple):
    """A step as the flow file has it, the same in every case of a foreach. A tee goes by its first step's place."""

    place: str
    name: str
    tees: tuple[str, ...]
    repeat: int = 0  # a file may be included twice


@dataclass
class Node:
    """A step, summed over the `cases` that have it. A parameter has each value that they gave it."""

    spot: Spot
    parameters: dict[str, dict[str, None]] = field(default_factory=dict)
    cases: int = 0
    traces: int = 0
    seconds: float = 0.0
    failed: bool = False


Tree = list["Node | Tree"]


class Diagram(NamedTuple):
    tree: Tree
    slowest: float


def diagram(cases: Sequence[JobRecord], spell: Callable[[Any], str]) -> Diagram:
    """Every step that any case has, in order. `spell` gives a parameter's value as text."""
    order: list[Spot] = []
    nodes: dict[Spot, Node] = {}
    for case in cases:
        steps, after = dict(_steps(case)), 0
        for spot, parts in steps.items():
            if spot not in nodes:
                nodes[spot] = Node(spot)
                order.insert(after, spot)
            after = order.index(spot) + 1
            _add(nodes[spot], parts, spell)
        if stop := _stop(case.error or "", list(steps)):
            nodes[stop].failed = True
    return Diagram(_nested([nodes[spot] for spot in order], 0), max((n.seconds for n in nodes.values()), default=0))


def _steps(job: JobRecord) -> Iterator[tuple[Spot, list[StepRecord]]]:
    """Each step of the flow file, with the parts that ran in its place."""
    tees: dict[tuple[int, ...], str] = {}
    seen = Counter[Spot]()
    for (place, name, branch), parts in groupby(job.steps, lambda s: (s.place, s.name.partition(": ")[0], s.branch)):
        within = (tees.setdefault(tuple(branch[: n + 1]), f"{place} {name}") for n in range(len(branch)))
        spot = Spot(place, name, tuple(within))
        yield spot._replace(repeat=seen[spot]), list(parts)
        seen[spot] += 1


def _add(node: Node, parts: list[StepRecord], spell: Callable[[Any], str]) -> None:
    node.cases += 1
    node.traces += parts[-1].traces
    node.seconds += sum(part.seconds for part in parts)
    for name, value in (item for part in parts for item in part.parameters.items()):
        if value is not None and value is not False and value != []:
            node.parameters.setdefault(name, {})[spell(value)] = None


def _nested(nodes: list[Node], depth: int) -> Tree:
    tree: Tree = []
    for tee, run in groupby(nodes, lambda node: node.spot.tees[depth : depth + 1]):
        members = list(run)
        tree.extend([_nested(members, depth + 1)] if tee else members)
    return tree


def _stop(error: str, spots: list[Spot]) -> Spot | None:
    """The step that an error names. The error's line may be a parameter's, below the step's own."""
    if not (named := re.match(r"(.+?):(\d+): ([\w.-]+): ", error)):
        return None
    lines = {}
    for spot in spots:
        file, _, line = spot.place.rpartition(":")
        if (file, spot.name) == (named[1], named[3]) and int(line) <= int(named[2]):
            lines[spot] = int(line)
    return max(lines, key=lines.__getitem__, default=None)
