"""Asset checks. Each runs inside its asset's step, on the partitions just materialized."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import dagster as dg

from cp_assets.stages import checks
from cp_assets.stages.task import Task

_PROBLEMS_SHOWN = 20


@dataclass(frozen=True)
class Check:
    """A warning is about the data. An error is about the platform's own results."""

    name: str
    description: str
    find_problems: Callable[[Task], list[str]]
    severity: dg.AssetCheckSeverity = dg.AssetCheckSeverity.WARN

    def spec(self, key: dg.AssetKey) -> dg.AssetCheckSpec:
        return dg.AssetCheckSpec(self.name, asset=key, description=self.description)

    def run(self, key: dg.AssetKey, task: Task) -> dg.AssetCheckResult:
        days = f"{task.first} to {task.last}"
        return check_result(key, self.name, self.find_problems(task), self.severity, days=days)


def check_result(
    key: dg.AssetKey, name: str, problems: list[str], severity: dg.AssetCheckSeverity, **metadata: str
) -> dg.AssetCheckResult:
    shown = dg.MetadataValue.json(problems[:_PROBLEMS_SHOWN])
    return dg.AssetCheckResult(
        asset_key=key,
        check_name=name,
        passed=not problems,
        severity=severity,
        description=f"{len(problems)} problem(s). The first is {problems[0]}" if problems else None,
        metadata={**metadata, "problems": len(problems), "first_problems": shown},
    )


def run_selected(
    context: dg.AssetExecutionContext, task: Task, key: dg.AssetKey, own: Sequence[Check]
) -> list[dg.AssetCheckResult]:
    selected = context.selected_asset_check_keys
    return [check.run(key, task) for check in own if dg.AssetCheckKey(key, check.name) in selected]


def no_gaps(zone: str) -> Check:
    return Check("no_gaps", "Every past eligible day has all its hours.", partial(checks.actual_gaps, zone=zone))


def nothing_flagged(zone: str, kind: str) -> Check:
    description = "Screening set no value aside. The table flagged_loads lists any."
    return Check("nothing_flagged", description, partial(checks.flagged_values, zone=zone, kind=kind))


HOURS_LINE_UP = Check("hours_line_up", "No forecast is labelled an hour off.", checks.shifted_forecasts)
HAS_FORECAST = Check("has_forecast", "Every eligible day has its usual forecasts.", checks.forecast_gaps)
ENOUGH_HISTORY = Check("enough_history", "Every day has enough earlier days to learn from.", checks.short_history)
POSITIVE_DEFINITE = Check(
    "positive_definite",
    "Every precision matrix is positive definite and meets the lasso's optimality conditions.",
    checks.bad_precisions,
    dg.AssetCheckSeverity.ERROR,
)
PROBABILITIES_ADD_UP = Check(
    "probabilities_add_up",
    "A day's hours add up to 1, its ranks to p_running, and its hourly p_final to p_final.",
    checks.bad_probabilities,
    dg.AssetCheckSeverity.ERROR,
)
IS_CURRENT = Check(
    "is_current",
    "Today has a signal by the deadline, the actuals are fresh, and no run has failed. Also set between runs.",
    checks.not_current,
    dg.AssetCheckSeverity.ERROR,
)


def currency_event(program: str, problems: list[str]) -> dg.AssetCheckEvaluation:
    return dg.AssetCheckEvaluation(
        asset_key=dg.AssetKey([program, "cp_signals"]),
        check_name=IS_CURRENT.name,
        passed=not problems,
        severity=IS_CURRENT.severity,
        description=" ".join(problems) or None,
    )
