"""What the headers mean: which traces are data, where they are, and how they are binned.

Every step asks here, so that all of them read a survey alike. Map positions are complex numbers, x + iy.
"""

from flowcore.survey._amplitudes import amplitude_factors, balanced, comparable
from flowcore.survey._binning import AreaBins, LineBins, bin_midpoints, fit_bins, saved_bins
from flowcore.survey._geometry import Geometry
from flowcore.survey._kinds import DEAD, alike, auxiliary, components, finite, is_data, live, trace_name, usable
from flowcore.survey._line import Line
from flowcore.survey._pairs import Partner, matching_rows, paired
from flowcore.survey._places import Places
from flowcore.survey._spreads import Positions, Regular, positions, survey_table
from flowcore.survey._stations import (
    HEADERS,
    cmp_positions,
    coordinates,
    depths,
    elevations,
    in_angles,
    length_ratio,
    offsets,
    signed_length,
)

__all__ = [
    "DEAD",
    "HEADERS",
    "AreaBins",
    "Geometry",
    "Line",
    "LineBins",
    "Partner",
    "Places",
    "Positions",
    "Regular",
    "alike",
    "amplitude_factors",
    "auxiliary",
    "balanced",
    "bin_midpoints",
    "cmp_positions",
    "comparable",
    "components",
    "coordinates",
    "depths",
    "elevations",
    "finite",
    "fit_bins",
    "in_angles",
    "is_data",
    "length_ratio",
    "live",
    "matching_rows",
    "offsets",
    "paired",
    "positions",
    "saved_bins",
    "signed_length",
    "survey_table",
    "trace_name",
    "usable",
]
