"""What each trace header means. `flow help NAME` and the manual's page of headers both come from this table."""

from typing import NamedTuple

from flowcore._data.names import FIELDS, SCALED, header_name, segyio_names

# By topic: a name, its unit, and its meaning. A length is in the survey's own unit, metres or feet.
TABLE = """
# Numbers of traces and gathers
tracl | | the trace's number in the line
tracr | | the trace's number in the file
fldr | | the field record's number; the traces of one shot share it
tracf | | the channel: the trace's number in its field record
ep | | the source point's number
cdp | | the number of the common midpoint (CMP) bin
cdpt | | the trace's number in its CMP gather
iline | | the inline number of a 3D bin
xline | | the crossline number of a 3D bin
sp | | the shot point nearest to a stacked trace, not scaled by `scalsp`
scalsp | | the scalar for `sp`
# Kind of trace
trid | | the kind of trace: 1 seismic, 2 dead, 3 dummy; -1, 4 to 10 and 18 to 21 auxiliary; 11 pressure, 12 vertical, 13 crossline, 14 inline, 16 transverse, 17 radial; 25 depth (130 in SU); 118 amplitude spectrum, 119 phase, 122 f-k
nvs | | how many recordings were summed into the trace
nhs | | the fold: how many traces were stacked into it
duse | | 1 for production data, 2 for a test
# Positions
offset | length | the distance from source to receiver, negative behind the source
sx | length | the source's x or easting; an angle if `counit` says so
sy | length | the source's y or northing
gx | length | the receiver's x or easting
gy | length | the receiver's y or northing
cdpx | length | the x of the CMP bin's centre
cdpy | length | the y of the CMP bin's centre
counit | | the unit of coordinates: 1 length, 2 arc seconds, 3 degrees, 4 degrees, minutes and seconds
scalco | | the scalar with which coordinates are stored; flowcore applies it on reading and chooses it on writing
selev | length | the ground's elevation at the source
gelev | length | the receiver's elevation
sdepth | length | the source's depth below the ground
sdel | length | the datum's elevation at the source
gdel | length | the datum's elevation at the receiver
swdep | length | the water's depth at the source
gwdep | length | the water's depth at the receiver
scalel | | the scalar with which elevations and depths are stored; applied and chosen like `scalco`
sz | length | the source's depth below elevation 0; SEG-Y and SU hold it as `sdepth` - `selev`
gz | length | the receiver's depth below elevation 0; SEG-Y and SU hold it as -`gelev`
# Times and statics
ns | | the count of samples that the file states; a step that changes the traces leaves it, and `write` sets it
dt | µs | the sample interval that the file states; like `ns`, it is set on writing
delrt | ms | the time of the first sample that the file states; like `ns`, it is set on writing
sctrh | | the scalar with which times in ms are stored; applied and chosen like `scalco`
sut | ms | the uphole time at the source
gut | ms | the uphole time at the receiver
sstat | ms | the source's static correction
gstat | ms | the receiver's static correction
tstat | ms | the total static that has been applied
wevel | length/s | the velocity of the weathered layer
swevel | length/s | the velocity below the weathered layer
laga | ms | the time from the end of the header to the time break
lagb | ms | the time from the time break to the shot
muts | ms | the time at which the mute starts
mute | ms | the time at which the mute ends
year | | the year of recording
day | | the day of the year, from 1
hour | | the hour of the day
minute | | the minute
sec | | the second
timbas | | the clock: 1 local, 2 GMT, 3 other, 4 UTC, 5 GPS
# Recording
gain | | the amplifier's kind of gain: 1 fixed, 2 binary, 3 floating point
igc | dB | the instrument's gain
igi | dB | the instrument's early gain
trwf | | the weighting factor: an integer sample counts steps of 2 to the power of -`trwf` volts
descaling | mV | what a sample of SEG-2 or SEG-D must be multiplied by to give the recorder's input
corr | | whether a vibroseis trace has been correlated: 1 no, 2 yes
sfs | Hz | the sweep's first frequency
sfe | Hz | the sweep's last frequency
slen | ms | the sweep's length
styp | | the sweep's kind: 1 linear, 2 parabolic, 3 exponential, 4 other
stas | ms | the sweep's taper at its start
stae | ms | the sweep's taper at its end
tatyp | | the taper's kind: 1 linear, 2 cosine squared, 3 other
afilf | Hz | the alias filter's frequency
afils | dB/octave | the alias filter's slope
nofilf | Hz | the notch filter's frequency
nofils | dB/octave | the notch filter's slope
lcf | Hz | the low-cut frequency
hcf | Hz | the high-cut frequency
lcs | dB/octave | the low-cut slope
hcs | dB/octave | the high-cut slope
grnors | | the receiver group at the first position of the roll switch
grnofr | | the receiver group of the record's first trace
grnlof | | the receiver group of the record's last trace
gaps | | how many groups were left out of the spread
otrav | | the overtravel of a taper at the line's end: 1 down or behind, 2 up or ahead
trunit | | the samples' unit: 1 Pa, 2 V, 3 mV, 4 A, 5 m, 6 m/s, 7 m/s², 8 N, 9 W
tdcm | | the transduction constant's mantissa
tdcp | | the transduction constant's power of ten
tdunit | | the samples' unit after that constant is applied, coded like `trunit`
triden | | the number of the device that the trace belongs to
stype | | the source's kind and orientation
sedm | | the source's direction: the first four of its six bytes
sede | | the source's direction: the last two bytes
smm | | the mantissa of the source's effort
sme | | the power of ten of the source's effort
smunit | | the unit of that effort: 1 J, 2 kW, 3 Pa, 4 bar, 5 bar m, 6 N, 7 kg
uint1 | | unassigned
uint2 | | unassigned
# Seismic Unix's own
d1 | s, length or Hz | the sample interval of data that is not in time
f1 | s, length or Hz | the place of the first sample of such data
d2 | | the step from trace to trace
f2 | | the place of the first trace
ungpow | | the negative of the power with which samples were compressed
unscale | | the inverse of the factor with which samples were scaled
ntr | | the count of traces
mark | | a mark on selected traces
# From field formats
network | | the network's code, as text
station | | the station's name, as text
location | | the code that tells sensors at one station apart, as text
channel | | the channel's name, such as BHZ, as text
component | | the sensor's direction as a letter: Z, N, E, 1 (inline), 2 (crossline), or H for pressure
start | s | the moment of a continuous record's time zero, counted from 1970 in UTC
sensor_azimuth | degrees | SAC's direction of the sensor, clockwise from north
sensor_incidence | degrees | SAC's angle of the sensor from straight up
channel_set | | the number of a SEG-D trace's channel set
source_line | | the number of the source's line
receiver_line | | the number of the receiver's line
receiver_station | | the number of the receiver's point on its line
streamer | | the streamer's name in a P1/90 file, as text
wavenumber | 1/length | where a trace of an f-k spectrum lies: `f2` + `d2` * (`tracl` - 1)
"""  # noqa: E501


class Entry(NamedTuple):
    topic: str
    unit: str
    meaning: str


def entries() -> dict[str, Entry]:
    found, topic = {}, ""
    for line in TABLE.strip().splitlines():
        if line.startswith("#"):
            topic = line[2:]
        else:
            name, unit, meaning = (part.strip() for part in line.split("|"))
            found[name] = Entry(topic, unit, meaning)
    return found


def header_help(given: str) -> str | None:
    """What `flow help` says of a header, by our name or segyio's; None if it is no header's."""
    if not (entry := entries().get(name := header_name(given))):
        return None
    scalar = next((scalar for scalar, names in SCALED.items() if name in names), "")
    facts = {"unit": entry.unit, "bytes": _bytes(name), "scalar": scalar, "segyio": segyio_names().get(name, "")}
    lines = [f"  {fact:7} {value}" for fact, value in facts.items() if value]
    return "\n".join([f"{name}: a trace header; {entry.meaning}.", *([""] if lines else []), *lines])


def markdown() -> str:
    """A table for each topic."""
    lines, topic = [], ""
    for name, entry in entries().items():
        if entry.topic != topic:
            topic = entry.topic
            lines += ["", f"## {topic}", "", "| Name | Meaning | Unit | Bytes | segyio |", "|---|---|---|---|---|"]
        theirs = f"`{segyio_names()[name]}`" if name in segyio_names() else ""
        lines.append(f"| `{name}` | {entry.meaning} | {entry.unit} | {_bytes(name)} | {theirs} |")
    return "\n".join(lines[1:]) + "\n"


def _bytes(name: str) -> str:
    kinds = [kind for kind in FIELDS if name in FIELDS[kind]]
    if not kinds:
        return ""
    field, only = FIELDS[kinds[0]][name], {"segy": " (SEG-Y)", "su": " (SU)"}[kinds[0]] * (len(kinds) == 1)
    return f"{field.start + 1}-{field.stop}{only}"
