"""Failure rates, against simulators whose true rate is known."""

import json

import numpy as np
import pytest
from scipy.special import expit, ndtr

from harness import InputError, Scheduler
from harness.scheduler import ValidityMap
from harness.surrogate.chance.regression import Basis, Regression

GRID = np.linspace(0.005, 0.995, 100)
AT = [{"x": x} for x in GRID]


def told(run, runs, seed=0, **options):
    rng, scheduler = np.random.default_rng(seed), Scheduler({"x": (0, 1)}, **options)
    for x in (np.arange(runs) + rng.random(runs)) / runs:
        scheduler.tell({"x": x}, run(x, rng))
    return scheduler


def asked(scheduler, run, runs):
    rng, tried = np.random.default_rng(0), []
    for _ in range(runs):
        tried.append(x := scheduler.ask().conditions["x"])
        scheduler.tell({"x": x}, run(x, rng))
    return tried


def jumps(rate, crash=-1.0):
    return lambda x, rng: crash if rng.random() < rate(x) else 1 + x, rate


KINDS = {
    "normal noise": (lambda x, rng: 0.8 - x + 0.1 * rng.normal(), lambda x: ndtr((x - 0.8) / 0.1)),
    "growing noise": (
        lambda x, rng: 1 + (0.05 + 2 * x**2) * rng.normal(),
        lambda x: ndtr(-1 / (0.05 + 2 * x**2)),
    ),
    "rare jumps": jumps(lambda x: 0.5 * expit(20 * (x - 0.7))),
    "breakdowns": jumps(lambda x: 0.5 * expit(20 * (x - 0.7)), None),
}


@pytest.mark.parametrize("kind", KINDS)
def test_rates_are_calibrated_whatever_the_noise(kind):
    run, rate = KINDS[kind]
    maps = [told(run, 160, seed, allowed_failure_rate=0.05).map() for seed in range(2)]
    called = np.array([each.p_valid(AT)["model"] >= 0.95 for each in maps])
    truth = np.broadcast_to(rate(GRID), called.shape)
    assert called.mean() > 0.15
    assert np.mean(truth[called] >= 0.05) <= 0.05
    assert np.abs([each.p_fail(AT)["model"] for each in maps] - truth).mean() < 0.05


def test_a_rate_just_over_the_allowed_one_is_seldom_called_valid():
    run = jumps(lambda x: 0.06)[0]
    maps = [told(run, 80, seed, allowed_failure_rate=0.05).map() for seed in range(5)]
    assert np.mean([each.p_valid(AT)["model"] >= 0.95 for each in maps]) <= 0.05


def test_a_few_good_runs_show_no_small_rate():
    frozen = told(lambda x, rng: 100 + x, 20, allowed_failure_rate=0.05).map()
    assert frozen.p_valid(AT)["model"].max() < 0.95


@pytest.mark.parametrize("noise", [0, 0.3])
@pytest.mark.parametrize("runs", [100, 300, 500])
def test_the_rate_falls_as_good_runs_add_up(runs, noise):
    """With no failure in n runs, the rule of succession gives about 1 / n, and 5 / n is over the 99% bound."""
    frozen = told(lambda x, rng: 5 + x + noise * rng.normal(), runs, allowed_failure_rate=5 / runs).map()
    assert frozen.p_fail(AT)["model"].max() < 2 / runs
    assert np.median(frozen.p_valid(AT)["model"]) > 0.95


def test_without_a_rate_valid_is_the_median_run_and_p_fail_the_single_one():
    scheduler = Scheduler({"x": (0, 1)})
    tried = asked(scheduler, jumps(lambda x: 0.2)[0], 70)
    frozen = scheduler.map()
    about = frozen.summary()["model"]
    assert about["valid_share"] > 0.7
    assert about["chance"]["repeats_differ"]
    assert 1 <= len(tried) - len(set(tried)) <= 2
    assert 0.1 < np.median(frozen.p_fail(AT)["model"]) < 0.35


def test_a_rough_margin_is_not_taken_for_chance():
    scheduler = Scheduler({"x": (0, 1)})
    tried = asked(scheduler, lambda x, rng: np.floor((0.6 - x) / 0.03) + 0.5, 50)
    frozen = scheduler.map()
    assert len(tried) - len(set(tried)) <= 1
    assert "chance" not in frozen.summary()["model"]
    assert frozen.summary()["model"]["noise"] is None
    assert frozen.p_fail(AT)["model"] == pytest.approx(1 - frozen.p_valid(AT)["model"])


def scattered(x, rng=None):
    """A fifth of the integers fail, with no pattern, and each does so in every run."""
    return -1.0 if np.random.default_rng(x).random() < 0.2 else 1 + x / 4000


@pytest.mark.parametrize("allowed", [None, 0.4])
def test_scattered_failures_that_come_again_are_not_outvoted_by_their_neighbours(allowed):
    scheduler = Scheduler({"x": {"low": 0, "high": 3999, "integer": True}}, allowed_failure_rate=allowed)
    asked(scheduler, scattered, 70)
    frozen = ValidityMap.from_dict(json.loads(json.dumps(scheduler.map().to_dict())))
    assert frozen.summary()["model"]["chance"]["repeats_differ"] is False
    assert frozen.summary()["model"]["expected_error"] > 0.1
    assert np.mean(frozen.p_valid([{"x": x} for x in range(0, 4000, 10)])["model"] >= 0.95) < 0.05


def test_a_small_grid_spends_no_run_on_a_repeat():
    tried = asked(Scheduler({"x": {"low": 0, "high": 99, "integer": True}}), scattered, 70)
    assert len(set(tried)) == 70


def test_a_lone_failure_is_repeated_and_not_called_valid_until_then():
    scheduler = told(lambda x, rng: 1 + x, 150, allowed_failure_rate=0.1)
    scheduler.tell({"x": 0.5}, -1)
    assert scheduler.map().p_valid([{"x": 0.5}])["model"] <= 0.5
    assert scheduler.ask().conditions == {"x": 0.5}
    assert scheduler.ask().conditions != {"x": 0.5}
    scheduler.tell({"x": 0.5}, -1)
    frozen = scheduler.map()
    assert frozen.p_valid([{"x": 0.5}])["model"] <= 0.05
    assert frozen.p_fail([{"x": 0.5}])["model"] >= 0.5


def test_a_few_conditions_are_repeated_until_their_rates_are_known():
    scheduler = Scheduler({"x": {"choices": [0.0, 0.4]}}, allowed_failure_rate=0.1)
    tried = asked(scheduler, lambda x, rng: -1 if rng.random() < x else 1, 80)
    assert min(tried.count(0.0), tried.count(0.4)) > 15
    good, bad = scheduler.map().p_valid([{"x": 0.0}, {"x": 0.4}])["model"]
    assert good > 0.95 > 0.05 > bad


def test_a_rate_holds_where_no_condition_varies():
    scheduler = Scheduler({"x": 1}, allowed_failure_rate=0.05)
    scheduler.tell({"x": 1}, [1.0] * 32 + [-1.0] * 4 + [None] * 4)
    assert scheduler.ask().conditions == {"x": 1}
    frozen = scheduler.map()
    assert frozen.p_valid([{"x": 1}])["model"] < 0.05
    assert frozen.p_fail([{"x": 1}])["model"] == pytest.approx(0.2, abs=0.04)


def test_requirements_that_each_keep_the_rate_can_break_it_together():
    def run(x, rng):
        return {name: -1.0 if rng.random() < 0.12 else 1.0 for name in "abc"}

    frozen = told(run, 150, allowed_failure_rate=0.22, requirements=list("abc")).map()
    about = frozen.summary()["model"]
    assert (
        about["valid_share"]
        < 0.35
        < 0.7
        < min(each["valid_share"] for each in about["requirements"].values())
    )


def test_a_stored_map_predicts_the_same():
    for kind in ("normal noise", "breakdowns"):
        frozen = told(KINDS[kind][0], 50, allowed_failure_rate=0.2).map()
        again = ValidityMap.from_dict(json.loads(json.dumps(frozen.to_dict(), allow_nan=False)))
        assert again.p_valid(AT)["model"] == pytest.approx(frozen.p_valid(AT)["model"])
        assert again.p_fail(AT)["model"] == pytest.approx(frozen.p_fail(AT)["model"])


@pytest.mark.parametrize("rate", [0, 1, 5, float("nan"), "5%"])
def test_a_rate_lies_between_0_and_1(rate):
    with pytest.raises(InputError, match="between 0 and 1"):
        Scheduler({"x": (0, 1)}, allowed_failure_rate=rate)


def test_leave_one_out_equals_scikit_learn_without_that_run():
    from sklearn.gaussian_process import GaussianProcessRegressor
    from sklearn.gaussian_process.kernels import Matern

    rng = np.random.default_rng(0)
    points, targets, noise = rng.random((12, 2)), rng.normal(size=12), rng.uniform(0.1, 1, 12)
    lengths = np.array([0.3, 0.8])
    means, variances = Regression(Basis.among(points, lengths)(points), targets, noise).leave_one_out()
    peer = GaussianProcessRegressor(Matern(lengths, nu=1.5), alpha=noise[1:], optimizer=None)
    mean, deviation = peer.fit(points[1:], targets[1:]).predict(points[:1], return_std=True)
    assert (means[0], variances[0]) == pytest.approx((mean[0], deviation[0] ** 2), abs=1e-5)
