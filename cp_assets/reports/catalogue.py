"""What the `programs` command shows."""

import textwrap
from typing import Any, TypedDict

from cp_assets.config.advice import program_cautions, utility_advice
from cp_assets.config.settings import Settings
from cp_assets.programs.wording import rule_in_words


class SiteAdvice(TypedDict):
    site: str
    utility: str
    programs: list[str]
    advice: list[str]


class Listing(TypedDict):
    """A program has all the keys of its rule, and `rule`, `is_active` and `cautions`."""

    programs: list[dict[str, Any]]
    utilities: list[dict[str, Any]]
    sites: list[SiteAdvice]


def listing(settings: Settings) -> Listing:
    catalogue = settings.catalogue
    return {
        "programs": [
            program.model_dump()
            | {"rule": rule_in_words(program), "is_active": program in settings.active}
            | {"cautions": program_cautions(program)}
            for program in catalogue.programs.values()
        ],
        "utilities": [utility.model_dump() for utility in catalogue.utilities.values()],
        "sites": [
            {
                "site": name,
                "utility": catalogue.utility(site.utility).name,
                "programs": list(catalogue.utility(site.utility).charges),
                "advice": utility_advice(catalogue, site),
            }
            for name, site in (settings.sites | settings.unpriced_sites).items()
            if site.utility is not None
        ],
    }


def describe(found: Listing) -> str:
    entries = [
        _entry(
            f"{program['name']}{' (active)' * program['is_active']}: {program['title']}",
            program["rule"],
            f"Rule {program['confidence']}. {program['source']}",
            *(f"Caution: {caution}" for caution in program["cautions"]),
        )
        for program in found["programs"]
    ]
    entries.append(_entry("\nA site's `utility` can be:", ", ".join(each["name"] for each in found["utilities"])))
    return "\n".join(entries + [_entry(f"\nSite {site['site']}:", *site["advice"]) for site in found["sites"]])


def _entry(heading: str, *paragraphs: str) -> str:
    return "\n".join(
        [heading, *(textwrap.fill(p, 80, initial_indent="  ", subsequent_indent="  ") for p in paragraphs)]
    )
