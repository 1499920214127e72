"""The reference pages stay true. `python -m cp_assets_tests.unit.test_docs` rewrites docs/tables.md."""

import re

from cp_assets.cli.main import cli
from cp_assets.config.options import AlertOptions, FeedOptions, KeepOptions, Options
from cp_assets.config.sites import BatterySettings, SiteSettings, StopSettings
from cp_assets.programs.rules import Program, Zone
from cp_assets.store.schema import TABLES
from cp_assets.store.schema.views import VIEWS
from cp_assets_tests.support import ROOT

DOCS = ROOT / "docs"


def tables_page():
    lines = ["# Tables and views", "", "Generated from `cp_assets/store/schema/`. Times are the start of an interval."]
    lines += ["", "## Views", "", "| View | Rows |", "|---|---|"]
    lines += [f"| `{view.name}` | {view.description} |" for view in VIEWS]
    for table in TABLES.values():
        place = " Also in `signals.duckdb`." * table.is_published
        lines += [
            "",
            f"## {table.name}",
            "",
            table.description + place,
            "",
            "| Column | Type | Meaning |",
            "|---|---|---|",
        ]
        lines += [f"| `{column.name}` | {column.type} | {column.description} |" for column in table.columns]
    return "\n".join(lines) + "\n"


def test_the_tables_page_is_current():
    assert (DOCS / "tables.md").read_text() == tables_page()


def test_every_command_option_and_setting_is_in_the_reference():
    text = (DOCS / "reference.md").read_text()
    words = [*cli.commands, *(o for c in cli.commands.values() for p in c.params for o in p.opts if o.startswith("--"))]
    for model in (
        Options,
        FeedOptions,
        AlertOptions,
        KeepOptions,
        Zone,
        Program,
        SiteSettings,
        BatterySettings,
        StopSettings,
    ):
        words += set(model.model_fields) - {"name"}
    assert [word for word in words if not re.search(rf"[` \[]{word}\b", text)] == []


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_links_lead_somewhere():
    for page in (ROOT / "README.md", *DOCS.glob("*.md")):
        for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / name if name else page
            assert target.exists() and (not anchor or anchor in anchors(target)), f"{page.name}: {name}#{anchor}"


if __name__ == "__main__":
    (DOCS / "tables.md").write_text(tables_page())
