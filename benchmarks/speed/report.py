"""The page of a run with 20,000 trials: opening it, typing a limit, and what renewing it costs."""

import shutil
import statistics
import tempfile
import time
from pathlib import Path
from unittest import mock

import numpy as np
from playwright.sync_api import sync_playwright

import islands
from benchmarks.common import arguments, local, publish, timed
from islands.exchange import exports

TYPED = """(value) => {
    const [box, began] = [document.querySelector("[aria-label='most load']"), performance.now()];
    box.value = value;
    box.dispatchEvent(new Event("input"));
    document.body.offsetHeight;
    return performance.now() - began;
}"""


def function(x: np.ndarray) -> tuple[float, float, float]:
    time.sleep(0.004)
    return x[0], (1 + x[1:].mean()) * (1 - x[0] ** 0.5), x[1]


def main(is_quick: bool) -> None:
    variables, spent, write = {"x": islands.Real(0, 1, 10)}, [], exports.write_outputs
    problem = islands.Problem(function, variables, {"a": "min", "b": "min"}, extras=["load"])

    def timing(*given: object, renewal: float | None = None) -> None:
        spent.append(timed(lambda: write(*given, renewal=renewal))[0] * (renewal is not None))

    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        with mock.patch.object(exports, "write_outputs", timing):
            count = 2000 if is_quick else 20_000
            result = local(problem, islands.NSGA2(), evaluations=count, output=folder)
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page, address = browser.new_page(offline=True), Path(folder, "report.html").as_uri()
        opening = []
        for _ in range(5):
            page.goto("about:blank")
            opening.append(timed(lambda: page.goto(address))[0])
        page.get_by_label("among all results").check()
        typing = [page.evaluate(TYPED, f"0.{digit}") for digit in range(1, 10)]
    share = sum(spent) / result.summary["seconds"]
    row = [f"{statistics.median(opening):.1f} s", f"{max(typing):.0f} ms", f"{share:.1%}"]
    header = ["Opening it", "A limit among all results, at worst", "The run's time for renewing it"]
    publish("report", header, [row], not is_quick)


if __name__ == "__main__":
    main(arguments(__doc__).parse_args().quick)
