"""Which run file a run came from, also after its project has been copied or moved."""

import hashlib
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from islands.storage import journal

Source = dict[str, str]


def run_file_source(run_file: Path, folder: Path) -> Source:
    path = run_file.absolute()
    from_folder = str(path)
    if path.resolve().drive == folder.resolve().drive:  # no path leads to another drive
        from_folder = os.path.relpath(path.parent.resolve() / path.name, folder.resolve())
    return {"run_file": str(path), "from_folder": Path(from_folder).as_posix()}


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


def digests_of_designs(
    options: Mapping[str, Any], before: Mapping[str, str] | None = None
) -> dict[str, str]:
    """Of a run file's designs and results. One whose file is gone stays as it was `before`."""
    found = {}
    for key in options.keys() & {"baseline", "start", "known", "similar"}:
        sources = options[key] if isinstance(options[key], list) else [options[key]]
        try:
            found[key] = hashlib.sha256(repr([*map(_contents, sources)]).encode()).hexdigest()
        except OSError:
            found |= {key: before[key]} if before and key in before else {}
    return dict(sorted(found.items()))


def _contents(source: object) -> object:
    if not isinstance(source, Path):
        return source
    with (source / journal.NAME if source.is_dir() else source).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
