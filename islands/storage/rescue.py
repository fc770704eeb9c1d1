"""A folder for a run that was given none, once it has results that would hurt to lose."""

import shutil
import tempfile
import time
from pathlib import Path

import platformdirs

from islands.core.notices import log
from islands.storage.folder import RunFolder

WORTH_KEEPING_SECONDS = 60.0


def rescue_home() -> Path:
    return platformdirs.user_state_path("islands", appauthor=False) / "runs"


def open_rescue_folder(home: Path) -> RunFolder | None:
    """Only its owner can read it."""
    try:
        home.mkdir(parents=True, exist_ok=True)
        folder = RunFolder(Path(tempfile.mkdtemp(prefix=time.strftime("%Y%m%d-%H%M%S-"), dir=home)))
    except (OSError, ValueError) as error:
        log.warning(f"This run has no output=, and cannot be stored under {home}: {error}")
        return None
    log.warning(
        f"This run has no output=, so it is stored in {folder.path} until it ends. If it is cut "
        "short, islands.load and islands.resume open that folder."
    )
    return folder


def close_rescue_folder(folder: RunFolder, has_ended: bool) -> None:
    folder.close()
    if has_ended:
        shutil.rmtree(folder.path, ignore_errors=True)
    else:
        log.warning(f"The results so far are kept in {folder.path}")
