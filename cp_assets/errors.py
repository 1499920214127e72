"""The failures that a user can act on."""

from collections.abc import Iterable
from difflib import get_close_matches


class UserError(Exception):
    """A failure whose message gives the cause and the remedy. Shown without a traceback."""


class NoLoads(UserError):
    """A well-formed file or reply that holds no load values."""


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the closest known word, or lists them all."""
    choices = sorted(known)
    close = get_close_matches(word.lower(), choices, n=1)
    return f"Did you mean '{close[0]}'?" if close else f"Choose from: {', '.join(choices)}."
