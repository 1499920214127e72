"""A message cut down to its instruction and its reason, for a text message of at most two segments."""

from collections.abc import Mapping
from typing import Any

SEGMENT = 160
# The GSM 03.38 alphabet. Its extension takes two places, and any other character turns the whole text into UTF-16.
_GSM = frozenset(
    "@£$¥èéùìòÇ\nØø\rÅåΔ_ΦΓΛΩΠΨΣΘΞÆæßÉ !\"#¤%&'()*+,-./0123456789:;<=>?"
    "¡ABCDEFGHIJKLMNOPQRSTUVWXYZÄÖÑÜ§¿abcdefghijklmnopqrstuvwxyzäöñüà"
)
_GSM_EXTENSION = frozenset("^{}\\[~]|€")
_PLAIN_MARKS = str.maketrans("\u2018\u2019\u201c\u201d\u2013\u2014\u00a0", "''\"\"-- ")
# Each segment of a longer text loses some places to the header that joins them.
_TWO_GSM_SEGMENTS, _TWO_UTF16_SEGMENTS = 2 * 153, 2 * 67
_LONGEST_NAME, _LONGEST_UTF16_NAME = 40, 12


def short_text(message: Mapping[str, Any]) -> str:
    """The title, which holds the instruction, then the reason, then as many other lines as matter and fit."""
    title, lines = message["title"], message["body"].splitlines()
    if message.get("verdict"):
        lines = [line for line in lines if line.rpartition(": ")[2].rstrip(".") not in title]
    if reasons := [line for line in lines if line.startswith("Why: ")]:
        lines = reasons + [line for line in lines if line.startswith(("Recharge", "Caution"))]
    if site := " ".join((message.get("site") or "").split()):
        longest = _LONGEST_NAME if _is_gsm(site.translate(_PLAIN_MARKS)) else _LONGEST_UTF16_NAME
        title = title.replace(site, site if len(site) <= longest else f"{site[: longest - 2]}..", 1)
    title, *lines = (part.translate(_PLAIN_MARKS) for part in (title, *lines))
    text = _cut_to_fit("\n".join([title, *lines[:1]]))
    for line in lines[1:]:
        if not _fits(longer := f"{text}\n{line}"):
            break
        text = longer
    return text


def _is_gsm(text: str) -> bool:
    return set(text) <= _GSM | _GSM_EXTENSION


def _fits(text: str) -> bool:
    if _is_gsm(text):
        return len(text) + sum(character in _GSM_EXTENSION for character in text) <= _TWO_GSM_SEGMENTS
    return len(text.encode("utf-16-le", errors="replace")) // 2 <= _TWO_UTF16_SEGMENTS


def _cut_to_fit(text: str) -> str:
    if _fits(text):
        return text
    return next(cut for end in range(_TWO_GSM_SEGMENTS, 0, -1) if _fits(cut := f"{text[:end].rstrip()}.."))
