"""Guides in ask and tell, on margins whose valid sets are known."""

import json

import numpy as np
import pytest
from scipy.stats import qmc

from harness import InputError, Scheduler
from harness.scheduler import ValidityMap

CUBE = dict.fromkeys("abc", (0, 1))
POINTS = qmc.Sobol(3, rng=0).random(2048)
SEEDS = range(6)  # with or without a guide, one map of 16 runs in ten is far too sure of itself


def cheap(a, b, c):
    return np.sin(7 * a) * np.cos(5 * b) + c - 0.3


def dear(a, b, c):
    return 40 * (cheap(a, b, c) - 0.1 - 0.2 * b)


def mapped(functions, guided_by, guide_runs, runs=16, models=("dear",), **options):
    scheduler = Scheduler(CUBE, models, guided_by=guided_by, **options)
    for guide, count in [*guide_runs.items(), (None, runs)]:
        for _ in range(count):
            asked = scheduler.ask(guide)
            scheduler.tell(asked.conditions, {m: functions[m](**asked.conditions) for m in asked.models})
    return scheduler.map()


def guided(guide, count=120, seed=0):
    return mapped({"dear": dear, "cheap": guide}, {"dear": ["cheap"]}, {"cheap": count}, seed=seed)


def error(frozen, rows=slice(None)):
    return np.mean((frozen.p_valid_encoded(POINTS[rows])["dear"] > 0.5) != (dear(*POINTS[rows].T) > 0))


def wrongly_called_valid(frozen, truth=dear):
    return np.mean((frozen.p_valid_encoded(POINTS)["dear"] >= 0.95) & (truth(*POINTS.T) <= 0))


def mean_wrongly_called_valid(maps):
    return np.mean([wrongly_called_valid(frozen) for frozen in maps])


@pytest.fixture(scope="module")
def unguided_maps():
    return [mapped({"dear": dear}, {}, {}, seed=seed) for seed in SEEDS]


@pytest.fixture(scope="module")
def unguided(unguided_maps):
    return unguided_maps[0]


@pytest.fixture(scope="module")
def well_guided():
    return guided(cheap)


def test_a_good_guide_saves_most_of_the_error(unguided, well_guided):
    assert error(well_guided) < min(0.02, error(unguided) / 5)
    assert well_guided.models == ("dear",)
    about = well_guided.summary()["dear"]
    guide, is_valid, says_valid = about["guides"]["cheap"], dear(*POINTS.T) > 0, cheap(*POINTS.T) > 0
    assert guide["wrongly_valid"] == pytest.approx(np.mean(says_valid & ~is_valid), abs=0.02)
    assert guide["agreement"] == pytest.approx(np.mean(says_valid == is_valid), abs=0.02)
    assert guide["trust"] > 0.8 and guide["runs"] == 136 and about["runs_saved"] > 16
    assert guide["disagreements"]
    assert all(
        cheap(**each["conditions"]) > 0 >= dear(**each["conditions"]) for each in guide["disagreements"]
    )


def test_a_stored_map_needs_no_run_of_the_guide(well_guided):
    stored = ValidityMap.from_dict(json.loads(json.dumps(well_guided.to_dict(), allow_nan=False)))
    np.testing.assert_allclose(
        *(each.p_valid_encoded(POINTS)["dear"] for each in (stored, well_guided)), atol=1e-4
    )


def test_the_doubt_about_a_guide_reaches_the_map():
    """The guide is exact, so that only its own surrogate, from few runs, can be wrong."""
    maps = [guided(dear, count=15, seed=seed) for seed in SEEDS]
    errors = np.mean([error(frozen) for frozen in maps])
    assert errors > 0.02
    assert np.mean([frozen.summary()["dear"]["expected_error"] for frozen in maps]) > errors / 3
    assert mean_wrongly_called_valid(maps) < 0.01


@pytest.mark.parametrize(
    "guide",
    [lambda a, b, c: 1.0, lambda a, b, c: cheap(c, a, b) + 2, lambda a, b, c: None],
    ids=["always valid", "unrelated", "always failing"],
)
def test_a_useless_guide_is_not_trusted(unguided_maps, guide):
    maps = [guided(guide, count=50, seed=seed) for seed in SEEDS]
    assert all(frozen.summary()["dear"]["guides"]["cheap"]["trust"] < 0.3 for frozen in maps)
    assert mean_wrongly_called_valid(maps) <= mean_wrongly_called_valid(unguided_maps) + 0.02


def test_a_guide_that_says_the_opposite_makes_nothing_valid():
    assert wrongly_called_valid(guided(lambda **at: -cheap(**at), count=80)) < 0.005


def test_a_failure_of_which_the_guide_shows_nothing_is_found():
    def rough(a, b, c):
        return a - 0.3 + 0.02 * np.sin(40 * b) * np.sin(40 * c)

    def detailed(a, b, c):
        return np.minimum(a - 0.35, 5 * (np.hypot(a - 1, b - 1) - 0.35))

    functions = {"dear": detailed, "cheap": rough}
    frozen = mapped(functions, {"dear": ["cheap"]}, {"cheap": 60}, runs=25)
    assert wrongly_called_valid(frozen, detailed) < 0.01


def test_where_the_guide_fails_the_map_is_as_unsure_as_without_one():
    def cliff(a, b, c):
        return np.where(a > 0.7, dear(a, b, c) - 600 * (a - 0.7), dear(a, b, c))

    functions = {"dear": cliff, "cheap": lambda a, b, c: None if a > 0.7 else cheap(a, b, c)}
    frozen = mapped(functions, {"dear": ["cheap"]}, {"cheap": 100}, runs=24)
    assert frozen.summary()["dear"]["guides"]["cheap"]["fails"] == pytest.approx(0.3, abs=0.04)
    assert wrongly_called_valid(frozen, cliff) < 0.01


def test_a_chain_and_a_second_guide_are_used_and_mapped(unguided):
    def middle(a, b, c):
        return cheap(a, b, c) - 0.1

    functions = {"dear": dear, "middle": middle, "cheap": cheap, "noise": lambda a, b, c: np.sin(9 * c * b)}
    guided_by = {"dear": ["middle", "noise"], "middle": ["cheap"]}
    frozen = mapped(functions, guided_by, {"cheap": 100, "middle": 10, "noise": 40}, models=list(functions))
    assert frozen.models == tuple(functions) and error(frozen) < error(unguided) / 3
    summary = frozen.summary()
    assert summary["middle"]["valid_share"] == pytest.approx(np.mean(middle(*POINTS.T) > 0), abs=0.02)
    assert (
        summary["dear"]["guides"]["middle"]["trust"] > 0.7 > 0.1 > summary["dear"]["guides"]["noise"]["trust"]
    )


def test_each_requirement_is_guided_by_its_own_margin():
    functions = {
        "dear": lambda **at: {"gap": dear(**at), "lane": 0.9 - at["a"]},
        "cheap": lambda **at: {"gap": cheap(**at), "lane": 0.8 - at["a"]},
    }
    frozen = mapped(functions, {"dear": "cheap"}, {"cheap": 100}, requirements=["gap", "lane"])
    assert error(frozen, POINTS[:, 0] < 0.88) < 0.03
    assert frozen.p_valid_encoded(POINTS[POINTS[:, 0] > 0.93])["dear"].max() < 0.5


def test_a_guide_uses_up_a_finite_space_without_taking_the_dear_runs():
    scheduler = Scheduler({"n": {"low": 1, "high": 40, "integer": True}}, guided_by={"model": ["cheap"]})
    seen = []
    while asked := scheduler.ask("cheap"):
        seen.append(asked.conditions["n"])
        scheduler.tell(asked.conditions, {"cheap": 20.5 - seen[-1]})
    assert sorted(seen) == list(range(1, 41)) and scheduler.ask().models == ("model", "cheap")


@pytest.mark.parametrize(
    ("guided_by", "words"),
    [
        ({"a": ["b"], "b": ["a"]}, "cycle"),
        ({"a": ["a"]}, "cycle"),
        ({"c": ["a"]}, "neither a model nor a guide"),
    ],
)
def test_guides_that_make_no_sense_are_refused(guided_by, words):
    with pytest.raises(InputError, match=words):
        Scheduler(CUBE, ["a", "b"], guided_by=guided_by)
