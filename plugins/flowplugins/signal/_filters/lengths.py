"""The lengths to which Seismic Unix pads its transforms. They set where its spectra are sampled and what wraps."""

from flowcore import FlowError

# Its prime-factor transform takes the divisors of 16 * 9 * 5 * 7 * 11 * 13.
PRODUCT = 720_720

# Most programs then prefer a quick one. These are the lengths that `suspecfx` is seen to use, for 23 samples or more.
PREFERRED = (
    *(30, 56, 60, 70, 72, 80, 84, 90, 96, 112, 168, 180, 210, 224, 240, 252, 280, 288, 336, 360, 364, 420, 504, 560),
    *(616, 630, 672, 720, 728, 840, 880, 1008, 1120, 1232, 1260, 1440, 1456, 1584, 1680, 1760, 2016, 2080, 2184),
    *(2520, 2640, 2772, 2912, 3080, 3168, 3360, 3696, 3744, 3960, 4368, 5040, 5280, 5544, 6160, 6240, 6552, 6930),
    *(7392, 7920, 8008, 8190, 8736, 9240, 10080, 11088, 12320, 13104, 13860, 14560, 15840, 16016, 16380, 18480),
    *(18720, 22176, 22880, 24024, 26208, 27720, 30030, 32760, 34320, 36960, 40040, 41184, 43680, 48048, 51480),
    *(55440, 60060, 65520, 68640),
)
SHORT = {2: 2, 6: 6, 8: 8, 10: 16, 16: 22, 22: 30}  # up to so many samples, this length


def su_length(samples: int) -> int:
    """For the real transform of a trace."""
    if samples <= max(SHORT):
        return next(length for most, length in SHORT.items() if samples <= most)
    return next((length for length in PREFERRED if length >= samples), 0) or 2 * least_su_length((samples + 1) // 2)


def least_su_length(count: int) -> int:
    if count > PRODUCT:
        raise FlowError(f"Seismic Unix transforms at most {PRODUCT} values, not {count}; leave out `like_su`")
    return next(length for length in range(max(count, 1), PRODUCT + 1) if not PRODUCT % length)
