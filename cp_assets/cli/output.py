"""Printing: results to stdout, progress and warnings to stderr."""

import io
import json
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from typing import Any

import click

from cp_assets.errors import UserError
from cp_assets.reports.cells import cell_text, write_csv


def warn(message: str) -> None:
    click.echo(f"Warning: {message}", err=True)


def print_json(value: Any) -> None:
    click.echo(json.dumps(value, indent=2, default=date_text, allow_nan=False))


def print_json_lists(lists: dict[str, list[Any]]) -> None:
    """An object of long lists, with an item a line. Indenting every key would take ten times as long."""
    lines = {
        name: ",\n".join(f"    {json.dumps(item, allow_nan=False)}" for item in items) for name, items in lists.items()
    }
    click.echo("{\n" + ",\n".join(f'  "{name}": [\n{text}\n  ]' for name, text in lines.items()) + "\n}")


def date_text(value: date) -> str:
    return value.isoformat()


def print_table(header: Sequence[str], rows: Sequence[Sequence[Any]]) -> None:
    """Numbers are set to the right. No cell is ever cut short."""
    cells = [list(header), *([cell_text(cell, "NULL") for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    is_number = [all(re.fullmatch(r"[-+<>\d.,%/e ]*|NULL", row[c]) for row in cells[1:]) for c in range(len(header))]
    cells.insert(1, ["-" * width for width in widths])
    layout = "  ".join(f"{{:{'>' if right else '<'}{width}}}" for right, width in zip(is_number, widths, strict=True))
    click.echo("\n".join(layout.format(*row).rstrip() for row in cells))


def print_sections(headline: str, sections: Iterable[tuple[str, Sequence[str], Sequence[Sequence[Any]]]]) -> None:
    """Titled tables. One with no rows is left out."""
    click.echo(headline)
    for title, header, rows in sections:
        if rows:
            click.echo(f"\n{title}")
            print_table(header, rows)


def save(path: Path, text: str) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8")
    except OSError as error:
        raise UserError(f"{path} cannot be written ({error.strerror}). Name another file.") from None


def save_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    write_csv(text := io.StringIO(), header, rows)
    save(path, text.getvalue())


@contextmanager
def progress(title: str) -> Iterator[Callable[[str, int, int], None]]:
    """Yields a function of the step, the amount done and the total. A terminal gets a bar; a log, a line a step."""
    from rich.console import Console
    from rich.progress import Progress

    is_terminal, seen = sys.stderr.isatty(), set()
    with Progress(console=Console(stderr=True), transient=True, disable=not is_terminal) as bar:
        task = bar.add_task(title, total=None)

        def update(step: str, done: int, total: int) -> None:
            bar.update(task, description=f"{title}: {step}", completed=done, total=total)
            if not is_terminal and step not in seen:
                seen.add(step)
                click.echo(f"{title}: {step}", err=True)

        yield update
