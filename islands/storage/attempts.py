"""The folders of a program's attempts, kept under `attempts/` in the run folder."""

import json
import shutil
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from islands.core.batch import Batch
from islands.core.codec import FORMAT
from islands.core.notices import log
from problems.arrays import Floats
from problems.programs.folders import FIRST_FAILURES, Folder
from problems.programs.inputs import write_file
from problems.schema import Schema

NAME, NOTE = "attempts", "islands-evaluation.json"
MAX_TOTAL_BYTES = 2**30


class CallName(NamedTuple):
    design: int
    trial: int
    case: str

    def __str__(self) -> str:
        return f"{self.design:06}" + (f"-{self.trial:06}" if self.trial != self.design else "")


class AttemptStore:
    """A folder is named for its design's id, and then for its own if it is not the first call."""

    def __init__(self, run_folder: Path, schema: Schema, keep: str | None) -> None:
        self._path, self._schema, self._keep = run_folder / NAME, schema, keep
        self._sizes = {folder: _size(folder) for folder in self._path.glob("[0-9]*")}
        self._front: dict[Path, Floats] = {}
        self._said_full = False
        for folder in self._sizes if keep == "front" else ():
            if (objectives := self._stored_objectives(folder)) is not None:
                self._front[folder] = objectives

    def add(self, batch: Batch, names: list[CallName], front: Floats | None) -> dict[int, Path]:
        """The folders kept, by row. `front` has the front's objectives, if only that is kept."""
        designs, kept = batch.with_failures(self._schema), {}
        for row, folder in batch.folders.items():
            failed = row in batch.failures
            path = self._path / f"{names[row]}{'-failed' if failed else ''}"
            if failed and self._keep in (None, "front"):
                if sum(each.name.endswith("-failed") for each in self._sizes) >= FIRST_FAILURES:
                    continue
            elif front is not None:
                if designs.violation[row] or not _holds(front, designs.objectives[row]):
                    continue
                self._drop_dominated(front)
                self._front[path] = designs.objectives[row]
            self._write(path, folder, self._note(batch, row, names[row], folder))
            if path in self._sizes:
                kept[row] = path
        return kept

    def _drop_dominated(self, front: Floats) -> None:
        for path in [path for path, values in self._front.items() if not _holds(front, values)]:
            shutil.rmtree(path, ignore_errors=True)
            self._sizes.pop(path, None)
            del self._front[path]

    def _write(self, path: Path, folder: Folder, note: dict[str, Any]) -> None:
        size = sum(len(content) for content, _ in folder.files.values())
        if sum(self._sizes.values()) + size > MAX_TOTAL_BYTES:
            if not self._said_full:
                log.warning(
                    f"{self._path} has reached its limit of {MAX_TOTAL_BYTES >> 20:,} MB, so "
                    "further folders are not kept."
                )
            self._said_full = True
            return
        shutil.rmtree(path, ignore_errors=True)  # of an evaluation that a crash has undone
        for name, (content, mode) in folder.files.items():
            write_file(path / name, content, mode)
        write_file(path / NOTE, json.dumps(note, indent=1, ensure_ascii=False).encode())
        self._sizes[path] = size

    def _note(self, batch: Batch, row: int, name: CallName, folder: Folder) -> dict[str, Any]:
        failure = batch.failures.get(row)
        values = [value if np.isfinite(value) else None for value in batch.outputs[row].tolist()]
        return {
            "format": FORMAT,
            "id": name.design,
            "trial": name.trial,
            "case": name.case or None,
            "design": self._schema.space.plain(batch.genes[[row]])[0],
            "outputs": None if failure else dict(zip(self._schema.outputs, values, strict=True)),
            "failure": failure and failure.message,
            "left_out": folder.left_out,
        }

    def _stored_objectives(self, folder: Path) -> Floats | None:
        try:
            outputs = json.loads((folder / NOTE).read_bytes())["outputs"]
            values = [outputs[name] for name in self._schema.objectives]
            return np.asarray(self._schema.signs * values)
        except (OSError, ValueError, KeyError, TypeError):
            return None  # a failure's folder, or one that the user has changed: it stays


def _holds(front: Floats, objectives: Floats) -> bool:
    return bool((front == objectives).all(axis=1).any())


def _size(folder: Path) -> int:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())
