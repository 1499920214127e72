"""Replacing a file so that no reader ever sees half of it, and reading small ones back."""

import json
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

T = TypeVar("T")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path beside `path`, and move it into place if the block succeeds."""
    scratch = path.with_name(f".{path.name}.{uuid.uuid4().hex}.tmp")
    try:
        yield scratch
        with scratch.open("rb") as written:
            os.fsync(written.fileno())
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def read_json_as(kind: type[T], path: Path) -> T | None:
    """The object whose fields a file holds as JSON. None if the file is missing, damaged or has other fields."""
    try:
        return kind(**json.loads(path.read_text(encoding="utf-8")))
    except (OSError, ValueError, TypeError):
        return None


def remove_scratch(path: Path) -> None:
    """Delete what killed writers of `path` left behind. The caller must be its only writer."""
    for scratch in path.parent.glob(f".{path.name}.*.tmp*"):
        scratch.unlink(missing_ok=True)


def stamp(path: Path) -> tuple[int, int, int] | None:
    """It differs once the file is written or replaced. None if there is no such file."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_ino, status.st_mtime_ns, status.st_size
