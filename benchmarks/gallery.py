"""Runs each example, and draws its front for the manual's gallery. It needs their solvers."""

import subprocess
import sys
import tempfile
from pathlib import Path

from matplotlib.figure import Figure

import islands
from benchmarks.common import arguments

ROOT = Path(__file__).parents[1]
NAMES = ("cantilever", "amplifier", "bracket", "antenna", "airfoil", "plate", "coating")


def solved(name: str, folder: Path) -> islands.Result:
    home, output = ROOT / "examples", folder / "runs" / name
    run_file = home / name / "run.toml" if (home / name).is_dir() else home / f"{name}.toml"
    command = [sys.executable, "-m", "islands", "run", run_file, "--output", output]
    command = ["xvfb-run", "-a"] * (name == "airfoil") + [*command, "--runtime", "local"]
    if name == "coating":
        command = ["sh", home / name / "campaign.sh"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return islands.load(output)


def draw(name: str, result: islands.Result) -> None:
    figure = Figure(figsize=(5.6, 3.2), layout="constrained")
    axes, history = figure.subplots(), result.history
    axes.plot(*result.objectives.T[:2], "o", ms=4, color="#0072b2", label="front", zorder=2)
    axes.margins(0.15)
    axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim())
    others = history.objectives[(history.constraints <= 0).all(axis=1)][:3000]
    axes.plot(*others.T[:2], ".", ms=3, color="#b5bcc6", label="other feasible designs", zorder=1)
    across, up = [f"{each} ({way})" for each, way in result.summary["objectives"].items()][:2]
    axes.set(xlabel=across, ylabel=up)
    axes.legend(frameon=False)
    figure.savefig(ROOT / "docs" / "img" / f"{name}.png", dpi=110)


if __name__ == "__main__":
    for chosen in arguments(__doc__, NAMES).parse_args().only:
        with tempfile.TemporaryDirectory() as scratch:
            draw(chosen, solved(chosen, Path(scratch)))
