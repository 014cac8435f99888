"""`harness export`."""

import sys
from argparse import Namespace

from harness.store.export import run_table
from harness.store.store import Store
from harness.tables import write_csv


def execute(arguments: Namespace) -> int:
    with Store.read(arguments.folder) as store:
        conditions = store.get("campaign", {}).get("settings", {}).get("conditions", ())
        runs = [run.shown() for run in store.runs()]
    write_csv(*run_table(runs, conditions), sys.stdout)
    return 0
