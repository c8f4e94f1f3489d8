"""Formulas of variables, and counted loops."""

import pytest

from flowcore import FlowError
from flowcore._language.flowfile import plan_file
from flowcore._language.variables import Variables
from support import save

VARIABLES = Variables(bin=12.5, n=3, band=[5, 10], none=None, name="x")


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("${2 * bin}", 25),
        ("${$bin/5}", 2.5),
        ("${0.1 * n}", 0.3),
        ("${n+1}", 4),
        ("${max(n, bin) - pi * 0}", 12.5),
        ("${band * 1.5}", [7.5, 15]),
        ("${none * 2}", None),
        ("stack-${bin * 4}.sgy", "stack-50.sgy"),
        ("$${n + 1}", "${n + 1}"),
        *((shell, shell) for shell in ("${HOME:-.}", "${1}", "${#list}", "${file%.su}", "${A-B}", "${path/a/b}")),
    ],
)
def test_formulas(text, value):
    filled = VARIABLES.fill(text)
    assert filled == value and type(filled) is type(value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("${2 * bni}", "did you mean 'bin'"),
        ("${name * 2}", "needs numbers"),
        ("${bin / (n - 3)}", "is inf"),
        ("${open(n)}", "unknown function"),
    ],
)
def test_bad_formulas(text, message):
    with pytest.raises(FlowError, match=message):
        VARIABLES.fill(text)


def test_a_formula_in_a_condition():
    assert VARIABLES.holds("${n * 2} == 6") and not VARIABLES.holds("${n - 3}")


def test_foreach_counts():
    text = "vars: {n: 3}\nforeach: {p: {first: -0.1, step: 0.1, count: '${n + 1}'}}\nsteps: [gain: {tpow: $p}]"
    assert [job.case["p"] for job in plan_file(save("f.yaml", text)).jobs] == [-0.1, 0, 0.1, 0.2]
    for count, message in ((1e9, "is the limit"), (1.5, "whole"), (-2, "whole")):
        with pytest.raises(FlowError, match=rf"f.yaml:2.*{message}"):
            plan_file(save("f.yaml", text), {"n": count})
