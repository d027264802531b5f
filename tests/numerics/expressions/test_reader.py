import math

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from rwpipe import StudyError
from rwpipe.numerics.expressions.expression import Expression
from rwpipe.numerics.expressions.shapes import shape_of

PYTHON = {name: getattr(math, name) for name in ("sin", "cos", "tanh")}
PYTHON |= {"abs": abs, "max": max, "min": min, "heaviside": lambda x: (np.sign(x) + 1) / 2}


def formulas(unary):
    def grow(part):
        return st.one_of(
            st.builds("({}) {} ({})".format, part, st.sampled_from("+-*"), part),
            st.builds("{}({})".format, st.sampled_from(unary), part),
            st.builds("{}({}, {})".format, st.sampled_from(["max", "min"]), part, part),
            st.builds("({})**{} / 4".format, part, st.integers(0, 3)),
        )

    return st.recursive(st.sampled_from(["x", "x", "0.5", "2", "-1.25"]), grow, max_leaves=7)


def read(text):
    return Expression.read(text, ["x"])


@given(
    formulas(["sin", "cos", "tanh", "abs", "heaviside", "-"]), st.sampled_from([-1.5, 0.0, 0.25])
)
def test_a_formula_means_what_python_means(text, x):
    expected = eval(text, {"x": x, **PYTHON})
    assert read(text)(x=x) == pytest.approx(expected, rel=1e-9, abs=1e-9)
    assert read(text.upper().replace("**", " ^ ")) == read(text)


@given(formulas(["abs", "heaviside", "-"]))
def test_a_recognised_shape_equals_its_formula(text):
    shape, x = shape_of(read(text).root), np.linspace(-3.1, 3.3, 14)
    assume(shape is not None)
    total = shape.polynomial(x) + sum(size * (x > k) for k, size in shape.jumps)
    total += sum(size * np.maximum(x - k, 0) for k, size in shape.kinks)
    np.testing.assert_allclose(total, read(text)(x=x), rtol=1e-9, atol=1e-9)


@given(st.text(max_size=30) | st.text("x0129.e()*^+-/, _ajinf", max_size=20))
def test_any_text_is_read_or_refused_clearly(text):
    try:
        assert read(text)(x=np.zeros(3)).shape == (3,)
    except StudyError as error:
        assert len(str(error)) > 10


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("__import__('os')", "not allowed"),
        ("open(x)", "no function 'open'"),
        ("x.real", "not plain arithmetic"),
        ("x if x else 1", "not plain arithmetic"),
        ("1j * x", "not plain arithmetic"),
        ("True", "not plain arithmetic"),
        ("[x for x in x]", "not allowed"),
        ("heavyside(x)", "did you mean heaviside"),
        ("y + 1", "'y' is not known"),
        ("2x", r"products with \*"),
        ("1,5 * x", "decimals with a point"),
        ("max(x - 1,5, 0)", "decimals with a point"),
        ("9**9**9", "too large"),
        ("x + 1/0", "undefined"),
        ("-" * 200 + "x", "nested more than 100"),
        ("(" * 900 + "x" + ")" * 900, "nested more than 100"),
        ("x+" * 2000 + "x", "longer than 2000"),
    ],
)
def test_what_is_not_a_formula_is_refused(text, cause):
    with pytest.raises(StudyError, match=cause):
        read(text)


def test_heaviside_is_a_half_at_zero_and_powers_bind_as_in_mathematics():
    assert read("heaviside(x)")(x=np.array([-1, 0, 1])).tolist() == [0, 0.5, 1]
    assert read("-x^2 + 2^3^2 * x")(x=3.0) == -9 + 512 * 3
