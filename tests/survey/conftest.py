import warnings

import pytest

from flowcore import FlowWarning


@pytest.fixture(autouse=True)
def _a_warning_that_is_not_awaited_is_a_fault():
    with warnings.catch_warnings():
        warnings.simplefilter("error", FlowWarning)
        yield
