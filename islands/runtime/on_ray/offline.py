"""The environment in which an embedded Ray stays on loopback and contacts nobody."""

import os
import secrets
import site
from collections.abc import Mapping
from pathlib import Path

Changes = Mapping[str, str | None]  # None removes a variable


def offline_settings(home: Path) -> dict[str, str]:
    """Prepare `home`, a scratch folder, and return the variables to start Ray with."""
    # Without this file in its home folder, a head asks the cloud metadata services where it runs.
    (home / "ray_bootstrap_config.yaml").write_text("{}\n")
    direct = [os.environ.get("no_proxy") or os.environ.get("NO_PROXY"), "127.0.0.1,localhost"]
    return {
        "HOME": str(home),
        "PYTHONUSERBASE": site.getuserbase(),  # `pip install --user` must survive the new home
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # on any system, this binds to 127.0.0.1
        "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
        "RAY_USAGE_STATS_ENABLED": "0",
        "RAY_USAGE_STATS_REPORT_URL": "disabled",
        "RAY_AUTH_MODE": "token",
        "RAY_AUTH_TOKEN": os.environ.get("RAY_AUTH_TOKEN") or secrets.token_hex(32),
        "no_proxy": ",".join(filter(None, direct)),
    }


def change_environment(changes: Changes) -> Changes:
    """Apply the changes, and return those that undo them."""
    undo = {name: os.environ.get(name) for name in changes}
    for name, value in changes.items():
        if value is None:
            os.environ.pop(name, None)
        else:
            os.environ[name] = value
    return undo
