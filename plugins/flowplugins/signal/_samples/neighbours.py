"""Walking along a stream with a few traces of look-back and look-ahead."""

from collections.abc import Iterator

from flowcore import Ensemble, concat


def with_neighbours(batches: Iterator[Ensemble], before: int, after: int) -> Iterator[tuple[Ensemble, slice]]:
    """Runs of traces, and in each the rows whose turn it is. Those have all their neighbours in the run.

    Traces on another axis start afresh. An input of no traces gives one empty run, so that a step can check itself.
    """
    held, done = None, 0
    for traces in batches:
        if held is not None and _axis(held) != _axis(traces):
            yield held, slice(done, len(held))
            held, done = None, 0
        held = traces if held is None else concat([held, traces])
        if (ready := len(held) - after) > done:
            yield held, slice(done, ready)
            held, done = held[max(ready - before, 0) :], min(ready, before)
    if held is not None and (done < len(held) or not len(held)):
        yield held, slice(done, len(held))


def _axis(traces: Ensemble) -> tuple[object, ...]:
    return traces.samples, traces.dt, traces.t0, traces.domain
