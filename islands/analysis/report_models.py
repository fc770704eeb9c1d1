"""Models of a run's objectives and constraints, as the numbers that the page predicts from."""

from typing import Any

import numpy as np

from islands.analysis.prediction import MOST_CANDIDATES, Predictor
from islands.analysis.result import Result, plan_of, table_in
from islands.models.calibrated import CalibratedModel
from islands.models.features import feature_count

MOST_OUTPUTS, MOST_FEATURES, DESIGNS = 10, 100, 80


def models_for_the_page(result: Result) -> dict[str, Any] | None:
    """monitoring/page/model.js reads this."""
    schema, space = result.schema, result.schema.space
    if space.permutations or feature_count(space) > MOST_FEATURES:
        return None
    predictor = Predictor(table_in(result, MOST_CANDIDATES), plan_of(result).noisy, DESIGNS)
    width = len(schema.objectives)
    nearest = np.argsort(-result.constraints.max(axis=0, initial=-np.inf), kind="stable")
    places = sorted([*range(width), *(width + nearest).tolist()][:MOST_OUTPUTS])
    models = ((place, predictor.judged_model(place)) for place in places)
    variables = []
    for gene, feature, is_choice in predictor.features.layout():
        variable = space.columns()[gene][1]
        ends = np.array([space.low[gene], space.high[gene]])
        values = ends if variable.has_labels else variable.decode(ends).astype(float)
        variables.append(
            {
                "column": gene,
                "feature": feature,
                "isChoice": is_choice,
                "genes": ends.tolist(),
                "values": values.tolist(),
                "hasLogarithm": bool(predictor.features.is_logarithmic[feature]),
                "isFree": not variable.is_one_whole,
            }
        )
    outputs = [
        _numbers(each) | {"column": space.width + place}
        for place, each in models
        if isinstance(each, CalibratedModel)
    ]
    return {"variables": variables, "outputs": outputs}


def _numbers(calibrated: CalibratedModel) -> dict[str, Any]:
    model = calibrated.model
    return model.posterior.numbers() | {
        "logarithms": calibrated.fit.logarithms,
        "warp": list(model.warp),
        "floor": model.floor if np.isfinite(model.floor) else None,
        "size": calibrated.size,
        "knots": calibrated.knots.tolist(),
        "stretches": calibrated.stretches.tolist(),
        "explained": calibrated.explained,
        "measured": calibrated.values.tolist(),
        "predicted": calibrated.left_out.tolist(),
    }
