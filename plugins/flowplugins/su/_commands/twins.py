"""What takes the place of each of SU's programs. docs/reference.py makes the manual's table from this."""

# These are modules of this family.
RUN_AS_TYPED = (
    *("segyclean", "segyread", "segywrite", "suacor", "suaddnoise", "suattributes", "subfilt", "suchw", "suconv"),
    *("sudipfilt", "sufilter", "sufxdecon", "sugain", "sukill", "sumix", "sumute", "sunmo", "sunormalize", "sunull"),
    *("suop", "suop2", "supef", "suplane", "sureduce", "suresamp", "sushw", "susort", "suspecfx", "suspike"),
    *("sustack", "sustatic", "sustolt", "suvelan", "suwind"),
)
OTHER_STEPS: dict[str, str] = {}
NO_TWIN: dict[str, str] = {}
