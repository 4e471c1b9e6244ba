"""What lambda iteration, Ipopt and the certificate rely on in every kind of cost term."""

from dataclasses import fields
from itertools import pairwise

import casadi
import numpy as np
import pytest

from moed.case.renewables import Solar, Wind, term_of
from moed.curves.terms import Exponential, PolynomialTerm, Ripple, Term

LOW_MW = 20.0
HIGH_MW = 300.0
SAMPLES = [
    PolynomialTerm(100.0, 8.0, 0.004),
    PolynomialTerm(100.0, 8.0, -0.01),
    PolynomialTerm(5.0, -3.0, 0.2, -2e-3, 7e-6, -8e-9),
    Ripple(150.0, 0.063, LOW_MW),
    Exponential(0.3, 0.02),
    Exponential(-0.3, 0.02),
    Exponential(40.0, -0.01),
    term_of(Wind(HIGH_MW, 9, 2, 3, 16, 25, reserve=3, penalty=1.5)),
    term_of(Wind(HIGH_MW, 7, 5.3, 0, 16, 16, reserve=3, penalty=1.5)),
    term_of(Solar(250, 5.5, 0.6, 800, 120, reserve=3, penalty=1.5)),
]
KINDS = [kind for base in Term.__subclasses__() for kind in base.__subclasses__() or [base]]
each_term = pytest.mark.parametrize("term", SAMPLES, ids=repr)


def smooth_intervals(term):
    return list(pairwise([LOW_MW, *term.breakpoints(LOW_MW, HIGH_MW), HIGH_MW]))


def stacked(term):
    """Terms of a fleet hold an array in each field."""
    return type(term)(*(np.array([getattr(term, field.name)]) for field in fields(term)))


def test_every_kind_of_term_has_a_sample():
    assert {type(term) for term in SAMPLES} == set(KINDS)


@pytest.mark.parametrize("kind", KINDS)
def test_a_term_of_zeros_adds_nothing(kind):
    assert not kind().value(np.linspace(LOW_MW, HIGH_MW, 5)).any()


@each_term
def test_value_and_slope_agree_with_casadi(term):
    symbol = casadi.SX.sym("p")
    expression = term.value(symbol, casadi)
    function = casadi.Function("term", [symbol], [expression, casadi.gradient(expression, symbol)])
    p_mw = np.random.default_rng(0).uniform(LOW_MW, HIGH_MW, 50)
    values, slopes = (result.full().ravel() for result in function(p_mw[None]))
    assert term.value(p_mw) == pytest.approx(values)
    assert stacked(term).slope(p_mw) == pytest.approx(slopes)


@each_term
def test_the_slope_jumps_at_breakpoints_only(term):
    for low, high in smooth_intervals(term):
        slopes = stacked(term).slope(np.linspace(low + 1e-6, high - 1e-6, 2000))
        assert np.abs(np.diff(slopes)).max() < 0.01 * np.abs(slopes).max()


@each_term
def test_the_line_lies_below_and_touches_at_an_end(term):
    rng = np.random.default_rng(1)
    for interval in smooth_intervals(term):
        for _ in range(20):
            low, inside, high = np.sort(rng.uniform(*interval, 3))[:, None]
            p_mw = np.linspace(low, high, 200)
            for at in (low, inside, high):
                line = stacked(term).line_below(low, high, at)
                assert (line.at(p_mw) <= term.value(p_mw) + 1e-9).all()
                if at is not inside:
                    assert line.at(at) == pytest.approx(term.value(at))
