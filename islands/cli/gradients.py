"""The part of `islands check` that sets the gradients against finite differences."""

import numpy as np

from islands.core.batch import Batch
from islands.evaluation.evaluator import Evaluator
from problems.arrays import Floats
from problems.slopes import Slopes, mismatches, real_genes

STEP = 2e-3  # of a range
MOST_VARIABLES, MOST_NAMED = 12, 10


def check_gradients(evaluator: Evaluator, call: Floats, case: str, first: Batch) -> bool:
    """One more call for each of some variables, and one for all the others. Whether they agree."""
    space, rng = evaluator.problem.schema.space, np.random.default_rng(0)
    labels = [*(first.measured.get(0) or evaluator.problem.schema.outputs)]
    given = next(iter(first.gradients[0].values()))
    asked = [each for each in labels if each not in evaluator.problem.schema.extras]
    if missing := [e for e in asked if e not in given or not np.isfinite(given[e]).all()]:
        print(f"\nThere is no finite gradient for {', '.join(missing):.300}.")
    if not (labels := [each for each in labels if each in given and each not in missing]):
        return False
    free = space.continuous
    free = free[~space.conditions.off(call)[0, free]] if space.conditions else free
    alone = np.sort(rng.permutation(free)[:MOST_VARIABLES])
    groups = [[each] for each in alone.tolist()] + [np.setdiff1d(free, alone).tolist()]
    before, wrong, compared = _slopes(evaluator, first, labels), list[str](), 0
    assert before is not None
    for group in filter(None, groups):
        moved, middle = call.copy(), (space.low + space.high)[group] / 2
        steps = STEP * (space.high - space.low)[group] * rng.uniform(0.3, 1, len(group))
        moved[0, group] += np.where(call[0, group] > middle, -steps, steps)
        if (rules := evaluator.problem.checked_rules) is not None:
            moved, passed = rules.apply(moved)
        name = space.columns()[group[0]][0] if len(group) == 1 else "the other variables together"
        is_allowed = (rules is None or passed[0]) and (moved != call).any()
        after = _slopes(evaluator, next(evaluator.run(moved, case)), labels) if is_allowed else None
        if after is None:
            print(f"\nThe step in {name} gave no gradients, or a rule forbids it.")
            continue
        step, compared = _values(evaluator, moved) - _values(evaluator, call), compared + 1
        size = float(step.sum()) if np.count_nonzero(step) == 1 else 1.0
        wrong += [
            f"  d({labels[row]}) by {name}: it gives {before.jacobian[row] @ step / size:.4g}, "
            f"and a small step gives {(after.values - before.values)[row] / size:.4g}"
            for row in np.flatnonzero(mismatches(before, after, step) > 1).tolist()
        ]
    if wrong:
        more = [f"  and {len(wrong) - MOST_NAMED:,} more"] * (len(wrong) > MOST_NAMED)
        print(
            "\nThe gradients differ from finite differences", *wrong[:MOST_NAMED], *more, sep="\n"
        )
    elif compared:
        print(f"\nThe gradients agree with finite differences, in {compared} more calls.")
    return not wrong


def _values(evaluator: Evaluator, call: Floats) -> Floats:
    """Of the real variables, in the user's units."""
    space = evaluator.problem.schema.space
    columns = space.columns()
    return np.array([columns[at][1].decode(call[:, [at]]).item() for at in real_genes(space)])


def _slopes(evaluator: Evaluator, batch: Batch, labels: list[str]) -> Slopes | None:
    given = next(iter(batch.gradients.get(0, {"": {}}).values()))
    if batch.failures or not given.keys() >= {*labels}:
        return None
    names = evaluator.problem.schema.outputs
    values = batch.measured.get(0) or dict(zip(names, batch.outputs[0].tolist(), strict=True))
    return Slopes(*(np.array([each[label] for label in labels]) for each in (values, given)))
