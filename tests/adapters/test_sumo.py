import numpy as np
import pytest

from harness.errors import InputError, RunFailure
from tests.adapters.support import copy_scene, run_once


@pytest.fixture
def run(tmp_path):
    copy_scene(tmp_path)

    def run(conditions, seed=0, **settings):
        return run_once("sumo", {"config": "braking.sumocfg", **settings}, tmp_path, conditions, seed=seed)

    return run


def test_gap_is_from_bumper_to_bumper_and_the_leader_brakes_as_told(run):
    trace = run({"braking": 5.5}, parameters={"braking": "lead_car.decel"})
    np.testing.assert_allclose(trace["ego.gap"], trace["lead.x"] - trace["ego.x"] - 5, atol=1e-6)
    assert trace["lead.acceleration"].min() == pytest.approx(-5.5)
    assert (trace["time"][-1], trace["collision"].any()) == (30, False)


def test_idm_behind_a_replayed_leader_settles_at_its_equilibrium(run):
    time = np.array([0.0, 10, 90])
    given = {"ego_car.carFollowModel": "IDM", "lead.speed": np.array([25.0, 15, 15]), "time": time}
    trace = run(given)
    np.testing.assert_allclose(trace["lead.speed"], np.interp(trace["time"], time, given["lead.speed"]))
    assert trace["time"][-1] == 90
    assert trace["ego.gap"][-1] == pytest.approx((2 + 15 * 1.2) / np.sqrt(1 - (15 / 33) ** 4), abs=0.02)


def test_a_collision_is_recorded_and_the_gap_goes_below_zero(run):
    trace = run({"ego.speed": 35.0}, duration=4.3)
    assert trace["collision"][-1] == 1 and trace["ego.gap"][-1] < 0


def test_the_seed_decides_the_drivers_noise(run):
    first, again, other = (
        run({"ego_car.sigma": 0.5}, seed, duration=3)["ego.x"].tolist() for seed in (1, 1, 2)
    )
    assert first == again != other


def test_a_later_departure_loses_no_vehicle(run):
    assert run({"lead.depart": 0.5}, duration=2)["time"][0] == 0.5


def test_a_blocked_insertion_fails_the_run(run):
    with pytest.raises(RunFailure, match="insertionChecks"):
        run({"ego.insertionChecks": "all", "ego.departPos": 49})


@pytest.mark.parametrize(
    ("conditions", "settings", "message"),
    [
        ({"ego_car.tua": 1}, {}, "no attribute 'tua'"),
        ({"ego.tau": 1}, {}, r"Write ego_car\.tau"),
        ({"egocar.tau": 1}, {}, "Did you mean 'ego_car'"),
        ({"headway": 1}, {}, "say what 'headway' sets"),
        ({}, {"vehicles": ["eg"]}, "Did you mean 'ego'"),
        ({}, {"config": "road.net.xml"}, "no net-file"),
    ],
)
def test_faults(run, conditions, settings, message):
    with pytest.raises(InputError, match=message):
        run(conditions, **settings)
