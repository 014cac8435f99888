"""The Gaussian process against scikit-learn, finite differences and brute force."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from scipy import stats
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, Matern

from harness.surrogate import tuning
from harness.surrogate.data import TrainingSet
from harness.surrogate.ensemble import student
from harness.surrogate.gp import Factorisation, GaussianProcess
from harness.surrogate.kernels import LEVEL, Kernel
from harness.surrogate.signs import SignSites, probit_sites
from harness.surrogate.spec import GPSpec
from harness.surrogate.warps import WARPS, Extent

RNG = np.random.default_rng(0)
POINTS, NEW = RNG.random((25, 3)), RNG.random((9, 3))
MARGINS = np.sin(4 * POINTS[:, 0]) + POINTS[:, 1] ** 2 - 0.7
NOISE = RNG.uniform(1e-4, 1e-2, 25)
LENGTHS = np.array([0.3, 0.8, 2.0])
KERNELS = {
    "gaussian": (Kernel("gaussian", LENGTHS), RBF(LENGTHS)),
    "matern32": (Kernel("matern32", LENGTHS), Matern(LENGTHS, nu=1.5)),
    "matern52": (Kernel("matern52", LENGTHS), Matern(LENGTHS, nu=2.5)),
    "two-scale": (
        Kernel("matern52", LENGTHS, Kernel("matern32", LENGTHS / 5), 0.1),
        Matern(LENGTHS, nu=2.5) + 0.1 * Matern(LENGTHS / 5, nu=1.5),
    ),
}


@pytest.mark.parametrize(("kernel", "theirs"), KERNELS.values(), ids=KERNELS)
def test_the_posterior_and_evidence_are_those_of_scikit_learn(kernel, theirs):
    peer = GaussianProcessRegressor(theirs + ConstantKernel(LEVEL), alpha=NOISE, optimizer=None)
    mean, covariance = peer.fit(POINTS, MARGINS).predict(NEW, return_cov=True)
    process = GaussianProcess.given(kernel, POINTS, MARGINS, NOISE)
    np.testing.assert_allclose(process.predict(NEW), [mean, covariance.diagonal()], atol=1e-9)
    np.testing.assert_allclose(process.covariance(NEW, 4)[1], covariance[:, :4], atol=1e-9)
    twice = (
        MARGINS @ process.factorisation.weights
        + process.factorisation.log_determinant()
        + 25 * np.log(2 * np.pi)
    )
    assert -twice / 2 == pytest.approx(peer.log_marginal_likelihood_value_)


def test_leave_one_out_equals_leaving_one_out():
    kernel = KERNELS["matern52"][0]
    quick = np.transpose(Factorisation(kernel(POINTS, POINTS), MARGINS, NOISE).leave_one_out())
    for row in range(len(POINTS)):
        rest = GaussianProcess.given(kernel, *(np.delete(part, row, 0) for part in (POINTS, MARGINS, NOISE)))
        np.testing.assert_allclose(quick[row], np.ravel(rest.predict(POINTS[[row]])), atol=1e-8)


@pytest.mark.parametrize("guides", [0, 1])
@pytest.mark.parametrize("shape", KERNELS)
@pytest.mark.parametrize("warp", ["plain", "squash", "ceiling", "floor", "gap"])
def test_the_gradient_is_that_of_the_loss(warp, shape, guides):
    data = TrainingSet(POINTS, MARGINS, np.ones(25), np.array([0, 0, 1]), guides=guides)
    spec = GPSpec.first(warp, "matern52", data).reshaped(shape)
    loss, theta = partial(spec.evidence(data).loss, like=spec.theta), spec.theta.vector()
    numeric = [(loss(theta + step)[0] - loss(theta - step)[0]) / 2e-5 for step in 1e-5 * np.eye(len(theta))]
    np.testing.assert_allclose(loss(theta)[1], numeric, rtol=1e-3, atol=1e-3)


def test_pooled_length_scales_scatter_as_students_t():
    theta = GPSpec.first("plain", "matern52", TrainingSet(POINTS, MARGINS, np.ones(25), np.arange(3))).theta
    logs = np.array([-1.0, 0.2, 2.5])
    # Pooling also pulls harder away from short scales, which is taken off here.
    added = [
        each.penalty(False, True)[0]
        - each.penalty(False)[0]
        - (tuning.POOLED_PULL - tuning.PULLS[0]) * np.exp(-each.lengths).sum()
        for each in (replace(theta, lengths=logs), replace(theta, lengths=np.full(3, logs.mean())))
    ]
    density = stats.t(3, logs.mean(), tuning.POOLED_SPREAD).logpdf
    assert added == pytest.approx([3 * density(logs.mean()) - density(logs).sum(), 0])


@pytest.mark.parametrize("name", WARPS)
def test_a_warp_keeps_the_sign_and_the_order(name):
    warp, rng = WARPS[name], np.random.default_rng(1)
    for _ in range(50):
        margins = np.sort(rng.standard_cauchy(30)) * 10 ** rng.uniform(-6, 6)
        shown = margins[~warp.hidden(margins)]
        warped, _ = warp.apply(np.array([rng.uniform(*b) for b in warp.bounds]), shown, Extent.of(margins))
        assert (np.sign(warped) == np.sign(shown)).all()
        assert (np.diff(warped) > 0).all()


def test_signs_alone_give_the_posterior_of_rejection_sampling():
    points, signs = np.array([[0.1], [0.4], [0.6], [0.9]]), np.array([1.0, 1, -1, 1])
    prior, rng = Kernel("matern52", np.array([0.4]))(points, points), np.random.default_rng(2)
    latent = rng.multivariate_normal(np.zeros(4), prior, 400_000)
    kept = latent[(np.sign(latent + rng.normal(0, 0.3, latent.shape) - 0.2) == signs).all(axis=1)]
    factorisation, _, _ = SignSites(np.ones(4, bool), signs).solve(
        prior, np.zeros(4), np.full(4, 0.09), 0.2, 50
    )
    np.testing.assert_allclose(prior @ factorisation.weights, kept.mean(axis=0), atol=0.04)


@pytest.mark.parametrize("mean", [2.0, -3.0, -29.0, -100.0, -1e5])
def test_a_sign_moves_its_latent_value_to_that_side_however_far_off_it_was(mean):
    precision, shift = probit_sites(np.ones(1), np.array([mean]), np.ones(1), 0.0)
    assert shift / precision > 0
    if mean > -30:
        exact = stats.truncnorm.mean(-mean, np.inf, loc=mean)
        assert (mean + shift) / (1 + precision) == pytest.approx(exact, rel=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_a_run_that_defies_the_kernel_turns_no_other_sign(seed):
    rng = np.random.default_rng(seed)
    near = np.column_stack([0.8 + rng.normal(0, 1e-3, 30), rng.random(30)])
    points = np.vstack([near, rng.random((40, 2)), [0.6, 0.5]])
    margins = np.append(0.8 - points[:-1, 0], -1e-3)
    prior, hidden = Kernel("matern52", np.array([3.0, 30.0]))(points, points), margins > 0
    solved, _, _ = SignSites(hidden, np.ones(hidden.sum())).solve(
        prior, margins, np.full(len(points), 1e-11), 0.0, 25, mend=True
    )
    assert (prior @ solved.weights)[hidden].min() > -1e-3


def test_the_short_sum_is_students_distribution():
    t = np.linspace(-30, 30, 201)
    np.testing.assert_allclose(student(6, t), stats.t.cdf(t, 6), atol=1e-12)
