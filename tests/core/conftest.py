import pytest

import flowcore
from flowcore.testing import sample_line


@pytest.fixture
def line():
    """The sample line, also saved as line.sgy."""
    flowcore.write("line.sgy", sample_line())
    return flowcore.read("line.sgy")
