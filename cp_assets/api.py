"""The public Python functions. The commands call the same code, so both give the same figures."""

import json
import tempfile
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date, datetime
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cp_assets.errors import UserError
from cp_assets.home import Home
from cp_assets.now import now

# Each function imports what it needs, so that a command which calls one of them starts quickly.
if TYPE_CHECKING:
    import pandas as pd

    from cp_assets.evaluation.backtest_result import BacktestResult

# It is told the step, the amount done and the total.
Progress = Callable[[str, int, int], None]

_NOTICE_MINUTES = 60
_HOUR_COLUMNS = ("interval_start", "p_final", "probability", "is_over")
_DAY_COLUMNS = ("day", "lead_days", "has_forecast")


def _quiet(_step: str, _done: int, _total: int) -> None:
    pass


@dataclass(frozen=True)
class RehearsalResult:
    """The `messages` and the `savings` of `cp-assets rehearse --json`, and its warnings."""

    messages: list[dict[str, Any]]
    savings: list[dict[str, Any]]
    warnings: list[str]


class OpenHome:
    """A home, as `open_home` gives it. Each method does what the command of its name does."""

    def __init__(self, home: Home) -> None:
        self._home = home

    def __repr__(self) -> str:
        return f"open_home({str(self.path)!r})"

    @property
    def path(self) -> Path:
        return self._home.path

    def import_files(self, *paths: str | Path, site: str | None = None, **options: Any) -> int:
        """Load files or folders, and return how many values were new or revised. If one cannot be read, none is stored.

        `options` are those of `cp-assets import`, as in `zone="pjm"` or `hour_ending=True`. With a `site`, the files
        are that site's meter data.
        """
        from cp_assets.ingest.importing import import_paths, require_use
        from cp_assets.reports import imported

        if site is not None:
            from cp_assets.stages.meters import import_and_measure

            files, problems = import_and_measure(self._home, site, [Path(path) for path in paths], **options)
            _warn([*(f"{file.source}: {text}" for file in files for text in file.warnings), *problems])
            return sum(file.changed for file in files)
        results = import_paths(self._home, [Path(path) for path in paths], **options)
        _warn(imported.warnings(self._home, results))
        require_use(results)
        return sum(new + revised for result in results for new, revised in result.counts)

    def outlook(self, program: str, as_of: str | datetime | None = None) -> "pd.DataFrame":
        """The chances of a day and the next six, as for `cp_assets.outlook`."""
        import pandas as pd

        from cp_assets.reports.outlook import read_outlook, warnings

        found = read_outlook(self._home, program, as_of)
        lacking = [day for day in found["days"][:1] if day["reason"]]
        _warn([*warnings(found), *(f"{day['day']}: {day['reason']}" for day in lacking)])
        rows = [{**day, **hour} for day in found["days"] for hour in day["hours"]]
        hours = pd.DataFrame(rows, columns=[*_DAY_COLUMNS, *_HOUR_COLUMNS])
        hours["interval_start"] = pd.to_datetime(hours["interval_start"], utc=True).dt.tz_convert(found["timezone"])
        hours.attrs["reasons"] = {str(day["day"]): day["reason"] for day in found["days"] if day["reason"]}
        return hours

    def backtest(
        self,
        program: str,
        start_year: int,
        end_year: int,
        *,
        follow: bool = False,
        notice_minutes: int | None = None,
        vintage: str = "da",
        lead_days: int = 0,
        actuals_delay: int = 0,
        model: str | None = None,
        miss_cost_ratio: float | None = None,
        threshold_mw: float | None = None,
        progress: Progress = _quiet,
    ) -> "BacktestResult":
        """Walk forward through past seasons, as for `cp_assets.backtest`."""
        from cp_assets.evaluation.backtest import Backtest
        from cp_assets.evaluation.backtest_result import BacktestResult

        if follow and notice_minutes is None:
            notice_minutes = _NOTICE_MINUTES
        if notice_minutes is not None and not follow:
            raise UserError("notice_minutes counts only with follow=True. Add that, or leave it out.")
        prepared = Backtest.prepare(
            self._home,
            program,
            range(start_year, end_year + 1),
            vintage,
            delay=actuals_delay,
            notice_minutes=notice_minutes,
            lead_days=lead_days,
            model=model,
            miss_cost_ratio=miss_cost_ratio,
            threshold_mw=threshold_mw,
        )
        return BacktestResult(prepared, prepared.run(partial(progress, "walking forward")))

    def rehearse(self, start: str | date, end: str | date, *, progress: Progress = _quiet) -> RehearsalResult:
        """The messages that `up` would have sent on past days, both ends included. Nothing is sent or stored."""
        from cp_assets.evaluation.rehearsal import Rehearsal
        from cp_assets.notify.payloads import webhook_body
        from cp_assets.planning.site import sites_of
        from cp_assets.programs.calendar import days_between

        if not (days := list(days_between(_day(start), _day(end)))):
            raise UserError(f"The start, {start}, is after the end, {end}. Swap them.")
        settings = self._home.settings()
        rehearsal = Rehearsal.prepare(self._home, settings, sites_of(settings), days)
        sent = rehearsal.run(partial(progress, "playing the days"))
        messages = [webhook_body(each.message) | {"sent_at": each.sent_at.isoformat()} for each in sent]
        return RehearsalResult(messages, rehearsal.savings(sent), rehearsal.warnings)

    def statement(self, site: str, year: int | None = None, output: str | Path | None = None) -> dict[str, Any]:
        """What `cp-assets statement --json` prints: the site's meter in each of a year's peaks, and its tags.

        With an `output`, the statement's HTML page is written there too. The year is by default the latest.
        """
        from cp_assets.reports.statement import read_statement

        found = read_statement(self._home, site, year)
        if output is not None:
            from cp_assets.reports.statement_page import render_statement

            Path(output).write_text(render_statement(found), encoding="utf-8")
        return found.as_json()

    def today(self, name: str | None = None, day: str | date | None = None) -> dict[str, Any]:
        """What `cp-assets today --json` prints: each site's standing plan, and each program's signal."""
        from cp_assets.standing.today import read_today

        found = read_today(self._home, _day(day) if day else None, now(), name)
        return dict(json.loads(json.dumps(found.as_json(), default=lambda instant: instant.isoformat())))

    def sql(self, query: str) -> "pd.DataFrame":
        """The rows of a query on any table or view. It only reads."""
        import pandas as pd

        from cp_assets.store.database.user_queries import run_user_query

        header, rows = run_user_query(self._home.warehouse, query)
        return pd.DataFrame(rows, columns=header)


def open_home(path: str | Path | None = None) -> OpenHome:
    """The home at `path`, else at $CP_ASSETS_HOME, else at ./data. It is created on first use.

    >>> import cp_assets, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     cp_assets.open_home(folder).sql("SELECT count(*) AS loads FROM actual_loads")
       loads
    0      0
    """
    return OpenHome(Home.open(path))


def outlook(
    actuals: "pd.DataFrame",
    forecasts: "pd.DataFrame | None" = None,
    program: str = "pjm_5cp",
    as_of: str | datetime | None = None,
    *,
    forecast_zone: str | None = None,
) -> "pd.DataFrame":
    """Each hour's chance of being a coincident peak, on a day and the next six, from what was known at a time.

    `actuals` has the columns `interval_start` and `load_mw`, and `forecasts` has `issued_at` too. Their times carry a
    zone. `as_of` is on the program's clock unless it has a zone, and is now by default. If the forecasts are for a zone
    above the program's, name it as `forecast_zone`.

    The result has a row for each hour of each day that has a chance. `p_final` is the chance that the hour is a peak
    when the season ends, and `probability` that it holds its day's peak. `attrs["reasons"]` says why a day has no rows,
    or no forecast behind it.

    >>> import cp_assets
    >>> actuals, forecasts = cp_assets.example_loads()
    >>> hours = cp_assets.outlook(actuals, forecasts, program="pjm_5cp", as_of="2023-07-27 14:00")
    >>> list(hours.columns)
    ['day', 'lead_days', 'has_forecast', 'interval_start', 'p_final', 'probability', 'is_over']
    >>> len(hours), int(hours["is_over"].sum())
    (24, 14)
    """
    with _scratch_home(actuals, forecasts, program, forecast_zone) as home:
        return home.outlook(program, as_of)


def backtest(
    actuals: "pd.DataFrame",
    forecasts: "pd.DataFrame | None" = None,
    program: str = "pjm_5cp",
    *,
    start_year: int,
    end_year: int,
    forecast_zone: str | None = None,
    **options: Any,
) -> "BacktestResult":
    """Walk forward through past seasons, refitting each day, and count the peak hours covered and the hours curtailed.

    The DataFrames are as for `outlook`. `options` are those of `cp-assets backtest`: `follow`, `notice_minutes`,
    `vintage`, `lead_days`, `actuals_delay`, `model`, `miss_cost_ratio` and `threshold_mw`.

    >>> import cp_assets
    >>> actuals, forecasts = cp_assets.example_loads()
    >>> result = cp_assets.backtest(actuals, forecasts, program="pjm_5cp", start_year=2023, end_year=2023)
    >>> result.summary["true_peaks"], int(result.days["is_cp"].sum()), int(result.hours["is_cp"].sum())
    (5, 5, 5)
    """
    with _scratch_home(actuals, forecasts, program, forecast_zone) as home:
        result = home.backtest(program, start_year, end_year, **options)
    _warn(result.summary["warnings"])
    return result


def example_loads() -> tuple["pd.DataFrame", "pd.DataFrame"]:
    """The actuals and the forecasts of a simulated grid on New York's clock, from 2017 to September 2023.

    >>> import cp_assets
    >>> actuals, forecasts = cp_assets.example_loads()
    >>> list(actuals.columns), list(forecasts.columns)
    (['interval_start', 'load_mw'], ['issued_at', 'interval_start', 'load_mw'])
    """
    import pandas as pd

    from cp_assets.demo.example import example_grid

    grid = example_grid()
    actuals = pd.DataFrame({"interval_start": grid.region.index, "load_mw": grid.region.to_numpy()})
    names = {"Issue_time": "issued_at", "Forecast_time": "interval_start", "load": "load_mw"}
    forecasts = pd.concat([grid.forecasts["da"], grid.forecasts["11"]]).rename(columns=names)
    return actuals, forecasts.sort_values(["issued_at", "interval_start"], ignore_index=True)


@contextmanager
def _scratch_home(
    actuals: "pd.DataFrame", forecasts: "pd.DataFrame | None", program: str, forecast_zone: str | None
) -> Iterator[OpenHome]:
    """A home that lasts for one call. The loads are screened there as a file's would be."""
    from cp_assets.ingest.frames import parse_frame
    from cp_assets.ingest.importing import require_use, store_parsed
    from cp_assets.reports import imported

    with tempfile.TemporaryDirectory(prefix="cp-assets-") as folder:
        home = Home.open(folder)
        settings = home.settings()
        zone = settings.catalogue.program(program).zone
        parsed = [parse_frame("actuals", actuals, zone, settings.catalogue)]
        if forecasts is not None and len(forecasts):
            parsed.append(parse_frame("forecasts", forecasts, forecast_zone or zone, settings.catalogue))
        results = store_parsed(home, settings, parsed, queue_new_days=False)
        _warn(imported.warnings(home, results))
        require_use(results)
        yield OpenHome(home)


def _warn(texts: Iterable[str]) -> None:
    for text in texts:
        warnings.warn(text, stacklevel=3)


def _day(value: str | date) -> date:
    try:
        return value.date() if isinstance(value, datetime) else date.fromisoformat(str(value))
    except ValueError:
        raise UserError(f"'{value}' is not a day. Write it as in 2024-07-16.") from None
