import pytest
import sympy

from stochpop import InputError, Scheme
from stochpop import interactions as named


@pytest.mark.parametrize(
    ("steps", "limit"),
    [
        (named.birth("x", "a + b"), "(a + b)*x, 0"),
        (named.death("x", 2), "-2*x, 0"),
        (named.immigration("y", "a"), "0, a"),
        (named.intraspecific_competition("x", "a"), "-a*x**2, 0"),
        (named.interspecific_competition("x", "y", "a", "b"), "-a*x*y, -b*x*y"),
        (named.symbiosis("x", "y", "a"), "a*x*y, a*x*y"),
        (named.predation("x", "y", "a"), "-a*x*y, a*x*y"),
        (named.predation("x", "y", "a", conversion="b"), "-a*x*y, a*b*x*y"),
        (named.predation("x", "y", "a", handling="h"), "-a*x*y/(1 + a*h*x), a*x*y/(1 + a*h*x)"),
        (
            named.predation("x", "y", "a + b", response="holling-iii", handling=2, conversion=3),
            "-(a + b)*x**2*y/(1 + 2*(a + b)*x**2), 3*(a + b)*x**2*y/(1 + 2*(a + b)*x**2)",
        ),
        (named.infection("x", "y", "a", population="x + y"), "-a*x*y/(x + y), a*x*y/(x + y)"),
        (named.harvesting("x", "a"), "-a*x, 0"),
        (named.harvesting("x", quota="a"), "-a, 0"),
        (named.migration("x", "y", "a", back="b"), "b*y - a*x, a*x - b*y"),
    ],
)
def test_each_interaction_has_its_textbook_term(steps, limit):
    scheme = Scheme.from_steps([steps, "x -> x @ 1"], species=["x", "y"])
    assert sympy.simplify(scheme.limit - sympy.Matrix(sympy.sympify(limit))).is_zero_matrix
    assert not scheme.warnings


def test_an_argument_cannot_smuggle_in_a_step():
    with pytest.raises(InputError):
        named.birth("x", "1; x -> 0 @ 1")
    with pytest.raises(InputError, match="not a name"):
        named.death("x + y", 1)
