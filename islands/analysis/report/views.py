"""Puts together all that a page shows of each run."""

import contextlib
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from islands.analysis.report.binding import BINDS_WITHIN, bindings, scales_of
from islands.analysis.report.progress import beyond, progress_of
from islands.analysis.report.rows import Rows, columns_in, rows_of
from islands.analysis.report.spreads import spreads_of
from islands.analysis.result import Result, importances, plan_of
from monitoring.findings import Findings
from monitoring.report import RunView, Standing
from problems.arrays import Flags, Floats


def views(results: Sequence[Result], with_models: bool) -> list[RunView]:
    """Fitting models takes about a second."""
    signs = results[0].schema.signs
    if len(results) == 1:
        own = results[0].summary["reference"]
        return [_view(results[0], 1.0, with_models, own and signs * own, [])]
    alike = all(each.schema.objectives == results[0].schema.objectives for each in results)
    pool = np.vstack([each.objectives * signs for each in results]) if alike else np.empty((0, 0))
    least = [min(each.evaluations for each in results)]
    point = beyond(pool) if len(pool) else None
    return [_view(each, 1 / len(results), False, point, least) for each in results]


def _view(result: Result, share: float, with_models: bool, point: Any, marks: list[int]) -> RunView:
    """`share` is the run's part of the page."""
    plan, rows, width = plan_of(result), rows_of(result, share), len(result.schema.objectives)
    importance, fitted, models = dict[str, Any](), dict[int, Any](), None
    if with_models:
        from islands.analysis.report.models import models_for_the_page  # loads scipy

        with contextlib.suppress(ValueError):  # too few designs, or too many variables
            found = importances(result, with_effects=plan.is_sample)
            importance = {name: each._asdict() for name, each in found.items()}
        with contextlib.suppress(ValueError):
            fitted, models = models_for_the_page(result, rows)
    table, count = rows.table, len(rows.parts[0])
    scales = scales_of(plan.schema, table.designs(table.fits & table.is_whole).constraints)
    excess, cases, ids = rows.parts[0].constraints, rows.worst_cases(), rows.joined("ids")
    standings, sound, costliest = rows.standings, None, None
    further: dict[str, Floats] = {}
    if tolerances := plan.schema.tolerances:
        further["chance"] = _padded(result.chance[rows.front], ids)
        if with_models:
            rises, shares, standings = spreads_of(result, rows)
            further |= {f"rise {at}": each for at, each in enumerate(rises.T)}
            worst = rows.joined("constraints") + rises[:, width:]
            excess = np.fmax(worst[:count], excess)
            costs = _costs(shares, worst >= -BINDS_WITHIN * scales)
            further["costliest"] = np.where(costs.any(axis=1), costs.argmax(axis=1), np.nan)
            if total := costs[:count].sum():
                parts = (costs[:count].sum(axis=0) / total).tolist()
                costliest = sorted(zip(tolerances.labels, parts, strict=True), key=lambda e: -e[1])
        sound = ids[standings <= Standing.BEATEN].astype(np.int64)
    progress = progress_of(result, point, marks, table if rows.has_all else None, sound)
    is_judged = with_models or not tolerances
    if progress and not is_judged:
        progress["late_gain"] = None
    findings = Findings(
        is_sample=plan.is_sample,
        has_limits=bool(plan.schema.constraints),
        bindings=bindings(rows.parts[0], excess, scales, cases[:count], fitted)
        if is_judged
        else None,
        tolerances=costliest,
        verifications=[asdict(each) for each in result.verifications.values()],
        progress=progress,
        fits={result.schema.outputs[at]: each.explained for at, each in fitted.items()},
        has_models=with_models,
    )
    return RunView(
        summary=result.summary,
        objectives=result.objectives,
        columns=columns_in(result, rows.kept, scales),
        designs=rows.values(),
        ids=ids,
        standings=standings,
        worst_cases=cases,
        further=further,
        facts=_facts(result, rows),
        statement=_statement(result),
        findings=findings,
        importance=importance,
        models=models,
    )


def _padded(values: Floats, like: Floats) -> Floats:
    return np.append(values, np.full(len(like) - len(values), np.nan))


def _costs(shares: Floats, binds: Flags) -> Floats:
    """By design and tolerance: its part in the room that the binding limits must leave."""
    return np.asarray(np.nan_to_num(shares * binds[:, :, None]).sum(axis=1))


def _facts(result: Result, rows: Rows) -> dict[str, Any]:
    plan = plan_of(result)
    return {
        "sampled": rows.sampled,
        "hasAll": rows.has_all,
        "isNoisy": plan.noisy,
        "knee": rows.knee,
        "baseline": rows.baseline,
        "thinned": len(result.schema.labels()) - len(rows.kept),
        "tolerances": plan.schema.tolerances.labels if plan.schema.tolerances else [],
        "bindsWithin": BINDS_WITHIN,
    }


def _statement(result: Result) -> dict[str, Any]:
    """All that makes two runs' fronts mean different things."""
    plan = plan_of(result)
    described = plan.schema.describe()
    return {
        "variables": described["variables"],
        "constraints": sorted(described["constraints"]),
        "formulas": described.get("derived") or {},
        "cases": described.get("cases"),
        "rules": sorted([*plan.rule_texts, *map(str, plan.functions)]),
        "model": plan.fingerprint,
    }
