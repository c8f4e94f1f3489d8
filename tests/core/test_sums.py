"""A step that sums partial results, as a migration does, written with the public interface alone."""

from collections.abc import Iterator

import numpy as np
import pytest

import flowcore
from flowcore import Context, Ensemble, FlowError, FlowWarning, module
from flowcore._api import run_steps
from flowcore._engine.batching import Batching, Pace
from flowcore._engine.calls import Load
from flowcore._engine.settings import Settings


@module("fold-in", scope="steps")
def fold_in(*, cells: int = 1):
    """Sum the traces of each receiver position, shot by shot."""
    return [(_plan, {}), (_partial, {}), (_sum, {"cells": cells})]


@module("fold-in-plan", scope="survey", keys=["fldr", "gx"])
def _plan(table: Ensemble) -> Ensemble:
    grid = np.unique(table.headers["gx"])
    return table[np.argsort(table.headers["fldr"], kind="stable")].replace(attrs={**table.attrs, "grid": grid})


@module("fold-in-shot", scope="gather", keys=["fldr"])
def _partial(shot: Ensemble) -> Ensemble:
    return shot.replace(headers={"cell": np.searchsorted(shot.attrs["grid"], shot.headers["gx"])})


@module("fold-in-sum", scope="stream")
def _sum(batches: Iterator[Ensemble], *, cells: int, context: Context) -> Iterator[Ensemble]:
    first = next(batches)
    attrs = dict(first.attrs)
    grid = attrs.pop("grid")
    context.needs(8 * cells * len(grid) * first.samples, f"an image of {len(grid)} positions", "cells")
    if context.checking:
        yield first.replace(headers={"gx": []}, attrs=attrs)
        return
    image = np.zeros((len(grid), first.samples))
    image[first.headers["cell"]] += first.data
    for part in batches:
        image[part.headers["cell"]] += part.data
    yield first.replace(data=image, headers={"gx": grid}, attrs=attrs)


def shots():
    rng = np.random.default_rng(0)
    headers = {"fldr": np.repeat(np.arange(20), 5), "gx": np.tile(10.0 * np.arange(5), 20)}
    return Ensemble(rng.normal(size=(100, 50)), headers, 0.004)[rng.permutation(100)]


@pytest.mark.parametrize("settings", [Settings(1), Settings(3, batch=2), Settings(2, "1MB")])
def test_a_survey_step_hands_its_grid_to_the_later_stages(settings):
    traces = shots()
    ordered = traces.data[np.lexsort([traces.headers["gx"], traces.headers["fldr"]])].reshape(20, 5, 50)
    image = run_steps([(fold_in, {})], traces, settings)
    np.testing.assert_array_equal(image.data, ordered.sum(axis=0, dtype=float).astype("f4"))
    np.testing.assert_array_equal(image.headers["gx"], [0, 10, 20, 30, 40])


def test_an_impossible_size_is_refused_with_the_figure_from_the_real_headers():
    with pytest.raises(FlowError, match=r"an image of 5 positions would need 2 PB of memory.*check `cells`"):
        flowcore.apply(fold_in, shots(), cells=10**12)


def test_a_need_beyond_the_limit_is_told_once():
    with pytest.warns(FlowWarning, match="will need about 20 MB, more than --memory 5 MB") as told:
        run_steps([(fold_in, {"cells": 10_000})], shots(), Settings(memory="5MB"))
    assert len(told) == 1


def test_slow_gathers_go_one_to_a_task_and_quick_ones_many():
    pace, bounds = Pace(Batching(8_000_000)), np.arange(0, 1001, 10)
    cuts = pace.cuts(bounds, shots())
    assert next(cuts) == (0, 10)
    for load, span in [(Load(10, 5.0, 100), 10), (Load(10, 1e-4, 9_000_000), 10), (Load(10, 1e-4, 100), 80)]:
        pace.learn(load)
        assert np.ptp(next(cuts)) == span


def test_small_results_are_joined_only_where_nothing_is_lost():
    @module("uneven", scope="gather", keys=["fldr"])
    def uneven(shot):
        return shot.with_headers(extra=0.5) if len(shot) and shot.headers["fldr"][0] == 12 else shot

    seen = []

    @module("see", scope="stream", changes="nothing")
    def see(batches):
        for traces in batches:
            seen.append((len(traces), "extra" in traces.headers))
            yield traces

    run_steps([("sort", {"keys": ["fldr"]}), (uneven, {}), (see, {})], shots())
    assert seen == [(60, False), (5, True), (35, False)]


@pytest.mark.parametrize("foreseen", [True, False])
def test_a_gather_beyond_the_limit_is_declared_for_the_step(foreseen):
    same, whole = module("same")(lambda traces: traces), module("whole", scope="gather")(lambda traces: traces)
    with pytest.warns(FlowWarning, match="holding a gather of 100 traces will need about 44 kB") as told:
        run_steps([(whole, {})] if foreseen else [(same, {}), (whole, {})], shots(), Settings(memory="20kB"))
    assert len(told) == 1
