"""Numbering gathers."""

from collections.abc import Iterator
from typing import Annotated

import numpy as np
from annotated_types import MinLen

from flowcore import Context, Ensemble, FlowError, module


@module("number-gathers", scope="stream")
def number_gathers(
    batches: Iterator[Ensemble], *, key: Annotated[list[str], MinLen(1)], name: str = "gather", context: Context
) -> Iterator[Ensemble]:
    """Number each run of traces that share a key, from 1, as for shots whose numbers repeat or are unset.

    Args:
        key: the header, or headers, whose change starts a new gather.
        name: the header that gets the number.

    Example:
        - number-gathers: {key: sx, name: ep}
    """
    if not name.isidentifier():
        raise FlowError(f"'{name}' cannot name a header; use letters, digits and _", "name")
    done, last = 0, None
    for traces in batches:
        sizes = np.diff(traces.bounds(*key))
        if len(traces):
            first, final = ([str(traces.headers[each][row]) for each in key] for row in (0, -1))
            done, last = done - (first == last), final
        yield traces.with_headers(**{name: np.repeat(done + 1 + np.arange(len(sizes)), sizes)})
        done += len(sizes)
