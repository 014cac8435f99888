"""The driver's end of the MLflow sender."""

import logging
import os
import re
import shlex
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import unquote

from harness.errors import InputError
from harness.farm.guarded import Guarded

log = logging.getLogger("harness")

STORE_FILE = "mlflow.db"
LOCAL_PATIENCE = 180.0  # s for the sender's own start, and for a store on this disk
SERVER_PATIENCE = 10.0  # s that the end of a campaign waits for one answer of a server
_ENVIRONMENT = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "1",
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "30",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
}


def tracking_uri(folder: Path) -> str:
    # SQLAlchemy reads the path as part of a URL.
    path = str(folder.parent / STORE_FILE).replace("%", "%25").replace("?", "%3F")
    return os.environ.get("MLFLOW_TRACKING_URI") or f"sqlite:///{path}"


def without_credentials(text: str) -> str:
    """Leave out the user, password and query of every address, and the tracking URI's secrets anywhere else."""
    text = re.sub(r"(?<=://)\S*@", "", re.sub(r"(?<=\S)\?\w+=\S*", "", text))
    uri = os.environ.get("MLFLOW_TRACKING_URI", "")
    secrets = [
        *re.findall(r"://[^:/@]*:(.+)@", uri),
        *re.findall(r"://([^:/@]+)@", uri),
        *re.findall(r"[?&]\w+=([^&]{4,})", uri),
    ]
    for secret in secrets:
        text = text.replace(secret, "***").replace(unquote(secret), "***")
    return text


def how_to_open(folder: Path, enabled: bool) -> str | None:
    if not _is_on(enabled):
        return None
    uri = without_credentials(tracking_uri(folder))
    if uri.startswith(("http:", "https:", "databricks")):
        return uri
    program = "mlflow" if shutil.which("mlflow") else str(Path(sys.executable).with_name("mlflow"))
    return shlex.join(["MLFLOW_DISABLE_TELEMETRY=true", program, "ui", "--backend-store-uri", uri])


@contextmanager
def tracked(folder: Path, enabled: bool) -> Iterator[Callable[[], None]]:
    """Yields what starts the sender. At the end, the sender gets a last chance to catch up."""
    senders: list[Guarded] = []

    def start() -> None:
        if _is_on(enabled):
            scratch = Path(tempfile.mkdtemp(prefix="harness-mlflow-"))
            senders.append(
                Guarded(
                    "harness.tracking.sender",
                    scratch,
                    _ENVIRONMENT | os.environ | {"MLFLOW_DISABLE_TELEMETRY": "true"},
                )
            )
            senders[0].send((folder, tracking_uri(folder)))

    patience = LOCAL_PATIENCE
    try:
        yield start
    except KeyboardInterrupt:
        patience = 2.0
        raise
    except InputError:  # the user is waiting to mend it
        patience = 0.0
        raise
    finally:
        for sender in senders:
            try:
                if patience:
                    _catch_up(sender, patience, is_local=tracking_uri(folder).startswith("sqlite:"))
            finally:
                sender.end()


def _catch_up(sender: Guarded, patience: float, is_local: bool) -> None:
    """The sender says `ready`, then `step` for each of its last requests, then `done` or what went wrong."""
    sender.send("finish")
    try:
        while (answer := sender.receive(patience)) in ("ready", "step"):
            patience = patience if is_local else min(patience, SERVER_PATIENCE)
    except (TimeoutError, EOFError):
        answer = "no answer in time"
    if answer != "done":
        log.warning(
            "MLflow is not up to date (%s). The same command sends the rest.",
            without_credentials(answer)[:300],
        )


def _is_on(enabled: bool) -> bool:
    return enabled and os.environ.get("HARNESS_MLFLOW", "").lower() not in ("0", "false", "no", "off")
