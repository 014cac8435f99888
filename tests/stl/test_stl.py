import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from harness.errors import InputError, RunFailure
from harness.metrics.stl import parse

windows = st.tuples(st.integers(0, 3), st.integers(0, 3)).map(lambda pair: (pair[0], sum(pair)))


def formulas(windows):
    return st.recursive(
        st.sampled_from(["x", "y"]),
        lambda inner: (
            st.tuples(st.just("not"), inner)
            | st.tuples(st.sampled_from(["and", "or", "implies"]), inner, inner)
            | st.tuples(st.sampled_from(["always", "eventually"]), windows, inner)
            | st.tuples(st.just("until"), windows, inner, inner)
        ),
        max_leaves=4,
    )


def spell(tree, step):
    if isinstance(tree, str):
        return f"({tree} > 0)"
    word, *parts = tree
    if word in ("always", "eventually", "until"):
        start, end = parts.pop(0)
        word += f"[{start * step}, {end * step}]"
    texts = [spell(part, step) for part in parts]
    return f"({word} {texts[0]})" if len(texts) == 1 else f"({texts[0]} {word} {texts[1]})"


def brute_force(tree, trace, ticks, i):
    """The textbook definition, on whole-numbered times."""
    if isinstance(tree, str):
        return trace[tree][i]
    word, *parts = tree

    def at(part, j=i):
        return brute_force(parts[part], trace, ticks, j)

    if word == "not":
        return -at(0)
    if word in ("and", "or", "implies"):
        return min(at(0), at(1)) if word == "and" else max(at(0) if word == "or" else -at(0), at(1))
    window = [j for j in range(i, len(ticks)) if parts[0][0] <= ticks[j] - ticks[i] <= parts[0][1]]
    if word == "until":
        return max(min([at(2, j), *(at(1, k) for k in range(i, j))]) for j in window)
    return (min if word == "always" else max)(at(1, j) for j in window)


def reach(tree):
    if isinstance(tree, str):
        return 0
    if tree[0] in ("always", "eventually", "until"):
        return tree[1][1] + max(map(reach, tree[2:]))
    return max(map(reach, tree[1:]))


def random_trace(ticks, step, seed):
    x, y = np.random.default_rng(seed).normal(size=(2, len(ticks)))
    return {"time": 480.0 + step * np.asarray(ticks), "x": x, "y": y}


@settings(derandomize=True, deadline=None, max_examples=250)
@given(
    formulas(windows).filter(lambda tree: reach(tree) < 16),
    st.sampled_from([0.01, 0.1, 2.5]),
    st.integers(0, 99),
)
def test_bounded_formulas_match_brute_force_at_any_step(tree, step, seed):
    ticks = range(reach(tree) + 3)
    trace = random_trace(ticks, step, seed)
    assert parse(spell(tree, step)).robustness(trace) == brute_force(tree, trace, ticks, 0)


@settings(derandomize=True, deadline=None, max_examples=100)
@given(formulas(windows).filter(lambda tree: reach(tree) < 8), st.integers(0, 99))
def test_uneven_sampling_matches_brute_force(tree, seed):
    extra = np.random.default_rng(seed).choice(np.arange(0.25, 10, 0.25), 8)
    ticks = np.union1d(np.arange(11), extra)
    wide = {"always", "eventually", "until"}
    if any(f"{word}[{k}, {k}]" in spell(tree, 1) for word in wide for k in range(4)):
        ticks = np.arange(11)  # A window of no length may hold no sample, where the textbook has no answer.
    trace = random_trace(ticks, 1, seed)
    assert parse(spell(tree, 1)).robustness(trace) == brute_force(tree, trace, ticks, 0)


@settings(derandomize=True, deadline=None, max_examples=100)
@given(formulas(st.just((0, math.inf))), st.integers(0, 99))
def test_unbounded_formulas_match_brute_force(tree, seed):
    trace = random_trace(range(5), 0.1, seed)
    assert parse(spell(tree, 1)).robustness(trace) == brute_force(tree, trace, range(5), 0)


@settings(derandomize=True, deadline=None, max_examples=200)
@given(formulas(windows).filter(lambda tree: 1 < reach(tree) < 12), st.integers(0, 99), st.integers(1, 11))
def test_a_cut_trace_never_gives_another_verdict_than_the_whole(tree, seed, kept):
    trace = random_trace(range(13), 1, seed)
    formula = parse(spell(tree, 1))
    whole = formula.robustness(trace)
    try:
        cut = formula.robustness({name: values[:kept] for name, values in trace.items()})
    except RunFailure as failure:
        assert failure.kind == "short" and kept <= reach(tree)
    else:
        assert 0 < cut / whole <= 1


TIME = np.linspace(0, 10, 101)
RAMP = {"time": TIME, "x": TIME + 0.0, "F": 2 * TIME, "late": (TIME > 9.45) * 1.0, "mass": np.array(3.0)}
RAMP |= {"car.state": np.column_stack([TIME, -TIME]), "odd name": TIME + 1}


@pytest.mark.parametrize(
    ("text", "margin"),
    [
        ("always(x >= -2)", 2),
        ("G[2:4](x > 1) && F[0, 500ms](F > 0)", 1),
        ("ALWAYS[0, 2.55](x < 3)", 0.45),
        ("eventually[2.52, 2.53](x > 0)", 2.53),
        ("always(-1 < x < 10.5)", 0.5),
        ("always[0, 3](-x^2 + 2 * mass ** 2 / 3 - 1 > -5)", 1),
        ("always(hypot(car.state[0], car.state[1]) <= 15)", 15 - 10 * math.sqrt(2)),
        ("always(max(x, 1, abs(-20)) > 'odd name')", 9),
        ("always[0, 9](not late)", 1),
        ("always[0, 9.45](late == 0)", 1),
        ("always(late != 1)", -1),
        ("x < 5 until x > 4.5", 0.3),
        ("always[8, inf](x > 7)", 1),
        ("eventually always[0, 2](x > 5)", 3),
        ("always(late -> eventually[0, 2](x > 99))", 1),
        ("always(x < 9.5 and eventually[0, 2](x > 0))", -0.5),
        ("always[0, 20](x < 4)", -6),
        ("eventually[0, 20](x > 4)", 6),
        ("always[0, 10.1](x < 12)", 2),
    ],
)
def test_known_margins(text, margin):
    assert parse(text).robustness(RAMP) == pytest.approx(margin)


@pytest.mark.parametrize(
    "text",
    [
        "always[0, 11](x > -1)",
        "eventually[0, 11](x > 99)",
        "always(always[0, 12](x > -1))",
        "G[11, inf](x > 0)",
    ],
)
def test_a_trace_that_ends_before_the_verdict_fails(text):
    with pytest.raises(RunFailure, match="covers 10 s") as caught:
        parse(text).robustness(RAMP)
    assert caught.value.kind == "short"


def test_nan_is_never_skipped():
    with pytest.raises(RunFailure, match="NaN"):
        parse("always(x > 0)").robustness({"x": np.array([1, np.nan, 1])})
    with pytest.raises(RunFailure, match=r"NaN"):
        parse("eventually(sqrt(5 - x) > 0)").robustness(RAMP)


def test_signals_are_listed_once():
    assert parse("G(F > 1 -> F[0,1](a.b[0] > F))").signals == ["F", "a.b[0]"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "ends where"),
        ("allways(x > 0)", "Did you mean 'always'"),
        ("always x > 0 and F > 0", "brackets"),
        ("always(x > 0", "`\\)`"),
        ("always(x = 0)", "character 10"),
        ("always[3, 1](x > 0)", "ends before it starts"),
        ("always[-1, 1](x > 0)", "zero or more"),
        ("always(x + 1)", "comparison"),
        ("(x > 0) + 1 > 0", "statement"),
        ("1 > 0", "no signal"),
        ("always(y > 0)", "no signal 'y'"),
        ("always(x)", "0 or 1"),
        ("always(car.state > 0)", r"car.state\[0\]"),
        ("(" * 5000, "over 400"),
        ("__import__('os').system('true')", "no operator"),
    ],
)
def test_bad_formulas_name_their_fault(text, message):
    with pytest.raises(InputError, match=message):
        parse(text).robustness(RAMP)


def test_time_bounds_need_a_time_axis():
    with pytest.raises(InputError, match="no signal 'time'"):
        parse("always[0, 1](x > 0)").robustness({"x": np.ones(5)})


@settings(derandomize=True, deadline=None, max_examples=300)
@given(
    st.lists(
        st.sampled_from([*"()[],:<-*x1F!U'.²", "always", "and", "==", "abs", "inf", "1e999"]), max_size=9
    )
)
def test_any_text_gives_a_margin_or_a_message(parts):
    try:
        assert not math.isnan(parse(" ".join(parts)).robustness(RAMP))
    except (InputError, RunFailure) as error:
        assert str(error)
