import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spraydoe.engine import InputError
from spraydoe.engine.region.constraints import Constraint


def holds(text, **settings):
    return Constraint(text, list(settings)).slack(np.array(list(settings.values()), float)) >= 0


def test_equality_satisfies_a_closed_bound_despite_float_noise_and_not_an_open_one():
    assert holds("a + b <= 0.3", a=0.1, b=0.2)
    assert not holds("a + b > 0.3", a=0.1, b=0.2)


def test_a_factor_may_have_any_name():
    assert holds("1 <= lambda * fuel flow^2 <= 20", **{"lambda": 2, "fuel flow": 3, "fuel": 100})


@pytest.mark.parametrize("text", ["1 / a <= 5", "sqrt(a - 1) >= 0", "9^9^9^9 >= a"])
def test_an_undefined_value_does_not_hold(text):
    assert not holds(text, a=0)


@pytest.mark.parametrize(
    "text",
    [
        "a",
        "a == 1",
        "b <= 1",
        "a.real <= 1",
        "exit() <= 1",
        "__import__('os') <= 1",
        "[a][0] <= 1",
        "a <= 1 # or",
        "(" * 400,
    ],
)
def test_what_is_not_an_arithmetic_inequality_is_refused(text):
    with pytest.raises(InputError):
        Constraint(text, ["a"])


A, B = 3, -7
_OPERATIONS = {"+": int.__add__, "-": int.__sub__, "*": int.__mul__}
expressions = st.recursive(
    st.sampled_from([("a", A), ("b", B)]) | st.integers(0, 9).map(lambda n: (str(n), n)),
    lambda inner: (
        st.builds(
            lambda x, op, y: (f"({x[0]} {op} {y[0]})", _OPERATIONS[op](x[1], y[1])),
            inner,
            st.sampled_from("+-*"),
            inner,
        )
        | inner.map(lambda x: (f"abs({x[0]})", abs(x[1])))
    ),
    max_leaves=8,
)


@given(expressions, expressions)
def test_arithmetic_agrees_with_whole_numbers(left, right):
    assert holds(f"{left[0]} <= {right[0]}", a=A, b=B) == (left[1] <= right[1])
    assert holds(f"{left[0]} > {right[0]}", a=A, b=B) == (left[1] > right[1])


@given(st.text() | st.text("ab01.e+-*/^()<>=, minj_"))
def test_any_text_is_a_constraint_or_a_clear_error(text):
    try:
        slack = Constraint(text, ["a", "b"]).slack(np.ones((3, 2)))
    except InputError as error:
        assert "constraint" in str(error)
    else:
        assert np.isfinite(slack).all()
        assert slack.shape == (3,)
