"""Models of a run's objectives and constraints, as the numbers that the page predicts from."""

import base64
from typing import Any

import numpy as np

from islands.analysis.prediction import MOST_CANDIDATES, Predictor
from islands.analysis.report.rows import Rows
from islands.analysis.result import Result, plan_of, table_in
from islands.models.calibrated import CalibratedModel
from islands.models.features import feature_count
from problems.arrays import Floats
from problems.space.layout import Space
from problems.space.rules import Rules

MOST_OUTPUTS, MOST_FEATURES, DESIGNS = 10, 100, 80
SWEEP_POINTS, MOST_CHECKED_CELLS = 21, 4_000_000


def models_for_the_page(
    result: Result, rows: Rows
) -> tuple[dict[int, CalibratedModel], dict[str, Any] | None]:
    """The models by output, and what monitoring/page/model.js reads."""
    schema, space = result.schema, result.schema.space
    if space.permutations or feature_count(space) > MOST_FEATURES:
        return {}, None
    predictor = Predictor(table_in(result, MOST_CANDIDATES), plan_of(result).noisy, DESIGNS)
    width = len(schema.objectives)
    nearest = np.argsort(-result.constraints.max(axis=0, initial=-np.inf), kind="stable")
    places = sorted([*range(width), *(width + nearest).tolist()][:MOST_OUTPUTS])
    found = ((place, predictor.judged_model(place)) for place in places)
    models = {place: each for place, each in found if isinstance(each, CalibratedModel)}
    variables, sweeps = [], dict[int, Floats]()
    for gene, feature, is_choice in predictor.features.layout():
        variable = space.columns()[gene][1]
        ends = np.array([space.low[gene], space.high[gene]])
        values = ends if variable.has_labels else variable.decode(ends).astype(float)
        sweeps[gene] = sweep = _sweep(space, gene)
        variables.append(
            {
                "column": gene,
                "feature": feature,
                "isChoice": is_choice,
                "genes": ends.tolist(),
                "values": values.tolist(),
                "sweep": (sweep if variable.has_labels else variable.decode(sweep) * 1.0).tolist(),
                "hasLogarithm": bool(predictor.features.is_logarithmic[feature]),
                "isFree": not variable.is_one_whole,
            }
        )
    outputs = [_numbers(each) | {"column": space.width + at} for at, each in models.items()]
    return models, {"variables": variables, "outputs": outputs} | _barred(result, rows, sweeps)


def _sweep(space: Space, gene: int) -> Floats:
    variable, low, high = space.columns()[gene][1], space.low[gene], space.high[gene]
    even = np.linspace(low, high, SWEEP_POINTS if space.ordered[gene] else int(high) + 1)
    even = np.rint(even) if space.whole[gene] else even
    return np.unique(even if variable.is_one_whole else variable.snap(even))


def _barred(result: Result, rows: Rows, sweeps: dict[int, Floats]) -> dict[str, Any]:
    """Where a sweep of one of the first designs breaks a rule. Only text rules can be applied."""
    plan = plan_of(result)
    implied = plan.schema.structure.rules if plan.schema.structure else []
    found: dict[str, Any] = {
        "barred": {},
        "hasFunctionRules": bool(plan.functions),
        "checked": None,
    }
    if plan.rule_texts or implied:
        rules = Rules(plan.schema.space, plan.rule_texts, None, implied=implied)
        points = sum(map(len, sweeps.values())) * plan.schema.space.width
        genes = rows.joined("genes")[: max(1, MOST_CHECKED_CELLS // points)]
        found["checked"] = len(genes)
        for gene, sweep in sweeps.items():
            moved = genes.repeat(len(sweep), axis=0)
            moved[:, gene] = np.tile(sweep, len(genes))
            broken = (rules.first_broken(moved) >= 0).reshape(len(genes), len(sweep))
            if broken.any():
                found["barred"][gene] = base64.b64encode(np.packbits(broken).tobytes()).decode()
    return found


def _numbers(calibrated: CalibratedModel) -> dict[str, Any]:
    model = calibrated.model
    return model.posterior.numbers() | {
        "logarithms": calibrated.fit.logarithms,
        "warp": list(model.warp),
        "size": calibrated.size,
        "knots": calibrated.knots.tolist(),
        "stretches": calibrated.stretches.tolist(),
        "explained": calibrated.explained,
        "measured": calibrated.values.tolist(),
        "predicted": calibrated.left_out.tolist(),
    }
