"""What `setup` does once a site is in the settings. Each step can be run again without harm."""

import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import click

from cp_assets.cli import loading, running, upkeep
from cp_assets.cli.output import print_table, progress, warn
from cp_assets.cli.questions import ask, say
from cp_assets.config.secrets_file import keep_secret
from cp_assets.config.settings import use_mirror
from cp_assets.errors import UserError, suggest
from cp_assets.home import Home
from cp_assets.ingest.feeds.fetching import fetch_zone
from cp_assets.ingest.operators import feeds
from cp_assets.notify.addresses import URLS_VARIABLE
from cp_assets.programs.calendar import ONE_DAY
from cp_assets.programs.rules import Zone
from cp_assets.programs.wording import dollars
from cp_assets.service.setup.draft import Draft
from cp_assets.service.setup.last_summer import last_summer, rehearse_summer

# The model learns a forecast's errors from the weeks before a summer.
_LEAD_IN = 60 * ONE_DAY
_MOST_LISTED = 5


@dataclass
class Steps:
    """The draft is saved between the steps only if the setup `may_ask`. Options can simply be given again."""

    home: Home
    draft: Draft
    may_ask: bool

    def run(self, mirrors: dict[str, str], *, is_offline: bool) -> None:
        self._save()
        self._use(mirrors)
        if self.may_ask:
            self._once("meter", self._meter)
        missing = [variable for feed in self._feeds for variable in self._missing_keys(feed)]
        if is_offline:
            return
        if missing:
            raise UserError(f"The loads cannot be fetched without {' and '.join(missing)}. Then run `setup` again.")
        self._once("fetch", self._fetch)
        self._once("test", self._test_message)
        say("\nChecking the set-up.")
        with suppress(UserError):  # each fault has been listed, with its remedy
            click.get_current_context().invoke(upkeep.doctor)
        self._earnings()

    def _once(self, name: str, step: Callable[[], None]) -> None:
        if name not in self.draft.done:
            step()
            self.draft.done.append(name)
            self._save()

    def _save(self) -> None:
        if self.may_ask:
            self.draft.save(self.home)

    @property
    def _site(self) -> str:
        return str(self.draft.site)

    @property
    def _zones(self) -> list[Zone]:
        """Those whose fetches, with their parents, bring all that the site's programs read."""
        settings = self.home.settings()
        chains = [
            settings.catalogue.zones_of(settings.catalogue.program(name)) for name in settings.programs_of(self._site)
        ]
        parents = {zone for chain in chains for zone in chain[1:]}
        return list(dict.fromkeys(chain[0] for chain in chains if chain[0] not in parents))

    @property
    def _feeds(self) -> list[str]:
        return list(dict.fromkeys(zone.feed for zone in self._zones if zone.feed))

    def _use(self, mirrors: dict[str, str]) -> None:
        hosts = {host: feed for feed in self._feeds for host in feeds()[feed].urls}
        for host, url in mirrors.items():
            if host not in hosts:
                raise UserError(f"--feed-url: the site's feed has no host '{host}'. {suggest(host, hosts)}")
            use_mirror(self.home.config, hosts[host], host, url)

    def _meter(self) -> None:
        def read(text: str) -> None:
            if text:
                path = Path(text.strip("'\"")).expanduser()
                click.get_current_context().invoke(loading.import_, paths=(path,), site=self._site)

        first, _ = last_summer()
        say("\nWith the site's meter data, no plan asks for more than the site draws, and the savings can be proved.")
        say(f"Ask the utility for interval data: the last twelve months, and at least June to September {first.year}.")
        ask("The meter file (Enter for none)", read, "")

    def _missing_keys(self, name: str) -> list[str]:
        feed = feeds()[name]
        missing = [variable for variable in feed.keys if not os.environ.get(variable)]
        if missing:
            say(f"\n{feed.title} gives its loads only to those who register, which is free: {feed.signup}")
            say(f"The feed then needs the environment variable{'s' * (len(missing) > 1)} {' and '.join(missing)}.")
        for variable in missing if self.may_ask else ():
            if value := ask(f"{variable} (not shown; Enter if you have none yet)", str, "", is_secret=True):
                keep_secret(self.home.secrets, variable, value)
        if optional := [variable for variable in feed.optional_keys if not os.environ.get(variable)]:
            say(f"\n{feed.title} needs no key. For more, set {' and '.join(optional)}, from {feed.signup}.")
        return [variable for variable in missing if not os.environ.get(variable)]

    def _fetch(self) -> None:
        """What a first signal needs, and last summer. `up` fetches the older years as it runs."""
        first, last = last_summer()
        for zone in self._zones:
            say(f"\nFetching the loads of {zone.title or zone.name}. Ctrl-C stops it, and nothing is fetched twice.")
            with progress(zone.name) as update:
                fetch = partial(fetch_zone, self.home, zone.name, None, progress=update, tell=lambda _: None)
                results = [fetch(None, None, live=True)]
                if results[0].pieces_left:
                    results.append(fetch(first - _LEAD_IN, last, live=False))
            problems = [problem for result in results for problem in result.problems]
            if problems and not any(result.values or result.already_done for result in results):
                raise UserError("\n".join([*problems[:_MOST_LISTED], "The site is kept. Run `setup` again to go on."]))
            for problem in problems[:_MOST_LISTED]:
                warn(f"{problem} `cp-assets up` will try again.")
            say(f"{sum(result.values for result in results):,} values are stored.")

    def _test_message(self) -> None:
        if not (os.environ.get(URLS_VARIABLE) or self.draft.alert_urls_variable):
            say(f"\nThere is no address, so plans will show only on the page. {URLS_VARIABLE} takes one.")
            return
        say("\nSending a test message.")
        try:
            click.get_current_context().invoke(running.test_alert, site=self._site)
        except UserError as error:
            say(f"{error} Correct it in {self.home.secrets}, or in the environment, and run `cp-assets test-alert`.")

    def _earnings(self) -> None:
        year = last_summer()[0].year
        try:
            with progress(f"Summer {year}") as update:
                summer = rehearse_summer(self.home, self._site, partial(update, "playing the days"))
        except UserError as error:
            say(f"\nThe summer of {year} cannot be replayed. {error}")
            return
        for warning in summer.warnings:
            warn(warning)
        say(f"\nWhat the summer of {year} would have earned {self._site}, had it followed every plan:\n")
        money = ("gross_dollars", "cost_dollars", "net_dollars")
        rows = [
            [row["program"], row["true_peaks"], row["peaks_covered"], *(f"{row[name]:,.0f}" for name in money)]
            for row in summer.savings
        ]
        print_table(["Program", "Peaks", "Covered", "Off the bill $", "Costs $", "Net $"], rows)
        net = dollars(sum(row["net_dollars"] for row in summer.savings))
        say(f"\nThat is {net} net, for {summer.hours_cut:g} hours of cuts on {summer.days_cut} days. It is a replay.")
        for row in (row for row in summer.savings if not row["true_peaks"]):
            say(f"{row['program']} has no known peak in that summer: it fell in winter, or the loads have gaps.")
