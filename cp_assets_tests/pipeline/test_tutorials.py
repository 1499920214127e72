"""The tutorials' commands give the output shown. `python -m cp_assets_tests.pipeline.test_tutorials` rewrites it."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from cp_assets_tests.support import ROOT

PAGES = sorted((ROOT / "docs").glob("tutorial-*.md"))
BLOCK = re.compile(r"```console\n(?P<commands>.*?)```|```python\n(?P<code>.*?)```\n\n```text\n.*?```", re.DOTALL)


def as_run(page, folder):
    """The page, with the output that its commands and its Python give now."""
    environment = os.environ | {"MPLBACKEND": "agg", "PYTHONUNBUFFERED": "1", "PYTHON": sys.executable}
    exports = ['set -o pipefail; cp-assets() { "$PYTHON" -m cp_assets "$@"; }']

    def output_of(*command):
        done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, timeout=600)
        assert done.returncode == 0, done.stderr
        assert "Warning" not in done.stderr
        return "".join(line.rstrip() + "\n" for line in done.stdout.replace(f"{folder.resolve()}/", "").splitlines())

    def run(block):
        if block["code"]:
            return f"```python\n{block['code']}```\n\n```text\n{output_of(sys.executable, '-c', block['code'])}```"
        shown = ""
        for command in re.findall(r"^\$ (.*)", block["commands"], re.MULTILINE):
            shown += f"$ {command}\n" + output_of("bash", "-c", "\n".join([*exports, command]))
            exports.extend([command] if command.startswith("export ") else [])
        return f"```console\n{shown}```"

    return BLOCK.sub(run, page.read_text())


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_a_tutorial_shows_what_its_commands_print(page, tmp_path):
    assert as_run(page, tmp_path) == page.read_text()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for each in PAGES:
            each.write_text(as_run(each, Path(scratch)))
        shutil.copy(Path(scratch, "chances.png"), ROOT / "docs" / "images")
