"""`certify` on ordinary data, and on bad input."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import beta, norm

from harness.dpbound import certify
from harness.errors import InputError
from tests.dpbound.cases import FIXED, FIXED_CHAIN, GRID, TAIL, chain, normal, single


@pytest.fixture(scope="module")
def plain():
    return certify(**single(GRID))


def test_the_bound_is_valid_and_useful(plain):
    assert TAIL <= plain.failure_bound < 0.6
    assert 0.12 < plain.plug_in_bound < plain.failure_bound
    assert plain.result["edges"][-1]["tightness"] > 0.9
    assert plain.verify() == []


def test_the_worst_case_attains_the_bound(plain):
    case = plain.result["worst_case"]
    failing = np.array(case["probabilities"])[np.array(case["bin_edges"][:-1]) >= 1]
    assert sum(case["probabilities"]) == pytest.approx(1) == sum(case["simulated"])
    assert failing.sum() + plain.result["unmeasured_share"] == pytest.approx(plain.failure_bound, abs=1e-4)


def test_below_mirrors_above(plain):
    mirrored = certify(**single(GRID, lambda x: -x, failure={"signal": "y", "below": -1}))
    assert mirrored.failure_bound == pytest.approx(plain.failure_bound, rel=0.01)


@pytest.mark.parametrize("representative", [False, True])
def test_units_constant_columns_and_copies_do_not_matter(representative):
    def disguised(table):
        columns = {"x": np.column_stack([1e9 * table["x"][:, 0] + 1e11, 1e-9 * table["x"][:, 1]])}
        columns |= {"y": 1e-7 * table["y"]} if "y" in table else {}
        return {name: values.repeat(2, axis=0) for name, values in columns.items()} | {
            "g": [9.81] * 2 * len(table["x"])
        }

    case = single(
        1.3 ** (not representative) * normal(90, 2), lambda x: x[:, 0] + 0.3 * x[:, 1], above=2, field=80
    )
    plant = case["components"]["plant"] | {"representative": representative}
    changed = {
        "components": {"plant": plant | {"inputs": ["x", "g"], "measured": disguised(plant["measured"])}},
        "simulated": disguised(case["simulated"]),
        "field": disguised(case["field"]),
        "failure": {"signal": "y", "above": 2e-7},
        "range": (-1e-6, 1e-6),
    }
    expected = certify(**case | {"components": {"plant": plant}}).failure_bound
    assert certify(**changed).failure_bound == pytest.approx(expected, rel=0.1)


def test_biased_inputs_fool_the_baselines_and_not_the_bound():
    case = single(GRID, **FIXED)
    shifted = case["simulated"]["x"] - 1
    result = certify(**case | {"simulated": pd.DataFrame({"x": shifted, "y": shifted})}).result
    failures = np.sum(shifted > 1)
    assert result["baselines"]["clopper_pearson"] == pytest.approx(
        beta.ppf(0.95, failures + 1, 200 - failures)
    )
    assert result["baselines"]["surrogate"] == pytest.approx(failures / 200, abs=0.006)
    assert result["baselines"]["clopper_pearson"] < TAIL <= result["failure_bound"]
    assert result["baselines"]["measured_binomial"] is None


def test_the_surrogate_baseline_sees_a_model_error():
    case = single(normal(100), model=lambda x: x - 0.5, representative=True)
    found, failures = certify(**case).result["baselines"], np.sum(normal(100) > 1)
    assert found["surrogate"] == pytest.approx(np.mean(case["simulated"]["x"] > 1), abs=0.011)
    assert found["measured_binomial"] == pytest.approx(beta.ppf(0.95, failures + 1, 100 - failures))


def test_more_measurements_less_confidence_and_more_assumptions_tighten():
    def bound(rows=100, **options):
        return certify(**single(normal(rows), above=2.3, representative=True, **options)).failure_bound

    usual = bound()
    assert norm.sf(2.3) <= bound(600) < 0.6 * usual
    assert bound(confidence=0.8) < usual < bound(confidence=0.99)
    assert bound(lipschitz=0.3) < usual < bound(monotonic=False)


def test_repeats_of_a_noisy_component_tighten_the_bound():
    def bound(inputs):
        return certify(
            **single(inputs, lambda x: x + 0.7 * normal(len(x), seed=9), above=2, **FIXED)
        ).failure_bound

    repeated = bound(np.linspace(-3, 3, 25).repeat(12))
    assert norm.sf(2 / np.hypot(1, 0.7)) <= repeated < bound(np.linspace(-3, 3, 300))


@pytest.mark.parametrize("faulty", ["sensor", "brake"])
def test_the_component_with_the_model_error_costs_most(faulty):
    result = certify(**chain(**{f"{faulty}_bias": 0.7}, **FIXED_CHAIN)).result
    assert result["failure_bound"] >= norm.sf(1.5 - 0.7)
    assert result["costliest"] == faulty


def test_only_what_depends_on_new_data_is_recomputed():
    first = certify(**chain())
    assert first.recomputed == ("sensor", "brake")
    assert certify(**chain(), previous=first).recomputed == ()
    swapped = certify(**chain(brake_bias=0.02), previous=first)
    assert swapped.recomputed == ("brake",)
    assert swapped.result == certify(**chain(brake_bias=0.02)).result


def test_the_sdp_is_no_looser():
    fast, sdp = (certify(**single(GRID[::2], method=method, **FIXED)) for method in ("fast", "sdp"))
    assert 0.95 * fast.failure_bound < sdp.failure_bound <= fast.failure_bound + 1e-6
    assert sdp.verify() == []


def test_a_branching_graph_with_vector_signals_and_a_fair_first_component():
    def system(x):
        split = {"pair": np.column_stack([x, x**2]), "half": x / 2}
        return {"x": x, **split, "sum": split["pair"] @ [0.5, 0.0], "y": x}

    def component(inputs, outputs, at, **more):
        return {"inputs": inputs, "outputs": outputs, "measured": system(at), **more}

    components = {
        "join": component(["sum", "half"], ["y"], GRID),
        "add": component(["pair"], ["sum"], GRID),
        "split": component(["x"], ["pair", "half"], normal(150), representative=True),
        "unused": component(["x"], ["other"], GRID),
    }
    options = {"failure": {"signal": "y", "above": 2}, "range": (-9, 9), "kernel": "imq"}
    result = certify(components, system(normal(200, seed=2)), {"x": normal(100, seed=3)}, **options).result
    assert norm.sf(2) <= result["failure_bound"] < 0.7
    assert {(edge["from"], edge["to"], edge["used"], edge["kernel"]) for edge in result["edges"]} == {
        (None, "split", False, "imq"),
        ("split", "add", True, "imq"),
        ("split", "join", True, "imq"),
        ("add", "join", True, "imq"),
        ("join", None, True, "imq"),
    }
    assert "'unused' does not lead to 'y'" in result["warnings"][-1]


@pytest.mark.parametrize("name", ["bound 'plant' to None", "final bound"])
def test_verify_notices_a_weakened_proof_even_where_the_hash_is_not_looked_at(plain, name):
    proofs = {**plain.proofs, name: {key: 0.9 * values for key, values in plain.proofs[name].items()}}
    assert any(
        fault.startswith("dpbound.failure_bound is") for fault in replace(plain, proofs=proofs).verify()
    )


def rewired(**changes):
    case = chain()
    return case | {"components": case["components"] | {"sensor": case["components"]["sensor"] | changes}}


@pytest.mark.parametrize(
    ("case", "message"),
    [
        (rewired(inputs=["x", "y"]), "cycle: "),
        (rewired(inputs=["z"]), "components.sensor.inputs: nothing produces the signal 'z'"),
        (rewired(outputs=["seen", "y"]), "already an output of 'sensor'"),
        (rewired(representive=True), "Did you mean 'representative'"),
        (rewired(measured={"x": [1, 2], "seen": [1, np.nan]}), "sensor.measured: 'seen' is nan in row 1"),
        (rewired(measured={"x": [1, 2], "seen": [1, 2, 3]}), "differ in their number of rows"),
        (rewired(measured={"x": [[1, 2], [3, 4]], "seen": [1, 2]}), "2 columns here and 1 in the simulation"),
        (rewired(measured={"x": np.zeros(10_001), "seen": np.zeros(10_001)}), "over the limit"),
        (rewired(measured=None), "should be a mapping"),
        (chain(failure={"signal": "x", "above": 1}), "no component has the output 'x'"),
        (chain(failure={"signal": "y"}), "either `above` or `below`"),
        (chain(range=(2, 9)), "strictly inside"),
        (chain(field=None), "nothing says what inputs 'sensor' gets"),
        (chain(input_discrepancy=0.1), "not both"),
        (chain(field=None, input_discrepancy=0.1), "means nothing without its kernel"),
        (chain(length_scales={"sen": 1}), "Did you mean 'seen'"),
    ],
)
def test_bad_input_is_named(case, message):
    with pytest.raises(InputError, match=message):
        certify(**case)
