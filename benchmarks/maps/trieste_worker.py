"""Trieste's side of the comparison. Runs in an environment of its own, and speaks JSON lines.

It reads a job, then writes {"run": point} and reads the margin for each run, and ends with {"seconds": ...}.
"""

import json
import sys
import time
from unittest import mock

import check_shapes
import numpy as np
import tensorflow as tf
from scipy.stats import qmc
from trieste.acquisition.function import ExpectedFeasibility, IntegratedVarianceReduction
from trieste.acquisition.rule import EfficientGlobalOptimization
from trieste.ask_tell_optimization import AskTellOptimizer
from trieste.data import Dataset
from trieste.models.gpflow import GaussianProcessRegression, build_gpr
from trieste.space import Box


def exchange(message):
    print(json.dumps(message), flush=True)
    return json.loads(sys.stdin.readline() or "null")


def compile_once(model):
    """Trieste compiles its two loss functions anew for every run, which takes most of its time. Keeping the
    first of each changes no step of its method, and makes the comparison of errors affordable."""
    create_loss, initialise, function = (
        model.optimizer.create_loss,
        model.find_best_model_initialization,
        tf.function,
    )
    kept = {}

    def first(name, make):
        return lambda *arguments: kept[name] if name in kept else kept.setdefault(name, make(*arguments))

    def initialise_again(samples):
        with mock.patch("tensorflow.function", first("sampled", function)):
            initialise(samples)

    model.optimizer.create_loss = first("loss", create_loss)
    model.find_best_model_initialization = initialise_again


def solve(job):
    np.random.seed(job["seed"])
    tf.random.set_seed(job["seed"])
    dimensions = job["dimensions"]
    box = Box([0.0] * dimensions, [1.0] * dimensions)
    points = qmc.Sobol(dimensions, seed=job["seed"]).random(64)[: job["first"]]
    margins = np.array([[exchange({"run": point})] for point in points.tolist()])
    scale = margins.std()  # Trieste's defaults expect observations of about unit size
    data = Dataset(tf.constant(points), tf.constant(margins / scale))
    noise = {"trainable_likelihood": True} if job["noisy"] else {"likelihood_variance": 1e-7}
    model = GaussianProcessRegression(build_gpr(data, box, **noise))
    if not job["stock"]:
        compile_once(model)
    if job["rule"] == "variance":
        integration = tf.constant(qmc.Sobol(dimensions, seed=job["seed"] + 1).random(1024))
        builder = IntegratedVarianceReduction(integration, threshold=0.0)
    else:
        builder = ExpectedFeasibility(0.0, delta={"bichon": 1, "ranjan": 2}[job["rule"]])
    optimiser = AskTellOptimizer(box, data, model, EfficientGlobalOptimization(builder), track_data=True)
    judged, seconds, signs = tf.constant(np.load(job["points"])), [], []
    for runs in range(job["first"], job["runs"] + 1):
        if runs in job["checkpoints"]:
            signs.append(model.predict(judged)[0].numpy()[:, 0] > 0)
        if runs < job["runs"]:
            start = time.process_time()
            point = optimiser.ask()
            margin = exchange({"run": point.numpy()[0].tolist()})
            optimiser.tell(Dataset(point, tf.constant([[margin / scale]], tf.float64)))
            seconds.append(time.process_time() - start)
    np.save(job["signs"], signs)
    return seconds


if __name__ == "__main__":
    check_shapes.set_enable_check_shapes(False)  # GPflow's advice for speed
    job = json.loads(sys.stdin.readline())
    while job:
        try:
            result = {"seconds": solve(job)}
        except tf.errors.InvalidArgumentError as error:  # a singular kernel matrix
            result = {"failed": error.message[-300:]}
        job = exchange(result)
