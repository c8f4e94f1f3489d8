"""Standard input as a file, for the commands that look at it more than once."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from flowcore._errors import FlowError
from flowcore._io.pipes import Inflow


@contextmanager
def piped_file() -> Iterator[Path]:
    inflow = Inflow(0, "standard input")
    if os.isatty(0) or not inflow.peek(1):
        raise FlowError("nothing comes on standard input; pipe traces in, or name a file in place of -")
    with tempfile.TemporaryDirectory() as scratch:
        with (copy := Path(scratch, "pipe")).open("wb") as file:
            file.writelines(inflow.rest())
        yield copy
