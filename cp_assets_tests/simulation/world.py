"""The simulated world: a hot afternoon, some sites, a loop that can die, and all that can go wrong around it."""

import copy
import random
import shutil
import time
from dataclasses import dataclass, replace
from datetime import timedelta

import pandas as pd
from filelock import FileLock

from cp_assets.config.last_good import LastGood
from cp_assets.demo.simulate import actuals_csv, forecasts_csv
from cp_assets.equipment import setpoints
from cp_assets.home import SERVICE_VARIABLE, Home
from cp_assets.ingest.importing import import_paths
from cp_assets.live import passes, updater
from cp_assets.live.deciding import review
from cp_assets.live.deciding.scheduler import Scheduler
from cp_assets.live.site_reports import report_state
from cp_assets.standing.heartbeat import Heartbeat
from cp_assets.standing.record import Record, audiences
from cp_assets.store.database.publishing import Edition
from cp_assets.store.database.warehouse import Warehouse
from cp_assets.web.source import Source
from cp_assets_tests.servers import Answer
from cp_assets_tests.support import configure, grid, write

DAY = grid().region["2023-07":"2023-07"].idxmax().normalize()
HOUR, FIRST_HOUR = pd.Timedelta(hours=1), 12
CONFIG = """active = []
first_day = 2024-01-01
[signals]
scenarios = 100
[alerts]
retry_seconds = 0
[programs.pjm_5cp]
days = "all"
"""
# Nothing ever happens to this site, so its plans must be those that it would get alone.
STEADY = "steady"


@dataclass(frozen=True)
class Site:
    kind: str
    power_kw: int = 800
    notice_minutes: int = 60
    cost_per_kwh: float = 0.05
    when_unknown: str = "keep_plan"
    has_blackout: bool = False

    def table(self, name):
        size = "energy_kwh = 2400, wear_" if self.kind == "battery" else "max_hours = 4, "
        return f"""[sites.{name}]
rates = {{ pjm_5cp = 120 }}
{self.kind} = {{ power_kw = {self.power_kw}, {size}cost_per_kwh = {self.cost_per_kwh} }}
notice_minutes = {self.notice_minutes}
when_unknown = "{self.when_unknown}"
blackouts = [{f'"{DAY.date()}"' * self.has_blackout}]
"""


class Death(BaseException):
    """The end of the loop's process, which nothing in it can catch."""


def first_home(path):
    """The home that every seed starts from, at noon."""
    home, issues, start = configure(Home.open(path), CONFIG), grid().forecasts["da"], DAY - 80 * 24 * HOUR
    issues = issues[issues["Forecast_time"].between(start, DAY + 23 * HOUR)]
    loads = grid().region[start : DAY + (FIRST_HOUR - 1) * HOUR]
    files = [write(path / "a.csv", actuals_csv(loads, "pjm")), write(path / "f.csv", forecasts_csv(issues, "pjm"))]
    import_paths(home, files)
    return home


class World:
    """`reviewed` has each site's settings, and the number of imports, as of its last review that was stored.

    `alone` is the record of a loop that had the same outlooks, and no site but the steady one.
    """

    def __init__(self, first, folder, seed, patch, hook):
        self.random, self.hook = random.Random(seed), hook
        self.home = Home(shutil.copytree(first.path, folder))
        self.sites = {
            "mill": Site("curtailment", when_unknown=self.random.choice(["keep_plan", "run", "cut"])),
            "store": Site("battery", notice_minutes=self.random.choice([0, 60, 120])),
            "thrifty": Site("curtailment", cost_per_kwh=500),
            STEADY: Site("battery"),
        }
        self.clock = DAY + FIRST_HOUR * HOUR
        self.loads_until, self.imports, self.heat = DAY + FIRST_HOUR * HOUR, 0, 1.0
        self.reviewed, self.broken, self.removed, self.alone = {}, set(), set(), Record()
        self.has_recipient = self.random.random() < 0.6
        self.loop, self.setpoints, self.page = passes.Passes(), setpoints.Setpoints(self.home), Source(self.home)
        self._skipped_seconds, self._steps_to_live, self._uncommitted = 0, None, None
        hook.received.clear()
        hook.faults.clear()
        self._patch(patch)
        self.move_clock(0)
        self.save()

    def _patch(self, patch):
        real_time, real_revise, real_updates = time.time, review.revise, Scheduler.updates
        patch.setenv("CP_ASSETS_CLOCK", str(self.home.path / "clock"))
        patch.setenv("CP_ASSETS_ALERT_URLS", self.hook.url if self.has_recipient else "")
        patch.setenv(SERVICE_VARIABLE, "1")
        patch.setattr(time, "time", lambda: real_time() + self._skipped_seconds)
        patch.setattr(setpoints, "_SETTINGS_SECONDS", 0)
        patch.setattr(
            review, "revise", lambda site, *rest: 1 / 0 if site.name in self.broken else real_revise(site, *rest)
        )

        def updates(scheduler, record, outlooks, healths, now, *rest, **flags):
            if record is not self.alone:
                self._uncommitted = (scheduler, copy.deepcopy(outlooks), healths, now, flags)
            return real_updates(scheduler, record, outlooks, healths, now, *rest, **flags)

        patch.setattr(Scheduler, "updates", updates)
        self._may_die_before(patch, LastGood, "write")
        self._may_die_before(patch, updater, "store_plans", then=self._about_to_commit)
        self._may_die_before(patch, Warehouse, "_make_copy")
        self._may_die_before(patch, Edition, "write")
        self._may_die_before(patch, Heartbeat, "write")
        self._may_die_before(patch, passes, "deliver_pending")

    def _may_die_before(self, patch, owner, name, then=lambda: None):
        real = getattr(owner, name)

        def step(*arguments, **options):
            if self._steps_to_live is not None:
                self._steps_to_live -= 1
                if self._steps_to_live < 0:
                    raise Death
            then()
            return real(*arguments, **options)

        patch.setattr(owner, name, step)

    def _about_to_commit(self):
        if self._uncommitted is None:
            return
        (scheduler, outlooks, healths, now, flags), self._uncommitted = self._uncommitted, None
        self.reviewed = {name: (site, self.imports) for name, site in self.sites.items()}
        if STEADY in scheduler.sites:
            settings = replace(scheduler.settings, sites={STEADY: scheduler.settings.sites[STEADY]})
            alone = Scheduler.of(settings, [scheduler.sites[STEADY]])
            list(alone.updates(self.alone, outlooks, healths, now, audiences(settings), **flags))

    def move_clock(self, minutes):
        self.clock += timedelta(minutes=minutes)
        write(self.home.path / "clock", self.clock.isoformat())

    def skip_seconds(self, seconds):
        """On the machine's clock, by which a heartbeat ages."""
        self._skipped_seconds += seconds

    def save(self):
        """The mill stands in config.toml, and each other site in a file of its own."""
        texts = {self.home.config: CONFIG + (self.sites["mill"].table("mill") if "mill" in self.sites else "")}
        texts |= {self.file_of(name): site.table(name) for name, site in self.sites.items() if name != "mill"}
        for path in {*self.home.path.glob("sites/*"), *texts}:
            if path not in texts:
                path.unlink()
            elif not path.exists() or path.read_text() != texts[path]:
                write(path, texts[path])

    def file_of(self, name):
        return self.home.config if name == "mill" else self.home.path / "sites" / f"{name}.toml"

    def make_pass(self, home=None):
        self._uncommitted = None
        outcome = self.loop.run(home or self.home)
        if not outcome.problem:  # it may have found nothing to store
            self._about_to_commit()
        return outcome

    def die_in_a_pass(self):
        """Returns whether the pass had so many steps."""
        self._steps_to_live = self.random.randrange(5)
        try:
            self.make_pass()
        except Death:
            self.loop = passes.Passes()
            return True
        finally:
            self._steps_to_live = None
        return False

    def import_loads(self):
        """All the hours that are over, however late. The heat may break, and the last hour may be wrong."""
        loads = grid().region[self.loads_until : self.clock - HOUR]
        if len(loads):
            self.heat *= self.random.choice([1, 1, 0.95, 0.92])
            loads = loads * self.heat
            loads.iloc[-1] *= self.random.choice([1, 1, 1, 0.9, 1.06])
            import_paths(self.home, [write(self.home.path / "a.csv", actuals_csv(loads.round(1), "pjm"))])
            self.loads_until, self.imports = loads.index[-1] + HOUR, self.imports + 1

    def any_site(self):
        return self.random.choice(["mill", "mill", "store", "store", "thrifty"])

    def edit_a_site(self):
        site = self.sites[name := self.any_site()]
        edits = [{"power_kw": self.random.choice([300, 500, 900])}] * 2
        edits += [{"has_blackout": not site.has_blackout}, {"notice_minutes": self.random.choice([0, 30, 180])}]
        self.sites[name] = replace(site, **self.random.choice(edits))
        self.save()

    def report(self):
        said = [{"available": True}, {"unavailable_until": str(self.clock + 2 * HOUR)}, {"stored_kwh": 700}]
        choice = self.random.choice(said)
        report_state(self.home, "store" if "stored_kwh" in choice else self.any_site(), choice)

    def break_or_mend_a_sites_planning(self):
        self.broken ^= {self.any_site()}
        self.move_clock(1)

    def fail_the_recipient(self):
        self.hook.faults += [Answer(status=503)] * self.random.randint(1, 3)

    def cut_the_copy_short(self):
        copy_path = self.home.warehouse.published_path
        copy_path.chmod(0o644)
        copy_path.write_bytes(copy_path.read_bytes()[:5000])

    def lock(self):
        return FileLock(self.home.warehouse.lock_path)
