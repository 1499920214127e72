"""What to tell a customer about their bill: doubts about a program, and the programs of their utility."""

from cp_assets.config.sites import SiteSettings
from cp_assets.programs.catalogue import Catalogue
from cp_assets.programs.rules import Program, Utility

_UNITS = "in dollars per kW-year (multiply a rate per kW-month by 12, and one per MW-day by 0.365)"


def program_cautions(program: Program) -> list[str]:
    """Sentences for anyone who follows the program. Most programs have none."""
    instead = f"{program.name} is probably not on your bill. The program that is: {program.billed_instead}."
    return [instead] * bool(program.billed_instead) + [program.caution] * bool(program.caution)


def utility_advice(catalogue: Catalogue, site: SiteSettings) -> list[str]:
    """Which programs apply at the site's utility, and which rates it still lacks. Nothing if it names no utility."""
    if site.utility is None:
        return []
    utility = catalogue.utility(site.utility)
    applying = " and ".join(f"{program} sets the {charge} charge" for program, charge in utility.charges.items())
    return [f"At {utility.title}, {applying}.", *filter(None, [utility.note]), *rate_problems(catalogue, site)]


def rate_problems(catalogue: Catalogue, site: SiteSettings) -> list[str]:
    """The part of that advice which calls for a change in config.toml."""
    if site.utility is None:
        return []
    utility = catalogue.utility(site.utility)
    problems = [
        f"`rates` has {program}, which is not one of the programs of {utility.title}. Check it against the bill."
        for program in site.rates
        if program not in utility.charges
    ]
    return problems + _missing_rates(utility, site) + ["Until then the site gets no plan."] * (not site.rates)


def _missing_rates(utility: Utility, site: SiteSettings) -> list[str]:
    missing = [f"the {charge} rate as {name}" for name, charge in utility.charges.items() if name not in site.rates]
    return [f"Copy from the bill into `rates`, {_UNITS}: {' and '.join(missing)}."] if missing else []
