"""What every module must bear, as tests for plugin authors."""

from flowcore.testing._contract import check_module, sample_line
from flowcore.testing._field import check_field_conditions

__all__ = ["check_field_conditions", "check_module", "sample_line"]
