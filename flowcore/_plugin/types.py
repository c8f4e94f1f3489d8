"""Parameter types that say more than `float` or `Path`."""

from enum import Enum
from pathlib import Path
from typing import Annotated

from annotated_types import Ge, Gt


class Role(Enum):
    """What a step does with a file."""

    INPUT = "input"
    OUTPUT = "output"


Positive = Annotated[float, Gt(0)]
NonNegative = Annotated[float, Ge(0)]
Count = Annotated[int, Ge(1)]

# Must exist, or be written by an earlier job. A change to it makes the job run again.
InputFile = Annotated[Path, Role.INPUT]

# The step is handed a scratch path, which takes the real name once the whole job has succeeded.
OutputFile = Annotated[Path, Role.OUTPUT]
