import math
import pickle

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

from calibrate import InputError
from calibrate.models.derivatives import jacobian
from calibrate.models.expression import evaluate, symbol
from calibrate.models.parser import MAX_NESTING, parse
from calibrate.models.program import Program

NAMES = {name: symbol(name) for name in ["x", "y", "t", "S", "E", "lambda", "β", "gamma", "None"]}
POINT = dict(zip(NAMES, [0.7, 1.3, 2.0, 3.0, 5.0, 7.0, 11.0, 13.0, 17.0], strict=True))


def value(text):
    return evaluate([parse(text, NAMES, "here")], POINT)[0]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2 * S^2", 18),
        ("-S**2", -9),
        ("2^3^2", 512),
        ("2 ** -1", 0.5),
        ("S - E - t", -4),
        ("S / E / t", 0.3),
        ("lambda * β + gamma + None", 107),
        ("min(S, E, t) + max(S, E) + abs(-t)", 9),
        ("cos(pi) + 1e-1 + .5", -0.4),
        ("S × E − t · t", 11),
        ("S +\n E", 8),
    ],
)
def test_arithmetic(text, expected):
    assert value(text) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("gama * S", "Did you mean 'gamma'"),
        ("9**9**9**9", "too large"),
        ("1 / 0", "undefined"),
        ("1e999", "too large"),
        ("β S", "operator is missing"),
        ("S(t)", "without \\(t\\)"),
        ("ln(S)", "unknown function"),
        ("__import__('os')", "unknown function"),
        ("S.real", "unexpected '.'"),
        ("S[0]", "unexpected"),
        ("0,5 * S", "unexpected ','"),
        ("(S", "missing at the end"),
        ("", "missing at the end"),
        ("min(S)", "one argument"),
        ("exp(S, E)", "2 arguments"),
        ("(" * (MAX_NESTING + 1) + "S" + ")" * (MAX_NESTING + 1), "nests deeper"),
        ("-" * 5000 + "S", "nests deeper"),
        ("S+" * 20_000 + "S", "longer than"),
    ],
    ids=lambda each: each[:20],
)
def test_a_fault_is_named_with_its_place(text, words):
    with pytest.raises(InputError, match=f"^here: .*{words}"):
        parse(text, NAMES, "here")


def test_a_long_sum_needs_no_recursion():
    long = parse(" + ".join(f"{k} * x" for k in range(1500)), NAMES, "here")
    assert pickle.loads(pickle.dumps(long)) is long
    assert evaluate(jacobian([long], ["x"])[0], POINT)[0] == sum(range(1500))


TOKENS = [*"xyt+-*/^(),.0129 e`'\"[]\\\n\0_=<", "**", "exp", "min", "log", "1e308", "é", "²", "٣"]


@settings(max_examples=1500)
@given(st.one_of(st.lists(st.sampled_from(TOKENS), max_size=25).map("".join), st.text()))
def test_any_text_gives_an_expression_or_a_clear_error(text):
    try:
        expression = parse(text, NAMES, "here")
    except InputError as error:
        assert str(error).startswith("here: ")
    else:
        assert evaluate([expression, *jacobian([expression], ["x"])[0]], POINT).shape == (2,)


def _grow(parts):
    pairs = st.tuples(parts, st.sampled_from("+-*"), parts).map(lambda p: "({} {} {})".format(*p))
    forms = ["sin({0})", "cos({0})", "exp(cos({0}))", "log(2 + sin({0}))", "sqrt(1 + ({0})**2)"]
    forms += ["y / (1 + ({0})**2)", "x ** sin({0})", "-({0})"]
    return pairs | st.tuples(st.sampled_from(forms), parts).map(lambda p: p[0].format(p[1]))


@given(st.recursive(st.sampled_from(["x", "y", "t", "2", "0.5"]), _grow, max_leaves=8))
def test_values_and_derivatives_agree_with_sympy(text):
    ours, theirs = parse(text, NAMES, "here"), sympy.sympify(text)
    wanted = [theirs, theirs.diff("x"), theirs.diff("y")]
    expected = [float(each.subs({name: POINT[name] for name in "xyt"})) for each in wanted]
    expressions = [ours, *jacobian([ours], ["x", "y"])[0]]
    assert evaluate(expressions, POINT) == pytest.approx(expected, rel=1e-10, abs=1e-12)
    assert Program(expressions)(POINT) == pytest.approx(expected, rel=1e-10, abs=1e-12)


@pytest.mark.parametrize(
    ("text", "x", "slope"),
    [
        ("abs(x)", -2, -1),
        ("min(2 * x, 1)", 0, 2),
        ("min(2 * x, 1)", 1, 0),
        ("max(0, x)", 0, 1),
        ("max(x, 0)", 0, 1),
        ("0 ** x", 0.5, 0),
        ("2 ** x", 1, 2 * math.log(2)),
    ],
)
def test_derivatives_at_corners(text, x, slope):
    (derivative,) = jacobian([parse(text, NAMES, "here")], ["x"])
    assert np.allclose([evaluate(derivative, {"x": x}), Program(derivative)({"x": x})], slope)
