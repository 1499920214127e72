"""The questions that `setup` asks. A wrong answer is explained, and asked for again."""

import os
import re
import sys
import textwrap
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeVar
from zoneinfo import available_timezones

import click

from cp_assets.config.advice import doubtful_rates, program_cautions
from cp_assets.config.secrets_file import keep_secret
from cp_assets.config.settings import Settings
from cp_assets.config.sites import LONGEST_NOTICE_MINUTES, ResourceName, SiteSettings
from cp_assets.errors import UserError, suggest
from cp_assets.home import Home
from cp_assets.notify.addresses import URLS_VARIABLE, recipients_of
from cp_assets.programs.catalogue import simplify
from cp_assets.programs.rules import Utility
from cp_assets.service.setup import rates
from cp_assets.service.setup.draft import Draft, checked_name, checked_site, own_variable

T = TypeVar("T")

_RESOURCES: dict[str, ResourceName] = {"battery": "battery", "stop": "curtailment", "generator": "generator"}
_CLOCKS = {"eastern": "America/New_York", "central": "America/Chicago", "mountain": "America/Denver"}
_CLOCKS |= {"pacific": "America/Los_Angeles"}
_MOST_HOURS, _MOST_KW = 18, 1e8


def say(text: str) -> None:
    """A paragraph, for an 80-column terminal. Lines that begin with a space are left as they are."""
    lines = (
        line if line.startswith(" ") else textwrap.fill(line, 79, break_long_words=False) for line in text.split("\n")
    )
    click.echo("\n".join(lines))


def ask(question: str, read: Callable[[str], T], default: str | None = None, *, is_secret: bool = False) -> T:
    """With a `default` of "", the question can be skipped."""
    while True:
        is_hidden = is_secret and sys.stdin.isatty()
        text = click.prompt(question, default=default, show_default=bool(default), hide_input=is_hidden)
        try:
            return read(text.strip())
        except UserError as error:
            say(str(error))


@dataclass
class Interview:
    """It asks only what the draft lacks, and saves the draft after each answer."""

    home: Home
    settings: Settings
    draft: Draft

    def run(self) -> None:
        for step in (self._name, self._utility, self._resource, self._size, self._rates, self._notice, self._clock):
            step()
            self.draft.save(self.home)
        checked_site(self.draft, self.settings.catalogue)
        self._address()
        self.draft.save(self.home)

    @property
    def utility(self) -> Utility:
        return self.settings.catalogue.utility(str(self.draft.utility))

    def _name(self) -> None:
        def read(text: str) -> str:
            name = checked_name(text)
            if name in self.settings.site_names:
                raise UserError(f"There is already a site '{name}'. Give this one another name.")
            return name

        if self.draft.site is None:
            say("\nA site is one plant or building with its own bill. Its name heads its messages.")
            self.draft.site = ask("The site's name", read)

    def _utility(self) -> None:
        known = self.settings.catalogue.utilities.values()
        labels = {label.lower(): each for each in known for label in (each.name, each.title, *each.aliases)}

        def read(text: str) -> str:
            if found := next((each for label, each in labels.items() if simplify(label) == simplify(text)), None):
                return found.name
            if text == "?":
                lines = [f"  {each.name:8} {', '.join([each.title, *each.aliases])}"[:79] for each in known]
                raise UserError("\n".join(["These are known:", *lines, "For any other, see docs/programs.md."]))
            close = suggest(text, labels)
            raise UserError(
                f"'{text}' is not a utility that is known. {close if '?' in close else 'Type ? for a list.'}"
            )

        if self.draft.utility is None:
            say("\nThe utility owns the wires to the site, even if another company sells you the power.")
            self.draft.utility = ask("The utility (? lists them)", read)
            say(" ".join(filter(None, [f"That is {self.utility.title}.", self.utility.note])))

    def _resource(self) -> None:
        def read(text: str) -> ResourceName:
            if matches := [kind for word, kind in _RESOURCES.items() if text and word.startswith(text.lower())]:
                return matches[0]
            raise UserError("Type battery, stop or generator.")

        if self.draft.resource is None:
            say("\nIn a peak, the site can discharge a battery, stop some of its load, or run a generator.")
            self.draft.resource = ask("Which will it do (battery, stop or generator)", read)

    def _size(self) -> None:
        draft = self.draft
        is_generator = draft.resource == "generator"

        def at_most(most: float, unit: str, *, is_whole: bool = False) -> Callable[[str], float]:
            def read(text: str) -> float:
                if (amount := rates.amount_of(text, unit)) > most or (is_whole and amount % 1):
                    raise UserError(f"Give a {'whole ' * is_whole}number up to {most:,.0f}.")
                return amount

            return read

        if draft.power_kw is None:
            draft.power_kw = ask("By how many kW does that lower what the site draws", at_most(_MOST_KW, "kW"))
            draft.save(self.home)
        if draft.resource == "battery":
            draft.energy_kwh = draft.energy_kwh or ask("How many kWh does it hold", at_most(_MOST_KW, "kWh"))
            return
        if draft.max_hours is None:
            draft.max_hours = ask("For how many hours a day at most", at_most(_MOST_HOURS, "hours", is_whole=True))
            draft.save(self.home)
        if draft.cost_per_kwh is None:
            loss, example = ("fuel", 0.3) if is_generator else ("lost output", 0.5)
            say(f"A plan is sent only if it is likely to save more than its {loss} costs.")
            say(f"For example, ${example * draft.power_kw:,.0f} an hour at {draft.power_kw:,g} kW is {example} a kWh.")
            draft.cost_per_kwh = ask("Dollars for each kWh", lambda t: rates.amount_of(t, "dollars", may_be_zero=True))

    def _rates(self) -> None:
        draft = self.draft
        while missing := [program for program in self.utility.charges if program not in draft.rates]:
            draft.rates[missing[0]] = self._rate(missing[0])
            if not missing[1:] and not any(draft.rates.values()):
                say("\nA plan needs at least one rate. Ctrl-C stops here, and `cp-assets setup` goes on later.")
                draft.rates = {}
            draft.save(self.home)

    def _rate(self, name: str) -> float | None:
        program, utility = self.settings.catalogue.program(name), self.utility
        say(f"\nThe {utility.charges[name]} charge is set by your load in these peaks: {program.title} ({name}).")
        for charge in rates.charges_of(utility, name):
            say(f"On the bill, look for {rates.ON_THE_BILL[charge]}.")
        if len(rates.charges_of(utility, name)) > 1:
            say("Add the two rates up.")
        say("This year's peaks set next year's charge. So give next year's rate if you know it, or else the bill's.")
        for text in program_cautions(program):
            say(f"Caution: {text}")
        if hints := rates.hints(utility, name):
            say(f"As a hint only, second-hand and per kW-year: {'; '.join(hints)}.")
        say("A plain number is dollars per kW-year. You can also type 10 per kW-month, or 329 per MW-day.")

        def read(text: str) -> float | None:
            if not text:
                return None
            rate = rates.rate_of(text)
            for doubt in doubtful_rates(SiteSettings(rates={name: rate})):
                say(doubt)
                if not click.confirm("Use it anyway?"):
                    raise UserError("Type it again.")
            say(f"That is ${rate:,g} per kW-year.")
            return rate

        return ask("The rate (Enter if it is not on your bill)", read, "")

    def _notice(self) -> None:
        def read(text: str) -> int:
            found = re.fullmatch(r"([0-9]{1,4}) *(min|minutes?)?", text)
            if not found or int(found[1]) > LONGEST_NOTICE_MINUTES:
                raise UserError(f"Give the minutes as a number, such as 60. The most is {LONGEST_NOTICE_MINUTES}.")
            return int(found[1])

        if self.draft.notice_minutes is None:
            say("\nThe shorter the site's notice, the better a plan can follow the afternoon.")
            self.draft.notice_minutes = ask("How many minutes' notice does it need", read, "60")

    def _clock(self) -> None:
        def read_clock(text: str) -> str:
            zones = {zone.lower(): zone for zone in available_timezones()} | _CLOCKS
            if text.lower() not in zones:
                raise UserError("Type Eastern, Central, Mountain or Pacific, or a name such as America/Toronto.")
            return zones[text.lower()]

        def read_hours(text: str) -> list[str]:
            found = re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d) *(?:-|to) *([01]?\d|2[0-3]):([0-5]\d)", text)
            if text and not found:
                raise UserError("Write them on the 24-hour clock, as in 22:00-06:30.")
            return [f"{int(found[n]):02}:{found[n + 1]}" for n in (1, 3)] if found else []

        draft = self.draft
        if draft.timezone is None:
            usual = self.settings.catalogue.program(next(iter(self.utility.charges))).timezone
            draft.timezone = ask("\nThe site's time zone, for the times in its messages", read_clock, usual)
            draft.save(self.home)
        if draft.quiet_hours is None:
            say(
                f"In quiet hours, a message that can wait is held back. They are on the site's clock, {draft.timezone}."
            )
            draft.quiet_hours = ask("Quiet hours, as in 22:00-06:30 (Enter for none)", read_hours, "")

    def _address(self) -> None:
        def read(text: str) -> str:
            if re.fullmatch(r"[^\s:/@]+@[^\s:/@]+", text):
                raise UserError("Mail needs an account to be sent from. Write it as in the first line above.")
            for url in text.split():
                if problem := recipients_of(url)[0].problem:
                    raise UserError(f"That address {problem.removeprefix('it ')}. Write it as in the lines above.")
            return text

        draft = self.draft
        has_main = bool(os.environ.get(URLS_VARIABLE, "").strip())
        if "address" in draft.done:
            return
        if has_main:
            say(f"\nEvery site's messages go to the addresses in {URLS_VARIABLE}. This site can have its own too.")
        else:
            say("\nWhere should the messages go? docs/live.md has more kinds of address.")
        say("  By mail:            mailtos://USER:PASSWORD@gmail.com?to=plant@example.com")
        say("  To the ntfy app:    ntfys://ntfy.sh/A-LONG-SECRET-TOPIC")
        say("  To Slack or a hook: its https:// address")
        say(f"An address can hold a password. So it is not shown as you type, and is kept in {self.home.secrets}.")
        if urls := ask("The address (Enter for none)", read, "", is_secret=True):
            taken = {site.alert_urls_variable for site in self.settings.all_sites.values()}
            draft.alert_urls_variable = own_variable(str(draft.site), taken) if has_main else None
            keep_secret(self.home.secrets, draft.alert_urls_variable or URLS_VARIABLE, urls)
        draft.done.append("address")


def resumed(saved: Draft | None, given: Draft) -> Draft:
    """The draft to go on with. What the options give takes the place of a saved answer."""
    if saved is None or saved.site is None or given.site not in (None, saved.site):
        return given
    if not click.confirm(f"The setup of '{saved.site}' was not finished. Go on with it?", default=True):
        return given
    return replace(saved, **{name: value for name, value in vars(given).items() if value not in (None, {}, [])})
