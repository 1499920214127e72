"""Adding a notice that goes only to the main addresses."""

from cp_assets.live.deciding.outbox import Outbox
from cp_assets.programs.clock import local_day
from cp_assets.store.schema import Kind

_MOST_LINES = 21


def tell_operator(outbox: Outbox, kind: Kind, title: str, lines: list[str]) -> None:
    outbox.add_notice(kind, local_day(outbox.now, outbox.settings.timezone), [], title, lines[:_MOST_LINES])


def and_others(names: list[str]) -> str:
    return names[0] + (f" and {len(names) - 1} more" if names[1:] else "")
