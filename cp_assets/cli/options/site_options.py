"""The `battery` command's options as a site."""

from typing import Any

from pydantic import ValidationError

from cp_assets.config.sites import READING_OPTIONS, Site
from cp_assets.errors import UserError, suggest
from cp_assets.home import Home
from cp_assets.planning.resources import cost_per_kwh


def site_from_options(
    home: Home, program: str, name: str | None, options: dict[str, Any], *, keeps_other_programs: bool
) -> tuple[Site, bool]:
    """The named site or else a new battery, with the options that were given. Also whether it has a rate."""
    given, settings = {key: value for key, value in options.items() if value is not None}, home.settings()
    sites = settings.sites | settings.unpriced_sites
    if name is not None and name not in sites:
        raise UserError(f"{home.config} has no site '{name}'. {suggest(name, sites) if sites else 'Add it.'}")
    values = sites[name].model_dump() if name else {"rates": {}, "battery": {}}
    rate = given.pop("rate", values["rates"].get(program))
    if "load_file" in given:
        values["load_file"] = str(given.pop("load_file").resolve())
    values |= {f"load_{key}": given.pop(key) for key in READING_OPTIONS if key in given}
    values |= {key: given.pop(key) for key in ["notice_minutes"] if key in given}
    others = values["rates"] if keeps_other_programs and rate else {}
    values["curtailment" if values.get("curtailment") else "battery"] |= given
    try:
        site = Site.model_validate(values | {"rates": others | {program: rate or 1}})
    except ValidationError as error:
        problem = error.errors()[0]
        raise UserError(f"--{str(problem['loc'][-1]).replace('_', '-')}: {problem['msg']}.") from None
    if not rate and cost_per_kwh(site.means):
        raise UserError("A cost per kWh can only be weighed against a rate. Pass --rate.")
    return site, bool(rate)
