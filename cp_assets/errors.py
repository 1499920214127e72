"""The failures that a user can act on."""

import errno
from collections.abc import Iterable
from difflib import get_close_matches

_MOST_CHOICES = 100
_DISK_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
WRITE_ERRORS = (*_DISK_FULL, errno.EACCES, errno.EROFS)


class UserError(Exception):
    """A failure whose message gives the cause and the remedy. Shown without a traceback."""


class UnknownName(UserError):
    """No site or program has the name that was asked for."""


class BadValue(UserError):
    """A value in a request that cannot be used."""


class NoLoads(UserError):
    """A well-formed file or reply that holds no load values."""


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the closest known word, or lists them all."""
    choices = sorted(known)
    close = get_close_matches(word.lower(), choices, n=1)
    others = f", and {len(choices) - _MOST_CHOICES:,} more" if len(choices) > _MOST_CHOICES else ""
    return f"Did you mean '{close[0]}'?" if close else f"Choose from: {', '.join(choices[:_MOST_CHOICES])}{others}."


def explain_os_error(error: OSError, path: object = None) -> UserError:
    is_full = error.errno in _DISK_FULL
    remedy = "The disk is full. Free some space" if is_full else "Make it writable, or name another home with --home,"
    place = error.filename or path or "A file"
    return UserError(
        f"{place} cannot be written ({error.strerror}). {remedy} and run this again. Nothing stored is lost."
    )
