"""The folders of a program's attempts, kept under `attempts/` in the run folder."""

import contextlib
import hashlib
import json
import shutil
from collections.abc import Collection
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from islands.core.batch import Batch
from islands.core.codec import FORMAT, pack
from islands.core.identity import digests
from islands.core.notices import log
from islands.plan.plan import Plan
from problems.arrays import Floats
from problems.programs.folders import FIRST_FAILURES, Folder
from problems.programs.inputs import write_file

NAME, NOTE = "attempts", "islands-evaluation.json"
MAX_TOTAL_BYTES = 2**30


class CallName(NamedTuple):
    design: int
    trial: int
    case: str

    def __str__(self) -> str:
        return f"{self.design:06}" + (f"-{self.trial:06}" if self.trial != self.design else "")


def folders_of(run_folder: Path, design: int) -> list[Path]:
    found = (run_folder / NAME).glob(f"{design:06}*")
    return sorted(each for each in found if each.name.partition("-")[0] == f"{design:06}")


class AttemptStore:
    """A folder is named for its design's id, and then for its own if it is not the first call.

    With `keep="front"`, a folder goes when its design is beaten. Those that were made before the
    problem last changed all stay.
    """

    def __init__(self, run_folder: Path, plan: Plan) -> None:
        self._path = run_folder / NAME
        self._schema = plan.schema
        self._keep = keep = plan.keep
        described = plan.schema.describe() | ({"model": plan.model} if plan.model else {})
        self._problem = hashlib.sha256(pack(described)).hexdigest()[:16]
        self._sizes = {folder: _size(folder) for folder in self._path.glob("[0-9]*")}
        self._on_trial: dict[Path, tuple[int, int]] = {}  # each one's design: its id and its digest
        self._said_full = False
        for folder in self._sizes if keep == "front" else ():
            with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
                note = json.loads((folder / NOTE).read_bytes())
                if note["problem"] == self._problem and not note["failure"]:
                    self._on_trial[folder] = note["id"], note["genes"]

    def add(
        self,
        batch: Batch,
        calls: list[CallName],
        labels: list[str],
        front: Floats,
        unfinished: Collection[int],
    ) -> dict[int, Path]:
        """The folders kept, by row. `unfinished` are the designs that may yet reach the `front`."""
        kept, best, marks = {}, {*digests(front)}, digests(batch.genes)
        for row, folder in batch.folders.items():
            failed, call = row in batch.failures, calls[row]
            path = self._path / f"{call}{'-failed' if failed else ''}"
            if self._keep == "front" and failed:
                if sum(each.name.endswith("-failed") for each in self._sizes) >= FIRST_FAILURES:
                    continue
            elif self._keep == "front":
                if marks[row] not in best and call.design not in unfinished:
                    continue
                self._on_trial[path] = call.design, marks[row]
            note = self._note(batch, row, call, labels, folder) | {"genes": marks[row]}
            self._write(path, folder, note)
            if path in self._sizes:
                kept[row] = path
        self.drop_beaten(front, unfinished)
        return kept

    def drop_beaten(self, front: Floats, unfinished: Collection[int]) -> None:
        best = {*digests(front)}
        for path, (design, mark) in list(self._on_trial.items()):
            if mark not in best and design not in unfinished:
                shutil.rmtree(path, ignore_errors=True)
                self._sizes.pop(path, None)
                del self._on_trial[path]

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

    def _note(
        self, batch: Batch, row: int, call: CallName, labels: list[str], folder: Folder
    ) -> dict[str, Any]:
        failure = batch.failures.get(row)
        values = [value if np.isfinite(value) else None for value in batch.outputs[row].tolist()]
        return {
            "format": FORMAT,
            "id": call.design,
            "trial": call.trial,
            "case": call.case or None,
            "design": self._schema.space.plain(batch.genes[[row]])[0],
            "outputs": None if failure else dict(zip(labels, values, strict=True)),
            "failure": failure and failure.message,
            "left_out": folder.left_out,
            "problem": self._problem,
        }


def _size(folder: Path) -> int:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())
