"""What each part of the default search is worth: the search without it, beside the whole."""

import functools
from collections.abc import Iterator
from typing import Any

from benchmarks.common import arguments, in_parallel, table
from benchmarks.search import coco, runs, small_suite, suite
from benchmarks.search.comparing import cases, compare
from benchmarks.search.leaving_out import PARTS

SMALL, LARGE, COCO_VARIABLES = 100, 10_000, 5


def main(options: Any) -> None:
    small = list(small_suite.CASES)[:: 8 if options.quick else 1]
    large = options.problems or list(suite.CASES)[:: 8 if options.quick else 1]
    functions = coco.SUBSET[:2] if options.quick else coco.EVERY_FUNCTION
    seeds = 2 if options.quick else options.seeds

    @functools.cache
    def fronts(is_large: bool, part: str | None) -> list[Any]:
        if is_large:
            return in_parallel(runs.large_front, cases(large, LARGE, seeds, part))
        return in_parallel(runs.small_front, cases(small, SMALL, min(seeds, 5), part))

    @functools.cache
    def targets(part: str | None) -> float:
        return coco.reached(functions, COCO_VARIABLES, 1000 * COCO_VARIABLES, part).mean()

    def rows() -> Iterator[list[Any]]:
        for part in options.without:
            # The model makes every design of a small budget, and none of these large ones.
            is_large = part != "model"
            names = large if is_large else small
            found = compare(names, fronts(is_large, part), fronts(is_large, None), is_large)
            means = (f"{each.mean():.3f}" for each in (found.theirs, found.ours))
            counts = (len(found.where(side)) for side in ("less", "greater"))
            ratios = found.ours.mean(axis=1) / found.theirs.mean(axis=1)
            hit = f"{names[ratios.argmin()]}, {ratios.min():.0%}"
            share = (
                f"{targets(part) / targets(None):.0%}" if is_large and not options.problems else ""
            )
            yield [part, LARGE if is_large else SMALL, *means, *counts, hit, share]

    header = ["Without", "Evaluations", "Mean with", "Mean without", "Worse on", "Better on"]
    table("What each part is worth", [*header, "Worst hit", "COCO's targets"], rows())


if __name__ == "__main__":
    parser = arguments(__doc__)
    parser.add_argument("--without", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--problems", nargs="+", choices=suite.CASES, metavar="NAME")
    parser.add_argument("--seeds", type=int, default=11)
    main(parser.parse_args())
