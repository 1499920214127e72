"""The statement as one HTML page that needs no other file, and prints."""

from importlib.resources import files

import jinja2

from cp_assets.evaluation.tags import cut_kw
from cp_assets.now import now
from cp_assets.planning.baseline import LOOK_BACK_DAYS, METHOD
from cp_assets.programs.clock import format_day, format_interval, format_span, format_time
from cp_assets.programs.wording import rule_in_words
from cp_assets.reports.drawing.meter_plot import HOURS_AFTER, HOURS_BEFORE, meter_plot
from cp_assets.reports.drawing.plots import data_uri
from cp_assets.reports.statement import FACTORS, PEAKS_HEADER, Statement, dollars_text, kw_text
from cp_assets.store.schema import SitePeakRow


def render_statement(statement: Statement) -> str:
    def plot(peak: SitePeakRow) -> str | None:
        trace = statement.measurer.trace(peak, HOURS_BEFORE, HOURS_AFTER)
        figure = meter_plot(trace, peak["interval_start"].timestamp(), peak["interval_minutes"], statement.timezone)
        return data_uri(figure) if figure else None

    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    environment.filters |= {"kw": kw_text, "dollars": dollars_text, "day": format_day, "rule": rule_in_words}
    template = files(__package__).joinpath("statement.html.jinja").read_text(encoding="utf-8")
    return environment.from_string(template).render(
        statement=statement,
        made_at=format_time(now(), statement.timezone),
        header=PEAKS_HEADER,
        factors=FACTORS,
        method=METHOD,
        look_back_days=LOOK_BACK_DAYS,
        plot=plot,
        cut_kw=cut_kw,
        interval=format_interval,
        span=format_span,
    )
