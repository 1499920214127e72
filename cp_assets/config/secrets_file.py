"""The home's `secrets.env`: environment variables for alert addresses and keys, in a file that only its owner reads.

It is no part of a backup, and a variable that is already set is left as it is.
"""

import os
from pathlib import Path

from cp_assets.errors import UserError
from cp_assets.files import replacing


def load_secrets(path: Path) -> None:
    if not path.exists():
        return
    from dotenv import load_dotenv

    try:
        load_dotenv(path, interpolate=False, encoding="utf-8-sig")
    except (OSError, UnicodeDecodeError) as error:
        reason = error.strerror if isinstance(error, OSError) else "it is not UTF-8"
        raise UserError(f"{path} cannot be read ({reason}). Mend it, or remove it and set its variables.") from None


def keep_secret(path: Path, variable: str, value: str) -> None:
    """Set the variable in this process, and in the file."""
    from dotenv import set_key

    with replacing(path) as scratch:
        scratch.write_bytes(path.read_bytes() if path.exists() else b"")
        scratch.chmod(0o600)
        set_key(scratch, variable, value)
    os.environ[variable] = value
