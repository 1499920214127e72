"""What to tell a customer about their bill: doubts about a program, and the programs of their utility."""

from collections.abc import Iterator

from cp_assets.config.sites import SiteSettings
from cp_assets.now import now
from cp_assets.programs.catalogue import Catalogue
from cp_assets.programs.rules import Program, Utility

# In dollars per kW-year. Known rates run from about 25 in PJM to several hundred in Ontario.
_LOWEST_LIKELY_RATE, _HIGHEST_LIKELY_RATE = 5, 1500
_ADD_METER = "Add `load_file`, or use `import --site`."
_UNITS = "in dollars per kW-year (multiply a rate per kW-month by 12, and one per MW-day by 0.365)"


def program_cautions(program: Program) -> list[str]:
    """Sentences for anyone who follows the program. Most programs have none."""
    instead = f"{program.name} is probably not on your bill. The program that is: {program.billed_instead}."
    return [text for text in (program.billed_instead and instead, program.caution) if text]


def utility_advice(catalogue: Catalogue, site: SiteSettings) -> list[str]:
    """Which programs apply at the site's utility, and which rates it still lacks. With none, only the problems."""
    if site.utility is None:
        return rate_problems(catalogue, site)
    utility = catalogue.utility(site.utility)
    applying = " and ".join(f"{program} sets the {charge} charge" for program, charge in utility.charges.items())
    return [f"At {utility.title}, {applying}.", *filter(None, [utility.note]), *rate_problems(catalogue, site)]


def rate_problems(catalogue: Catalogue, site: SiteSettings) -> list[str]:
    """What calls for a change in config.toml: rates that are missing or look wrong."""
    problems = [*doubtful_rates(site), *_lapsed_rates(site)]
    if site.utility is None:
        return problems
    utility = catalogue.utility(site.utility)
    problems += [
        f"`rates` has {program}, which is not one of the programs of {utility.title}. Check it against the bill."
        for program in site.rates
        if program not in utility.charges
    ]
    if site.has_resource:
        problems += _missing_rates(utility, site)
        problems += [] if site.rates else ["Until then the site gets no plan."]
    return problems


def site_problems(catalogue: Catalogue, site: SiteSettings, *, has_imported_meter: bool) -> list[str]:
    """Those of its rates, and its limits that need a meter."""
    return [*rate_problems(catalogue, site), *(() if has_imported_meter else _limits_without_meter(site))]


def doubtful_rates(site: SiteSettings) -> Iterator[str]:
    """A sentence for each rate that is far out of scale."""
    for program, rates in site.rates.items():
        for rate in dict.fromkeys(rates.values() if isinstance(rates, dict) else [rates]):
            given = f"The rate for {program}, ${rate:,g} per kW-year, is far"
            if rate > _HIGHEST_LIKELY_RATE:
                yield f"{given} above any that we know. If it is per MW-year, divide it by 1,000."
            elif rate < _LOWEST_LIKELY_RATE:
                yield f"{given} below any that we know. Multiply a rate per kW-month by 12, and one per kW-day by 365."


def _lapsed_rates(site: SiteSettings) -> Iterator[str]:
    year = now().year
    for program, rates in site.rates.items():
        if isinstance(rates, dict) and max(rates) < year:
            yield f"`rates` has none for {program} after {max(rates)}, so that year's is used. Add {year}'s."


def _limits_without_meter(site: SiteSettings) -> Iterator[str]:
    if site.battery and not site.load_file:
        if site.import_limit_kw is not None:
            yield f"Without the site's meter data, `import_limit_kw` limits only the charging. {_ADD_METER}"
        if site.demand_charge_per_kw_month:
            yield f"Without the site's meter data, its monthly peak is unknown and is not priced. {_ADD_METER}"


def _missing_rates(utility: Utility, site: SiteSettings) -> list[str]:
    missing = [f"the {charge} rate as {name}" for name, charge in utility.charges.items() if name not in site.rates]
    return [f"Copy from the bill into `rates`, {_UNITS}: {' and '.join(missing)}."] if missing else []
