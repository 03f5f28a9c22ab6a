import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from stochpop.model.evaluation import Scope
from stochpop.model.functions import FUNCTIONS
from stochpop.model.intervals import Range, Window
from stochpop.model.parser import as_expression

SINGLE = [name for name, function in FUNCTIONS.items() if function.arguments == 1]
PATTERNS = ["({} + {})", "({} - {})", "{}*{}", "{}/{}", "({})^({})", "min({}, {})", "max({}, {})"]
PATTERNS += [
    "mod({}, {})",
    "({} < {})",
    "({} == {})",
    "(not {} >= {})",
    "if({} > 1 or t < 2, {}, t)",
]


def grow(inner):
    return st.one_of(
        st.tuples(st.sampled_from(PATTERNS), inner, inner).map(lambda p: p[0].format(*p[1:])),
        st.tuples(st.sampled_from(SINGLE), inner).map(lambda p: "{}({})".format(*p)),
    )


@settings(max_examples=1500)
@given(
    st.recursive(st.sampled_from(["t", "(t - 3)", "2", "-3", "0.5"]), grow, max_leaves=4),
    st.floats(0, 6),
    st.sampled_from([1e-3, 0.3, 5]),
)
def test_the_bounds_hold_every_value(source, start, width):
    tree, times = as_expression(source), np.linspace(start, start + width, 101)
    with np.errstate(all="ignore"):
        values = np.broadcast_to(Scope({"t": times}).value(tree), times.shape)
        low, high = Window(Scope(), {}, {"t"}, Range(times[0], times[-1])).value(tree)
    if np.isfinite(values).all():
        slack = 1e-9 * (1 + np.abs(values).max())
        assert not low > values.min() + slack
        assert not high < values.max() - slack
