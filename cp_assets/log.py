"""The package's logger, `cp_assets`. No secret from the environment gets through it."""

import logging
import os
import re
import time
import traceback
from urllib.parse import quote, unquote

_SECRET_NAME = re.compile("KEY|TOKEN|PASSWORD|SECRET|USERNAME", re.IGNORECASE)
# A shorter value would match ordinary text, such as a line's number.
_SHORTEST_SECRET = 6
# A fault that recurs at every tick is logged this seldom.
_REPEAT_SECONDS = 600

logger = logging.getLogger("cp_assets")
_logged_at: dict[str, float] = {}


def _secrets() -> list[str]:
    """Keys, and addresses with their parts, longest first. A site's addresses can be in a variable of any name."""
    found = {value.strip() for name, value in os.environ.items() if _SECRET_NAME.search(name)}
    for address in (word for value in os.environ.values() for word in value.split() if "://" in word):
        found |= {address, *re.split("[:/@?&=,]", address.partition("://")[2])}
    spellings = {spell(secret) for secret in found for spell in (str, quote, unquote)}
    return sorted((secret for secret in spellings if len(secret) >= _SHORTEST_SECRET), key=len, reverse=True)


def redacted(text: str) -> str:
    for secret in _secrets():
        text = text.replace(secret, "REDACTED")
    return text


def _redact_record(record: logging.LogRecord) -> bool:
    record.msg = redacted(record.getMessage())
    record.args = None
    return True


logger.addFilter(_redact_record)


def log_failure(what: str, error: BaseException) -> str:
    """Log an unexpected error with its traceback. Returns the error in a few words that are safe to store and send."""
    trace = "".join(traceback.format_exception(error))
    now = time.monotonic()
    for old in [text for text, at in list(_logged_at.items()) if now - at > _REPEAT_SECONDS]:
        _logged_at.pop(old, None)
    if trace not in _logged_at:
        _logged_at[trace] = now
        logger.error("%s failed.\n%s", what, trace)
    return redacted(repr(error))
