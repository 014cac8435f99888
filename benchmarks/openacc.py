"""The OpenACC maps, judged on recordings that they have not seen.

Usage: python -m benchmarks.openacc FOLDER

Each recording in turn is left out, of the models' calibration and of the map, and its windows are predicted.
"""

import runpy
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from ruamel.yaml import YAML
from sklearn.metrics import roc_auc_score

import harness
from harness.campaign import Campaign

CONFIGS = Path(__file__).parents[1] / "configs"
CUT = runpy.run_path(str(CONFIGS / "openacc/cut.py"))
TOLERANCES = (2.0, 3.0, 5.0)


def write_campaign(folder, windows, time_gaps, tolerance):
    """The example's file, for these windows and this calibration."""
    (folder / "openacc").mkdir(parents=True, exist_ok=True)
    windows.to_csv(folder / "openacc/windows.csv", index=False)
    data = YAML(typ="safe").load(CONFIGS / "openacc.yaml") | {"mlflow": False}
    data["validity"]["tolerance"] = tolerance
    data["models"]["idm"]["options"]["time_gaps"] = time_gaps  # The models share their options.
    YAML(typ="safe").dump(data, folder / "openacc.yaml")
    return folder / "openacc.yaml"


def true_errors(file):
    """Per model, the largest error in each window, straight from the adapters and with no map."""
    campaign = Campaign(file)
    recordings, errors = campaign.recordings, {}
    rows = recordings.rows({name: {} for name in campaign.settings.conditions})
    for name in campaign.mapped:
        model = campaign.models[name].adapter
        model.open(campaign.job(name).names, None)
        errors[name] = np.array(
            [
                np.abs(
                    model.run(campaign.arguments(name, row), 0)["gap"] - recordings.run(row, 0)["gap"]
                ).max()
                for row in rows
            ]
        )
    return errors


def judge(windows, left_out, folder, tolerances=TOLERANCES):
    """One row per unseen window, model and tolerance."""
    seen, unseen = windows[windows.trace != left_out], windows[windows.trace == left_out]
    time_gaps = CUT["time_gaps"](seen)
    errors, seen_errors = (true_errors(write_campaign(folder, each, time_gaps, 1)) for each in (unseen, seen))
    for tolerance in tolerances:
        results = harness.run(
            write_campaign(folder, seen, time_gaps, tolerance), folder / "out", in_process=True
        )
        predicted = results.predict(unseen)
        for model, error in errors.items():
            yield pd.DataFrame(
                {
                    "model": model,
                    "tolerance": tolerance,
                    "recording": left_out,
                    "error": error,
                    "valid": error < tolerance,
                    "p_valid": predicted[f"p_valid_{model}"].to_numpy(float),
                    "seen_share": np.mean(seen_errors[model] < tolerance),
                }
            )


def score(judged):
    sure = judged[judged.p_valid >= 0.95]
    return pd.Series(
        {
            "valid": judged.valid.mean(),
            "map wrong": np.mean((judged.p_valid > 0.5) != judged.valid),
            "guess wrong": np.mean((judged.seen_share > 0.5) != judged.valid),
            "hindsight guess wrong": min(judged.valid.mean(), 1 - judged.valid.mean()),
            "map Brier": np.mean((judged.p_valid - judged.valid) ** 2),
            "guess Brier": np.mean((judged.seen_share - judged.valid) ** 2),
            "AUC": roc_auc_score(judged.valid, judged.p_valid),
            "called valid": len(sure),
            "of those invalid": (~sure.valid).sum(),
        }
    )


def main(data):
    windows = CUT["cut_folder"](data)
    parts = []
    for recording in windows.trace.unique():
        with tempfile.TemporaryDirectory() as folder:
            parts += judge(windows, recording, Path(folder))
    judged = pd.concat(parts)
    print(
        f"{len(windows)} windows from {windows.trace.nunique()} recordings. Target: fewer wrong than the guess."
    )
    print(judged.groupby(["model", "tolerance"]).apply(score).round(3).to_string())
    print(f"Median error in metres: {judged.groupby('model').error.median().round(2).to_dict()}")


if __name__ == "__main__":
    main(sys.argv[1]) if len(sys.argv) == 2 else sys.exit(__doc__)
