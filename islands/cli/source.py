"""Which run file a run came from, also after its project has been copied or moved."""

import os
from pathlib import Path

Source = dict[str, str]


def run_file_source(run_file: Path, folder: Path) -> Source:
    path = run_file.absolute()
    from_folder = os.path.relpath(path.parent.resolve() / path.name, folder.resolve())
    return {"run_file": str(path), "from_folder": from_folder}


def find_run_file(source: Source, folder: Path) -> Path:
    """The file that lies where it did as seen from the run folder; or else the very same file."""
    stored, folder = Path(source["run_file"]), folder.resolve()
    if "from_folder" in source:
        beside = [Path(os.path.normpath(folder / source["from_folder"]))]
    elif folder.is_relative_to(stored.parent.resolve()):
        beside = []
    else:
        # Format 1 has only the full path. A copied project has the file above its run folder.
        above = (parent / stored.name for parent in folder.parents)
        beside = [path for path in above if _is_a_copy(path, stored, folder)]
    for path in (*beside, stored):
        if path.is_file():
            return path
    raise ValueError(f"{stored} is not there; say where it is with --run-file")


def _is_a_copy(path: Path, stored: Path, folder: Path) -> bool:
    """Whether the original has a run folder in the same place, or is the same file or gone."""
    if not path.is_file():
        return False
    twin = stored.parent / folder.relative_to(path.parent)
    return twin.is_dir() or not stored.is_file() or path.read_bytes() == stored.read_bytes()
