"""Reruns the papers' experiments. It prints Markdown tables and draws the fronts."""

from pathlib import Path

from benchmarks.common import arguments
from benchmarks.papers import drmoga, fsmoa, ncga, neighbourhood, objective_tree, s4ga
from benchmarks.papers.study import Study

PAPERS = {
    "ncga": ncga,
    "neighbourhood": neighbourhood,
    "tree": objective_tree,
    "fsmoa": fsmoa,
    "s4ga": s4ga,
    "drmoga": drmoga,
}

if __name__ == "__main__":
    parser = arguments(__doc__, PAPERS)
    parser.add_argument("--data", type=Path, help="a folder with Zitzler's knapsack files")
    parser.add_argument("--plots", type=Path, default=Path("runs/plots"))
    options = parser.parse_args()
    for paper in options.only:
        PAPERS[paper].reproduce(Study(options.quick, options.data, options.plots))
