"""Runs each example, and draws its front for the manual's gallery. It needs their solvers."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from matplotlib.figure import Figure
from playwright.sync_api import sync_playwright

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
    is_fine = ~result.schema.is_coarse(history.genes)
    others = history.objectives[is_fine & (history.constraints <= 0).all(axis=1)][:3000]
    axes.plot(*others.T[:2], ".", ms=3, color="#b5bcc6", label="other feasible designs", zorder=1)
    across, up = [f"{each} ({way})" for each, way in result.summary["objectives"].items()][:2]
    axes.set(xlabel=across, ylabel=up)
    axes.legend(frameon=False)
    figure.savefig(ROOT / "docs" / "img" / f"{name}.png", dpi=110)


def photograph_the_readmes_report(folder: Path) -> None:
    sample = (ROOT / "README.md").read_text().partition("```python")[2].partition("```")[0]
    subprocess.run([sys.executable, "-c", sample], cwd=folder, check=True, capture_output=True)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(offline=True, viewport={"width": 1100, "height": 1330})
        page.goto((folder / "runs" / "beam" / "report.html").as_uri())
        page.screenshot(path=ROOT / "docs" / "img" / "report.png")


if __name__ == "__main__":
    for chosen in arguments(__doc__, [*NAMES, "report"]).parse_args().only:
        with tempfile.TemporaryDirectory() as scratch:
            if chosen == "report":
                photograph_the_readmes_report(Path(scratch))
            else:
                draw(chosen, solved(chosen, Path(scratch)))
