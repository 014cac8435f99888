"""Maps with a guide: against maps without, with a guide that is useless, and against SMT's multi-fidelity GP."""

import json
import subprocess
from pathlib import Path

import numpy as np

from benchmarks.maps import ours
from benchmarks.maps.pairs import PAIRS
from benchmarks.maps.peer import make_environment
from harness.scheduler import Scheduler

GUIDE_RUNS, USELESS_RUNS = 800, 120
_AT_ONCE = 40


def run(pair, seed, guide, guide_runs):
    """As a campaign does it: half of the guide's runs come first, and the rest between the dear ones."""
    scheduler = Scheduler(ours.unit_cube(pair.dimensions), ["dear"], guided_by={"dear": ["cheap"]}, seed=seed)
    cheap, dear, rng = [], [], np.random.default_rng(seed)
    for done in range(pair.runs):
        while len(cheap) < guide_runs * min(1, 0.5 + done / (1.6 * pair.runs)):
            asked = [scheduler.ask("cheap").conditions for _ in range(_AT_ONCE)]
            for at, margin in zip(asked, guide(scheduler.space.encode(asked)), strict=True):
                scheduler.tell(at, {"cheap": margin})
                cheap.append([*at.values(), margin])
        at = scheduler.ask().conditions
        point = scheduler.space.encode([at])
        scheduler.tell(at, margins := {"dear": pair.run(point[0], rng), "cheap": guide(point)[0]})
        dear.append([*at.values(), margins["cheap"], margins["dear"]])
    frozen = scheduler.map()
    about = frozen.summary()["dear"]
    facts = {"runs_saved": about["runs_saved"], "trust": about["guides"]["cheap"]["trust"]}
    return ours.scores(pair, frozen, "dear") | facts | {"cheap": cheap, "dear": dear}


def guided(pair, seed):
    return ours.kept(f"{pair.name}-guided-{seed}", lambda: run(pair, seed, pair.guide, GUIDE_RUNS))


def results(pair, seed):
    def useless(points):
        return pair.guide(1 - np.roll(points, 2, axis=1))

    return {
        "unguided": ours.result(pair, "mpm", seed, [pair.runs, 4 * pair.runs]),
        "unguided, n": ours.result(pair, "mpm", seed, [pair.runs]),
        "guided": guided(pair, seed),
        "useless": ours.kept(f"{pair.name}-useless-{seed}", lambda: run(pair, seed, useless, USELESS_RUNS)),
    }


def table(seeds=range(10)):
    print("\n| Pair | Inputs | n | Guide alone | Unguided, n | Unguided, 4n | Guided, n | Useless guide, n |")
    print("| --- " * 8 + "|")
    notes = []
    for pair in PAIRS.values():
        found = [results(pair, seed) for seed in seeds]
        unguided = np.median([each["unguided"]["errors"] for each in found], axis=0)
        others = (np.median([each[kind]["error"] for each in found]) for kind in ("guided", "useless"))
        alone = np.mean((pair.guide(pair.points[:2048]) > 0) != pair.valid[:2048])
        errors = " | ".join(f"{error:.3%}" for error in (alone, *unguided, *others))
        print(f"| {pair.name}{' (aside)' * pair.aside} | {pair.dimensions} | {pair.runs} | {errors} |")
        for kind in found[0]:
            each = [one[kind] for one in found]
            ratio = np.median([one["error"] / one["expected_error"] for one in each])
            bands = np.sum([one["bands"] for one in each], axis=0)
            valid = ", ".join(f"{right / max(count, 1):.1%} of {count:,}" for right, count in bands)
            saved = np.median([one.get("runs_saved", 0) for one in each])
            notes.append(
                f"{pair.name}, {kind}: true / expected {ratio:.2f}; valid {valid}; saved {saved:.0f}"
            )
    print("", *notes, sep="\n")


def against_smt(python, seeds=range(10)):
    """SMT has no rule for level sets, so it learns from the very runs of the guided map."""

    def smt(pair, seed):
        job = json.dumps(guided(pair, seed) | {"points": pair.points.tolist()})
        command = [
            python or make_environment("smt", "smt==2.15.0"),
            "-P",
            Path(__file__).with_name("smt_worker.py"),
        ]
        said = subprocess.run(command, input=job, stdout=subprocess.PIPE, text=True, check=True).stdout
        return {"error": float(np.mean(json.loads(said.splitlines()[-1]) != pair.valid))}

    print("\n| Pair | Ours | SMT |\n| --- | --- | --- |")
    for pair in PAIRS.values():
        theirs = [ours.kept(f"{pair.name}-smt-{s}", lambda p=pair, s=s: smt(p, s))["error"] for s in seeds]
        own = [guided(pair, seed)["error"] for seed in seeds]
        print(f"| {pair.name} | {np.median(own):.3%} | {np.median(theirs):.3%} |")
