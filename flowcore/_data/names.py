"""The standard names of trace headers, where SEG-Y and SU keep each, and segyio's names for them."""

from functools import cache
from typing import Any, NamedTuple


class Field(NamedTuple):
    start: int  # counted from 0
    type: str

    @property
    def stop(self) -> int:
        return self.start + int(self.type[1])


def fields_from(start: int, *groups: tuple[str, str]) -> dict[str, Field]:
    fields = {}
    for kind, names in groups:
        for name in names.split():
            fields[name] = Field(start, kind)
            start = fields[name].stop
    return fields


COMMON = fields_from(
    0,
    ("i4", "tracl tracr fldr tracf ep cdp cdpt"),
    ("i2", "trid nvs nhs duse"),
    ("i4", "offset gelev selev sdepth gdel sdel swdep gwdep"),
    ("i2", "scalel scalco"),
    ("i4", "sx sy gx gy"),
    ("i2", "counit wevel swevel sut gut sstat gstat tstat laga lagb delrt muts mute"),
    ("u2", "ns dt"),
    ("i2", "gain igc igi corr sfs sfe slen styp stas stae tatyp afilf afils nofilf nofils lcf hcf lcs hcs"),
    ("i2", "year day hour minute sec timbas trwf grnors grnofr grnlof gaps otrav"),
)
OWN = {
    "segy": fields_from(
        180,
        ("i4", "cdpx cdpy iline xline sp"),
        ("i2", "scalsp trunit"),
        ("i4", "tdcm"),
        ("i2", "tdcp tdunit triden sctrh stype"),
        ("i4", "sedm"),
        ("i2", "sede"),
        ("i4", "smm"),
        ("i2", "sme smunit"),
        ("i4", "uint1 uint2"),
    ),
    "su": fields_from(
        180,
        ("f4", "d1 f1 d2 f2 ungpow unscale"),
        ("i4", "ntr"),
        ("i2", "mark shortpad " + " ".join(f"unass{n}" for n in range(1, 15))),
    ),
}
FIELDS = {kind: COMMON | own for kind, own in OWN.items()}

# Each scalar, and the columns that it scales.
SCALED = {
    "scalel": ("gelev", "selev", "sdepth", "gdel", "sdel", "swdep", "gwdep"),
    "scalco": ("sx", "sy", "gx", "gy", "cdpx", "cdpy"),
    "sctrh": ("delrt", "sut", "gut", "sstat", "gstat", "tstat", "laga", "lagb", "muts", "mute"),
}


def header_name(name: Any) -> str:
    """Our name for one of segyio's: `SourceX`, `TraceField.SourceX`, or its number, 73. Any other stays as it is."""
    if isinstance(name, str) and name.islower():
        return name
    text = str(name)
    return _by_segyio().get(text.removeprefix("segyio.").removeprefix("TraceField."), text)


@cache
def segyio_names() -> dict[str, str]:
    """segyio's name for each of ours."""
    from segyio.tracefield import keys

    by_byte = {field.start + 1: name for name, field in FIELDS["segy"].items()}
    return {by_byte[byte]: theirs for theirs, byte in keys.items() if byte in by_byte}


@cache
def _by_segyio() -> dict[str, str]:
    by_byte = {str(field.start + 1): name for name, field in FIELDS["segy"].items()}
    return by_byte | {theirs: ours for ours, theirs in segyio_names().items()}
