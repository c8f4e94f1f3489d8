"""Twins that scale samples."""

from pathlib import Path
from typing import Annotated, Literal

from annotated_types import Ge, Le

from flowcore import Count, FlowError, NonNegative, Positive, module
from flowplugins.su._commands.keys import Step, step, text, total

SIGNED_LOG = "sign(x) * {}(nonzero(abs(x)))"
OPERATIONS = {
    **{name: f"{name}(x)" for name in ("abs", "exp", "cos", "sin", "tan", "cosh", "sinh", "tanh")},
    "ssqrt": "sign(x) * sqrt(abs(x))",
    "sqr": "x * x",
    "ssqr": "x * abs(x)",
    "sgn": "-1 if x < 0 else 1",
    "sexp": "-exp(-x) if x < 0 else exp(x)",
    "slog": SIGNED_LOG.format("log"),
    "slog10": SIGNED_LOG.format("log10"),
    "db": "20 * " + SIGNED_LOG.format("log10"),
    "norm": "x / nonzero(peak(x))",
    "neg": "-x",
    "nop": "x",
    "posonly": "max(x, 0)",
    "negonly": "min(x, 0)",
    "inv": "1 / x if x != 0 else 0",
    "mod2pi": "x % (2 * pi)",
    "avg": "x - mean(x)",
    "rmsamp": "rms(x) * (i == 0)",
    "sum": "cumsum(x)",
    "integ": "cumsum(x)",
    "diff": "slope(x) / dt",
    "refl": "(i > 0) * (x - delay(x, 1)) / nonzero(x + delay(x, 1))",
    "spike": "x * (0 < i < samples - 1 and sign(x - delay(x, 1)) * sign(x - delay(x, -1)) > 0)",
    "mean": "running_mean(x, {nw}) * ({nw} // 2 < i < samples - {nw} // 2)",
    "s2v": "1000000 / x",
    "s2vm": "304800 / x",
    "d2m": "1000 * x",
}
PAIR_OPERATIONS = {"diff": "{} - {}", "sum": "{} + {}", "prod": "{} * {}", "quo": "({}) / ({}) if y != 0 else 0"}


@module("sugain", scope="steps")
def sugain(
    *,
    bias: float = 0.0,
    tpow: float = 0.0,
    vred: NonNegative = 0.0,
    epow: float = 0.0,
    etpow: float = 1.0,
    gpow: Positive = 1.0,
    agc: bool = False,
    gagc: bool = False,
    wagc: Positive = 0.5,
    trap: NonNegative = 0.0,
    clip: NonNegative = 0.0,
    pclip: float | None = None,
    nclip: float | None = None,
    qclip: Annotated[float, Ge(0), Le(1)] = 1.0,
    qbal: bool = False,
    pbal: bool = False,
    mbal: bool = False,
    maxbal: bool = False,
    scale: float = 1.0,
    norm: float = 0.0,
    jon: bool = False,
    panel: bool = False,
) -> list[Step]:
    """SU's gains, in the order below: our `gain`, `agc`, `rms-balance` and `math`.

    Args:
        bias: math: x + bias.
        tpow: gain `tpow`. Samples before time zero become zero.
        vred: math: with tpow, abs(offset) / vred is added to the time.
        epow: gain `epow`.
        etpow: math: x * exp(epow * t ** etpow).
        gpow: gain `power`.
        agc: agc.
        gagc: agc with `shape: gaussian`.
        wagc: agc `window`.
        trap: math: magnitudes above it become zero.
        clip: gain `clip`.
        pclip: the highest value of gain `clip`.
        nclip: the lowest.
        qclip: gain `quantile`.
        qbal: gain with `normalise: peak`.
        pbal: rms-balance.
        mbal: math: x - mean(x).
        maxbal: math: x less its highest value.
        scale: gain `scale`.
        norm: divides the scale.
        jon: the same as tpow=2 gpow=0.5 qclip=0.95.
        panel: with pbal or qbal, balance-gathers over all the traces.

    Example:
        - sugain: {tpow: 2, gpow: 0.5}
    """
    tpow, gpow, qclip = (2, 0.5, 0.95) if jon else (tpow, gpow, qclip)
    if panel and (tpow or epow or agc or gagc or qclip < 1 or mbal or maxbal):
        raise FlowError("`panel` goes only with pbal, qbal and what works on single samples", "panel")
    plain_tpow, plain_epow = tpow if not vred else 0, epow if etpow == 1 else 0
    curve = step("gain", tpow=plain_tpow or None, epow=plain_epow or None, power=gpow if gpow != 1 else None)
    quantile, normalise = qclip if qclip < 1 else None, "peak" if qbal else None
    chosen = [
        (bias, _math(f"x + {text(bias)}")),
        (tpow and vred, _math(f"x * (t + (i > 0) * abs(offset) / {text(vred)}) ** {text(tpow)} if t > 0 else 0")),
        (epow and etpow != 1, _math(f"x * exp({text(epow)} * t ** {text(etpow)}) if t > 0 else x")),
        (curve[1], curve),
        (agc, step("agc", window=wagc, like_su=True)),
        (gagc, step("agc", window=wagc, shape="gaussian", like_su=True)),
        (trap, _math(f"x * (abs(x) <= {text(trap)})")),
        (clip, step("gain", clip=clip)),
        (pclip is not None or nclip is not None, step("gain", clip=[nclip, pclip])),
        ((quantile is not None or qbal) and not panel, step("gain", quantile=quantile, normalise=normalise)),
        (qbal and panel, step("balance-gathers", key=[], normalise="peak")),
        (pbal, step("balance-gathers", key=[], like_su=True) if panel else step("rms-balance")),
        (mbal, _math("x - mean(x)")),
        (maxbal, _math("x - quantile(x, 1)")),
        (scale / (norm or 1) != 1, step("gain", scale=scale / (norm or 1))),
    ]
    return [each for wanted, each in chosen if wanted] or [step("gain")]


@module("sunormalize", scope="steps")
def sunormalize(
    *, norm: Literal["rms", "max"] = "rms", t0: NonNegative = 0.0, t1: Positive | None = None
) -> list[Step]:
    """SU's trace normalisation: our `gain` with `normalise`.

    Args:
        norm: gain `normalise`; max is its peak.
        t0: the start of gain `design`, counted from the first sample.
        t1: its end.

    Example:
        - sunormalize: {norm: max}
    """
    last = f"(in_samples({text(t1)}, dt, 0) - 1)" if t1 else "samples"
    design = [f"t0 + dt * in_samples({text(t0)}, dt, 0)", f"t0 + dt * {last}"] if t0 or t1 else None
    return [step("gain", normalise="rms" if norm == "rms" else "peak", design=design)]


@module("suop", scope="steps")
def suop(*, op: str = "abs", nw: Count = 21) -> list[Step]:
    """SU's operations on samples: our `math`.

    Args:
        op: chooses the `formula`: abs, ssqrt, sqr, ssqr, sgn, exp, sexp, slog, slog10, db, cos, sin, tan, cosh, sinh,
            tanh, norm, neg, nop, posonly, negonly, inv, mod2pi, avg, rmsamp, sum, integ, diff, refl, spike, mean, s2v,
            s2vm or d2m.
        nw: the samples in the running mean.

    Example:
        - suop: {op: ssqrt}
    """
    if op not in OPERATIONS:
        raise FlowError(f"'op={op}' has no twin; choose from {', '.join(OPERATIONS)}", "op")
    return [_math(OPERATIONS[op].format(nw=nw | 1))]


@module("suop2", scope="steps")
def suop2(
    *,
    file1: Path,
    file2: Path,
    op: Literal["diff", "sum", "prod", "quo", "ptdiff", "ptsum", "ptprod", "ptquo"] = "diff",
    w1: float = 1.0,
    w2: float = 1.0,
) -> list[Step]:
    """SU's operations on two files: our `read`, then `math` with `other`. In a pipe, `suop2 a.su b.su op=sum`.

    Args:
        file1: read `path`.
        file2: math `other`: as many traces, or one for all.
        op: chooses the `formula`.
        w1: the weight of the first file.
        w2: that of the second.

    Example:
        - write: {path: a.su}
        - suop2: {file1: a.su, file2: a.su, op: sum}
    """
    formula = PAIR_OPERATIONS[op.removeprefix("pt")].format(total((w1, "x")), total((w2, "y")) if w2 else "0 * y")
    return [step("read", path=file1), step("math", formula=formula, other=file2)]


@module("suaddnoise", scope="steps")
def suaddnoise(
    *,
    sn: Positive = 20.0,
    noise: Literal["gauss", "flat"] = "gauss",
    seed: Annotated[int, Ge(0)] = 0,
    f: list[NonNegative] | None = None,
    amps: list[NonNegative] | None = None,
) -> list[Step]:
    """SU's noise: our `add-noise`, with `rule: peak` and `whole`. The level is SU's; the random numbers are not.

    Args:
        sn: add-noise `snr`.
        noise: add-noise `distribution`.
        seed: add-noise `seed`. SU's default is the clock; here a second run gives the same noise.
        f: add-noise `frequencies`.
        amps: add-noise `gains`.

    Example:
        - suaddnoise: {sn: 10}
    """
    uniform = "uniform" if noise == "flat" else None
    return [
        step("add-noise", snr=sn, rule="peak", whole=True, seed=seed, distribution=uniform, frequencies=f, gains=amps)
    ]


def _math(formula: str) -> Step:
    return step("math", formula=formula)
