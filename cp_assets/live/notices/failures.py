"""Telling of a failure of our own machinery, and of its end: a run, Dagster as a whole, or a site's review."""

from cp_assets.live.deciding.outbox import Outbox
from cp_assets.live.notices.telling import and_others, tell_operator
from cp_assets.programs.clock import format_day, local_day
from cp_assets.standing.data_health import DataHealth


def tell_of_failed_run(outbox: Outbox, health: DataHealth) -> None:
    program = health.program
    notices = outbox.record.state.notices
    cause = health.failures.get(program.name)
    day = local_day(outbox.now, program.timezone)
    if cause and not notices.get("failed_run", program.name):
        notices.note("failed_run", outbox.now, program.name)
        lines = [f"The last run of {program.name} failed: {cause}", "Plans are still made, but the tables lag."]
        outbox.add_notice("run_failed", day, [program], f"RUN FAILED: {program.name}, {format_day(day)}", lines)
    elif not cause and notices.forget("failed_run", program.name):
        lines = [f"The last run of {program.name} succeeded."]
        outbox.add_notice("all_clear", day, [program], f"Runs work again: {program.name}, {format_day(day)}", lines)


def tell_of_failed_fetches(outbox: Outbox, healths: list[DataHealth]) -> None:
    """Beside the loop, Dagster fetches only settled loads and history. During an outage, its failure is no news."""
    state = outbox.record.state
    for health in (health for health in healths if health.program.name not in state.outages):
        for job, cause in health.fetch_failures.items():
            if not state.notices.get("failed_fetch", job):
                state.notices.note("failed_fetch", outbox.now, job)
                lines = [f"The last run of {job} failed: {cause}", "Plans are still made, but the settled loads lag."]
                tell_operator(outbox, "run_failed", f"RUN FAILED: {job}", lines)
    for job in [row["subject"] for row in state.notices.about("failed_fetch")]:
        if not any(job in health.failures for health in healths):
            state.notices.forget("failed_fetch", job)
            tell_operator(outbox, "all_clear", f"Runs work again: {job}", [f"The last run of {job} succeeded."])


def tell_of_silent_dagster(outbox: Outbox, is_silent: bool | None) -> None:
    """`is_silent` is None while that is not known, as just after a start."""
    notices = outbox.record.state.notices
    if is_silent and not notices.get("silent_dagster"):
        notices.note("silent_dagster", outbox.now)
        lines = [
            "Dagster's sensors have stopped ticking. Plans, messages and setpoints go on without them.",
            "Until they are back, no partition is materialized and no settled load is fetched.",
            "`cp-assets up` starts Dagster again by itself. In a deployment of your own, check its daemon.",
        ]
        tell_operator(outbox, "run_failed", "DAGSTER HAS STOPPED: plans go on", lines)
    elif is_silent is False and notices.forget("silent_dagster"):
        tell_operator(outbox, "all_clear", "Dagster is back", ["The partitions are catching up."])


def tell_of_failed_reviews(outbox: Outbox) -> None:
    """One message for the sites that newly cannot be planned, and one for those that can be again.

    A site that has been told that it has no signal is left out, since the main addresses got that message too.
    """
    state = outbox.record.state
    faults = {str(site or program): row["fault"] for (site, program), row in state.reviews.items() if row["fault"]}
    told = {row["subject"] for row in state.notices.about("failed_review")}
    if new := sorted(name for name in faults.keys() - told if not _has_lost_signal(outbox, name)):
        for name in new:
            state.notices.note("failed_review", outbox.now, name)
        lines = ["A plan that stands is kept, but cannot follow the day. No other site is affected."]
        lines += [f"{name}: {faults[name]}" for name in new]
        tell_operator(outbox, "run_failed", f"NOT PLANNED: {and_others(new)}", lines)
    if mended := sorted(told - faults.keys()):
        for name in mended:
            state.notices.forget("failed_review", name)
        tell_operator(outbox, "all_clear", f"The fault is gone: {and_others(mended)}", ["It no longer stops any plan."])


def _has_lost_signal(outbox: Outbox, site: str) -> bool:
    said = outbox.record.said_to(site).get(local_day(outbox.now, outbox.settings.timezone), [])
    return [message["change"] for message in said if message["change"]][-1:] == ["signal_lost"]
