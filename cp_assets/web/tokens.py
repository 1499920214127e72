"""The tokens that open only some sites. The home keeps a hash of each, and never the token."""

import hashlib
import json
import secrets
from collections.abc import Collection
from functools import lru_cache
from pathlib import Path

from filelock import FileLock

from cp_assets.errors import UserError
from cp_assets.files import replacing, stamp
from cp_assets.home import Home


def pass_of(token: str) -> str:
    """What stands for a token in a cookie. The stored hash is of this, so the file opens nothing."""
    return hashlib.sha256(f"cp_assets_page:{token}".encode(errors="replace")).hexdigest()


def _hash(its_pass: str) -> str:
    return hashlib.sha256(its_pass.encode(errors="replace")).hexdigest()


def sites_opened(home: Home, its_pass: str) -> frozenset[str] | None:
    """None if no token has that pass."""
    sites = _read(home.tokens, stamp(home.tokens)).get(_hash(its_pass))
    return frozenset(sites) if sites else None


def issue(home: Home, sites: Collection[str]) -> str:
    token = f"cpa_{secrets.token_urlsafe(32)}"
    with FileLock(home.path / ".tokens.lock"):
        _write(home.tokens, _read(home.tokens, stamp(home.tokens)) | {_hash(pass_of(token)): sorted(sites)})
    return token


def revoke(home: Home, sites: Collection[str]) -> list[list[str]]:
    """End every token that opens any of the sites. Returns what each of them opened."""
    with FileLock(home.path / ".tokens.lock"):
        tokens = _read(home.tokens, stamp(home.tokens))
        ended = {key: opened for key, opened in tokens.items() if set(opened) & set(sites)}
        if ended:
            _write(home.tokens, {key: opened for key, opened in tokens.items() if key not in ended})
    return list(ended.values())


@lru_cache(maxsize=1)
def _read(path: Path, version: object) -> dict[str, list[str]]:
    if version is None:
        return {}
    try:
        return {key: list(sites) for key, sites in json.loads(path.read_text(encoding="utf-8")).items()}
    except (OSError, ValueError, TypeError, AttributeError):
        raise UserError(f"{path} cannot be read. Restore it from a backup, or delete it and make new tokens.") from None


def _write(path: Path, tokens: dict[str, list[str]]) -> None:
    with replacing(path) as scratch:
        scratch.touch(mode=0o600)
        scratch.write_text(json.dumps(tokens, indent=1), encoding="utf-8")
