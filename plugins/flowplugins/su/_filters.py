"""Twins that filter or transform."""

from pathlib import Path
from typing import Literal

from flowcore import Count, NonNegative, Positive, module, warn
from flowplugins.su._commands.keys import Step, step, storing, text

ENVELOPE, PHASE, FREQUENCY = 123, 124, 125  # values of `trid`
RATE = "slope({}) / (2 * pi * dt)"
# For each mode: our attribute, a formula of it, and `trid`.
ATTRIBUTES = {
    "amp": ("envelope", None, ENVELOPE),
    "phase": ("phase", None, PHASE),
    "normamp": ("cosine", None, PHASE),
    "freq": ("frequency", "2 * nyquist - x if x > nyquist else x", FREQUENCY),
    "fdenv": ("envelope", RATE.format("x"), ENVELOPE),
    "sdenv": ("envelope", RATE.format(RATE.format("x")), ENVELOPE),
    "bandwidth": ("envelope", f"abs({RATE.format('x')} / x) if x != 0 else 0", ENVELOPE),
}


@module("sufilter", scope="steps")
def sufilter(*, f: list[NonNegative] | None = None, amps: list[NonNegative] | None = None) -> list[Step]:
    """SU's zero-phase filter: our `filter`.

    Args:
        f: filter `frequencies`; by default 0.1, 0.15, 0.45 and 0.5 of Nyquist.
        amps: filter `gains`.

    Example:
        - sufilter: {f: [5, 10, 60, 80]}
    """
    usual = [f"{share} * nyquist" for share in (0.1, 0.15, 0.45, 0.5)]
    return [step("filter", frequencies=f or usual, gains=amps, like_su=True)]


@module("subfilt", scope="steps")
def subfilt(
    *,
    zerophase: bool = True,
    locut: bool = True,
    hicut: bool = True,
    fstoplo: Positive | None = None,
    fpasslo: Positive | None = None,
    fpasshi: Positive | None = None,
    fstophi: Positive | None = None,
    astoplo: Positive = 0.05,
    apasslo: Positive = 0.95,
    apasshi: Positive = 0.95,
    astophi: Positive = 0.05,
    npoleslo: Count | None = None,
    f3dblo: Positive | None = None,
    npoleshi: Count | None = None,
    f3dbhi: Positive | None = None,
) -> list[Step]:
    """SU's Butterworth filter: our `butterworth`.

    Args:
        zerophase: butterworth `phase`.
        locut: whether there is a `low`.
        hicut: whether there is a `high`.
        fstoplo: the first frequency of `low`; by default 0.1 of Nyquist.
        fpasslo: its second; 0.15 of Nyquist.
        fpasshi: the first of `high`; 0.4 of Nyquist.
        fstophi: its second; 0.55 of Nyquist.
        astoplo: the first of the low cut's `gains`.
        apasslo: the second.
        apasshi: the second of the high cut's `gains`.
        astophi: the first.
        npoleslo: `poles`, for a low cut at f3dblo instead.
        f3dblo: `low`; by default 0.15 of Nyquist.
        npoleshi: `poles`, for a high cut at f3dbhi instead.
        f3dbhi: `high`; by default 0.4 of Nyquist.

    Example:
        - subfilt: {fstoplo: 4, fpasslo: 10, fpasshi: 40, fstophi: 60}
    """
    for name, corner, poles in (("f3dblo", f3dblo, npoleslo), ("f3dbhi", f3dbhi, npoleshi)):
        if corner and not poles:
            warn(f"subfilt: without `npoles{name[-2:]}`, `{name}` does nothing, in SU as here")
    low = f3dblo or "0.15 * nyquist" if npoleslo else [fstoplo or "0.1 * nyquist", fpasslo or "0.15 * nyquist"]
    high = f3dbhi or "0.4 * nyquist" if npoleshi else [fpasshi or "0.4 * nyquist", fstophi or "0.55 * nyquist"]
    cuts = [({"low": low}, (npoleslo, [astoplo, apasslo]))] * locut
    cuts += [({"high": high}, (npoleshi, [astophi, apasshi]))] * hicut
    if len(cuts) == 2 and cuts[0][1] == cuts[1][1]:
        cuts = [(cuts[0][0] | cuts[1][0], cuts[0][1])]
    phase = None if zerophase else "minimum"
    return [
        step("butterworth", **edges, poles=poles, gains=None if poles or gains == [0.05, 0.95] else gains, phase=phase)
        for edges, (poles, gains) in cuts
    ]


@module("supef", scope="steps")
def supef(
    *,
    minlag: Positive | None = None,
    maxlag: Positive | None = None,
    pnoise: NonNegative = 0.001,
    mincorr: NonNegative = 0.0,
    maxcorr: Positive | None = None,
    mix: list[NonNegative] | None = None,
) -> list[Step]:
    """SU's prediction-error filter: our `decon`, or `decon-mix`.

    Args:
        minlag: decon `min_lag`.
        maxlag: decon `max_lag`; by default a twentieth of the trace.
        pnoise: decon `prewhitening`.
        mincorr: shortens decon `design` by this much. As in SU, the window still starts at the first sample.
        maxcorr: the end of `design`, counted from the first sample.
        mix: decon-mix `weights`.

    Example:
        - supef: {minlag: 0.024, maxlag: 0.2}
    """
    if mincorr:
        warn("supef: as in SU, the design window starts at the first sample; to start it at `mincorr`, use `decon`")
    end = f"in_samples({text(maxcorr)}, dt)" if maxcorr else "samples"
    design = ["t0", f"t0 + dt * ({end} - in_samples({text(mincorr)}, dt))"] if mincorr or maxcorr else None
    longest, weights = maxlag or "floor(samples / 20 + 0.5) * dt", mix if len(mix or ()) > 1 else None
    name = "decon-mix" if weights else "decon"
    return [step(name, weights=weights, min_lag=minlag, max_lag=longest, prewhitening=pnoise, design=design)]


@module("suacor", scope="steps")
def suacor(*, ntout: Count = 101, norm: bool = True, sym: bool = True) -> list[Step]:
    """SU's autocorrelation: our `correlate`. As in SU, the first lag is then called time zero.

    Args:
        ntout: the lags from correlate `start` to `end`.
        norm: correlate `normalise`.
        sym: whether they are centred on zero, or start there.

    Example:
        - suacor: {ntout: 51}
    """
    first = -((ntout - 1) // 2) * sym
    return [
        step("correlate", start=f"{first} * dt", end=f"{first + ntout - 1} * dt", normalise=norm),
        step("set-axis", t0=0),
        step("header", set={"f1": "-single(dt / 1e6) * ns / 2"}),
    ]


@module("suconv", scope="steps")
def suconv(*, filter: list[float] | None = None, sufile: Path | None = None, panel: bool = False) -> list[Step]:
    """SU's convolution: our `convolve` with `full`.

    Args:
        filter: convolve `filter`.
        sufile: convolve `wavelet`.
        panel: the file has a wavelet for each trace; otherwise, convolve `first`.

    Example:
        - suconv: {filter: [1, -2, 1]}
    """
    return [step("convolve", filter=filter, wavelet=sufile, first=True if sufile and not panel else None, full=True)]


@module("sumix", scope="steps")
def sumix(*, mix: list[float] = [0.6, 1, 1, 1, 0.6]) -> list[Step]:  # noqa: B006
    """SU's moving average across traces: our `mix`.

    Args:
        mix: mix `weights`.

    Example:
        - sumix: {mix: [1, 2, 1]}
    """
    return [step("mix", weights=mix, like_su=True)]


@module("suattributes", scope="steps")
def suattributes(
    *, mode: Literal["amp", "phase", "normamp", "freq", "fdenv", "sdenv", "bandwidth"] = "amp"
) -> list[Step]:
    """SU's instantaneous attributes: our `attribute`, and for some `math`.

    Args:
        mode: attribute `name`: amp is envelope, normamp cosine and freq frequency. The last three are rates of the
            envelope.

    Example:
        - suattributes: {mode: amp}
    """
    name, formula, trid = ATTRIBUTES[mode]
    steps = [step("attribute", name=name, like_su=True), *[step("math", formula=formula)] * bool(formula)]
    return [*steps, step("set-axis"), *storing([("trid", str(trid)), ("d1", "dt / 1e6")])]


@module("suspecfx", scope="steps")
def suspecfx() -> list[Step]:
    """SU's amplitude spectrum: our `spectrum`.

    Example:
        - suspecfx
    """
    return [step("spectrum", like_su=True)]


@module("sufxdecon", scope="steps")
def sufxdecon(
    *, fmin: NonNegative = 6.0, fmax: Positive | None = None, ntrw: Count = 10, ntrf: Count = 4
) -> list[Step]:
    """SU's f-x deconvolution: our `fx-decon`, on all the traces as one section.

    Args:
        fmin: the start of fx-decon `band`.
        fmax: its end; by default 0.6 of Nyquist.
        ntrw: fx-decon `traces`.
        ntrf: fx-decon `order`.

    Example:
        - sufxdecon: {fmin: 5, fmax: 60}
    """
    return [step("fx-decon", band=[fmin, fmax or "0.6 * nyquist"], traces=ntrw, order=ntrf, key=[], like_su=True)]


@module("sudipfilt", scope="steps")
def sudipfilt(
    *,
    slopes: list[float] = [0.0],  # noqa: B006
    amps: list[float] = [1.0],  # noqa: B006
    bias: float = 0.0,
    dx: float | None = None,
    d2: float | None = None,
    dt: Positive | None = None,
) -> list[Step]:
    """SU's slope filter: our `dip-filter`, on all the traces as one section.

    Args:
        slopes: dip-filter `slopes`.
        amps: dip-filter `gains`.
        bias: dip-filter `bias`.
        dx: dip-filter `spacing`; by default the header `d2`.
        d2: the same.
        dt: the sample interval that the slopes are meant for, which scales `spacing`.

    Example:
        - sudipfilt: {slopes: [-0.0004, -0.0002, 0.0002, 0.0004], amps: [0, 1, 1, 0], dx: 25}
    """
    distance = text(given) if (given := dx or d2) else "d2"
    spacing = f"{distance} * dt / {text(dt)}" if dt else given or "d2"
    return [step("dip-filter", slopes=slopes, gains=amps, bias=bias or None, spacing=spacing, key=[], like_su=True)]


@module("suresamp", scope="steps")
def suresamp(
    *, nt: Count | None = None, dt: Positive | None = None, rf: Positive | None = None, tmin: float | None = None
) -> list[Step]:
    """SU's resampling: our `resample`, with no filter against aliasing.

    Args:
        nt: resample `samples`; by default as many as before, times rf.
        dt: resample `dt`; by default the old one, over rf.
        rf: the factor by which the rate rises.
        tmin: resample `start`.

    Example:
        - suresamp: {nt: 200, dt: 0.002}
    """
    interval = dt or (f"dt / {text(rf)}" if rf else "dt")
    samples = nt or (f"floor(samples * {text(rf)} + 0.5)" if rf else "samples")
    return [step("resample", dt=interval, samples=samples, start=tmin, antialias=False)]
