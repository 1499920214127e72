"""The files that settings stand in: reading one, editing one, and saying what is wrong with one."""

import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, get_args

from filelock import FileLock
from pydantic import BaseModel, ValidationError

from cp_assets.config.sites import Contradiction
from cp_assets.errors import UserError, suggest
from cp_assets.files import write_text

_MOST_BYTES = 20 * 2**20


def read_text(path: Path) -> str:
    if path.stat().st_size > _MOST_BYTES:
        raise UserError(f"it is over the limit of {_MOST_BYTES // 2**20} MB. Put some of its sites in other files.")
    data = path.read_bytes()
    try:
        text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = data[: error.start].count(b"\n") + 1
        raise UserError(f"line {line} is not UTF-8. Save the file as UTF-8.") from None
    return text.replace("\r\n", "\n")


def is_blank(text: str) -> bool:
    """Whether a file has nothing but spaces and comments."""
    return not re.search(r"(^|[\r\n])[ \t]*[^#\s]", text)


@contextmanager
def editing(path: Path, appending: str = "") -> Iterator[Any]:
    """The file as a document that keeps its comments. One process edits it at a time."""
    import tomlkit

    with FileLock(path.with_name(".config.lock")):
        before = read_text(path)
        yield (document := tomlkit.parse(before + appending))
        if (after := tomlkit.dumps(document)) != before:
            write_text(path, after)


@contextmanager
def explained(
    path: Path, model: type[BaseModel], *prefix: str, tables: Mapping[str, type[BaseModel]] | None = None
) -> Iterator[None]:
    """Turn a fault of the keys under `prefix` into a message that names the file, the place and the remedy.

    `model` describes those keys, and `tables` any below them that `model` leaves open.
    """
    try:
        yield
    except tomllib.TOMLDecodeError as error:
        raise UserError(f"{path} is not valid TOML: {error}. Correct that line.") from None
    except UserError as error:
        raise UserError(f"{path}: {error}") from None
    except ValidationError as error:
        sections = _sections(model) | dict(tables or {})
        problems = (_describe((*prefix, *map(str, e["loc"])), e, model, sections) for e in error.errors())
        raise UserError("\n".join(f"{path}: {problem}" for problem in problems)) from None


def _sections(model: type[BaseModel]) -> dict[str, type[BaseModel]]:
    """The model of each table below that one, by its key."""
    found: dict[str, type[BaseModel]] = {}
    for key, field in model.model_fields.items():
        for kind in (field.annotation, *get_args(field.annotation)):
            if isinstance(kind, type) and issubclass(kind, BaseModel):
                found |= {key: kind} | _sections(kind)
    return found


def _describe(
    location: tuple[str, ...], error: Any, model: type[BaseModel], sections: Mapping[str, type[BaseModel]]
) -> str:
    location = tuple(part for part in location if part not in ("<number>", "<by year>", "[key]"))
    key = ".".join(location)
    if isinstance(cause := error.get("ctx", {}).get("error"), Contradiction):
        return f"in '{key}', {cause}."
    if error["type"] == "extra_forbidden":
        section = next((sections[part] for part in reversed(location[:-1]) if part in sections), model)
        return f"unknown key '{key}'. {suggest(location[-1], set(section.model_fields) - {'name'})}"
    if error["type"] == "missing":
        return f"'{key}' is missing. Add it."
    if "urls" in location:  # it may hold a password
        return f"'{key}' must be an http or https address with no login in it."
    return f"'{key}' cannot be {error['input']!r}: {error['msg'].removeprefix('Value error, ')}."
