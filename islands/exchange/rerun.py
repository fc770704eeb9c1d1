"""Runs this design again. It needs Python and the solvers, and nothing else.

Each case runs in a new folder under rerun/. Compare what it prints with values.csv.
"""

import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

HERE = Path(__file__).absolute().parent
LINES_SHOWN = 30


def attempt(step: dict[str, Any], tried: dict[str, Any], folder: Path) -> "str | None":
    """The text with its results, or None if it has failed."""
    shutil.copytree(HERE / tried["inputs"], folder, dirs_exist_ok=True)
    given = (folder / step["stdin"]).read_bytes() if step["stdin"] else tried["stdin"].encode()
    done = subprocess.run(
        tried["arguments"],
        cwd=folder,
        input=given,
        env={**os.environ, **tried["env"]},
        capture_output=True,
        check=False,
    )
    said = [done.stdout, done.stderr]
    if step["output"] != "-":
        path = folder / step["output"]
        said.insert(0, path.read_bytes() if path.is_file() else b"")
    texts: list[str] = [each.decode(errors="replace").replace("\r\n", "\n") for each in said]
    has_failed = any(re.search(p, text, flags) for p, flags in step["fail_if"] for text in texts)
    if done.returncode or has_failed or (step["output"] != "-" and not texts[0]):
        print(f"{step['name']} failed, with the status {done.returncode}")
        return None
    return texts[0]


def run_step(step: dict[str, Any], folder: Path) -> str:
    for name in step["needs_env"]:
        if name not in os.environ:
            sys.exit(f"Set {name} in the environment: its value was left out of this folder.")
    with tempfile.TemporaryDirectory() as before:
        shutil.copytree(folder, before, symlinks=True, dirs_exist_ok=True)
        for tried in step["attempts"]:
            if (text := attempt(step, tried, folder)) is not None:
                return text
            shutil.rmtree(folder)
            shutil.copytree(before, folder, symlinks=True)
    sys.exit(1)


def main() -> None:
    (HERE / "rerun").mkdir(exist_ok=True)
    for case in json.loads((HERE / "steps.json").read_text("utf-8"))["cases"]:
        folder = Path(tempfile.mkdtemp(prefix=f"{case['folder']}-", dir=HERE / "rerun"))
        print(f"\n{case['name'] or 'The design'}, in {folder}")
        for step in case["steps"]:
            text = run_step(step, folder)
            for name, (pattern, flags) in step["read"].items():
                for value in re.findall(pattern, text, flags)[-1:]:
                    print(f"{name} = {value.strip()}")
            if step["is_shown"]:
                print(*text.splitlines()[-LINES_SHOWN:], sep="\n")


if __name__ == "__main__":
    main()
