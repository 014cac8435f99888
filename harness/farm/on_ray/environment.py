"""The environment variables that keep Ray from calling out, and that let it in to a cluster."""

import os
import re
import secrets
import site
from pathlib import Path

_QUIET = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
}


def loopback_environment(home: Path) -> dict[str, str]:
    """The variables under which a new Ray listens and connects on loopback only, with `home` as its home."""
    # Without this file Ray asks three cloud metadata addresses, even with its statistics switched off.
    (home / "ray_bootstrap_config.yaml").write_text("{}\n")
    inherited = {
        name: value for name, value in os.environ.items() if not name.startswith(("RAY_AUTH", "RAY_ADDRESS"))
    }
    return {
        **inherited,
        **_QUIET,
        "HOME": str(home),
        "RAY_TMPDIR": str(home),
        "PYTHONUSERBASE": site.getuserbase(),
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
        "RAY_AUTH_MODE": "token",
        "RAY_AUTH_TOKEN": secrets.token_hex(32),
    }


def joining_environment(address: str) -> dict[str, str]:
    """The user's own variables win; these fill in what Ray would otherwise refuse to guess."""
    has_token = any(map(os.environ.get, ("RAY_AUTH_TOKEN", "RAY_AUTH_TOKEN_PATH")))
    has_token = has_token or (Path.home() / ".ray" / "auth_token").exists()
    guessed = {"RAY_AUTH_MODE": "token" if has_token else "disabled"}
    if _listens_on_loopback_only(address):  # Ray would swap the address for this machine's outer one
        guessed["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] = "0"
    return {**guessed, **os.environ, **_QUIET}


def _listens_on_loopback_only(address: str) -> bool:
    local = re.fullmatch(r"(?:127\.0\.0\.1|localhost):(\d+)", address)
    sockets = "".join(path.read_text() for path in Path("/proc/net").glob("tcp*"))
    return bool(local and re.search(f"0100007F:{int(local[1]):04X} 0+:0000 0A", sockets))
