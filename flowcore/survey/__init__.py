"""What the headers mean."""

from flowcore.survey._binning import bin_midpoints
from flowcore.survey._kinds import DEAD, live
from flowcore.survey._spreads import Positions, Regular, positions, survey_table
from flowcore.survey._stations import depths

__all__ = ["DEAD", "Positions", "Regular", "bin_midpoints", "depths", "live", "positions", "survey_table"]
