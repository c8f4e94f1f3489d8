"""Numbers the traces for a step that asks: by `trace` in an expression, or by a `Partner` that it pairs in order."""

from collections.abc import Iterator, Mapping
from itertools import chain, pairwise
from typing import Any

import numpy as np

from flowcore._data.ensemble import Ensemble
from flowcore._data.expressions import COUNTER, COUNTER_COLUMN, Expression
from flowcore._plugin.module import Context, Module, module, module_of
from flowcore.survey._pairs import LAST_COLUMN, is_partner


def steps_around(declared: Module, arguments: Mapping[str, Any]) -> list[tuple[Module, dict[str, Any]]]:
    """The modules, with their arguments, to run before and after this one; none if it needs no numbers."""
    pairs = any(value is not None and is_partner(declared.parameters[n].annotation) for n, value in arguments.items())
    whole = declared.scope == "gather" and not declared.keys_for(arguments)
    pairs &= not (whole or arguments.get("key"))  # which need no numbers to pair by
    if declared.scope in ("source", "survey") or not (pairs or _counts(arguments)):
        return []
    before, after = module_of(_number), module_of(_forget)
    assert before and after
    return [(before, {"mark_last": pairs}), (after, {})]


def _counts(value: Any) -> bool:
    if isinstance(value, Mapping | list | tuple):
        return any(map(_counts, value.values() if isinstance(value, Mapping) else value))
    return isinstance(value, Expression) and COUNTER in value.names


@module("number-traces", scope="stream", changes="samples")
def _number(batches: Iterator[Ensemble], *, mark_last: bool, context: Context) -> Iterator[Ensemble]:
    # To know the last trace is to wait for the next batch, which a pipe should do only if it must.
    pairs = pairwise(chain(batches, [None])) if mark_last else ((traces, traces) for traces in batches)
    done = 0
    for traces, following in pairs:
        assert traces is not None
        numbers, done = done + 1 + np.arange(len(traces)), done + len(traces)
        yield traces.with_headers(**{COUNTER_COLUMN: numbers, LAST_COLUMN: (numbers == done) & (following is None)})


@module("drop-numbers", changes="samples")
def _forget(traces: Ensemble) -> Ensemble:
    return traces.without_headers(COUNTER_COLUMN, LAST_COLUMN)
