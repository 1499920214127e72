"""One seed's afternoon: events drawn at random, with the invariants checked after each step."""

from dataclasses import replace

import pytest

from cp_assets_tests.simulation.invariants import after_a_quiet_pass, after_every_step, setpoints_of
from cp_assets_tests.simulation.world import World
from cp_assets_tests.support import write

_EVENTS = 6


def play(first, folder, seed, hook):
    """Raises an AssertionError, which lists the steps so far, if an invariant breaks."""
    with pytest.MonkeyPatch.context() as patch:
        story = _Story(World(first, folder, seed, patch, hook))
        try:
            story.play()
        except AssertionError as error:
            raise AssertionError(f"seed {seed}: {error}\nafter: {', '.join(story.steps)}") from error


class _Story:
    def __init__(self, world):
        self.world, self.steps = world, []

    def step(self, action, *arguments, is_locked=False):
        self.steps.append(f"{self.world.clock:%H:%M} {action.__name__}")
        result = action(*arguments)
        after_every_step(self.world, is_locked=is_locked)
        return result

    def play(self):
        world = self.world
        news = [world.import_loads] * 3 + [world.edit_a_site] * 3
        news += [world.report, world.break_or_mend_a_sites_planning, world.fail_the_recipient, world.cut_the_copy_short]
        episodes = [self.empty_a_file, self.remove_a_site_briefly, self.hold_the_lock]
        self.quiet_pass()
        minutes_to_cut = (setpoints_of(world)["mill"].next_start - world.clock).total_seconds() / 60
        world.move_clock(minutes_to_cut + world.random.choice([-120, -50, -20, 0, 30]))
        for _ in range(_EVENTS):
            world.move_clock(world.random.choice([5, 15, 30, 60]))
            if (event := world.random.choice(news + episodes)) in episodes:
                event()
                continue
            self.step(event)
            if world.random.random() < 0.4 and self.step(world.die_in_a_pass):
                self.step(world.skip_seconds, world.random.choice([2, 2, 90]))
            if world.random.random() < 0.25:
                self.step(world.make_pass)
            else:
                self.quiet_pass()
        self.quiet_pass()

    def quiet_pass(self):
        self.world.hook.faults.clear()
        outcome = self.step(self.world.make_pass)
        assert outcome.problem is None, outcome.problem
        after_a_quiet_pass(self.world)

    def empty_a_file(self):
        """As an editor does for a moment when it saves."""
        self.step(write, self.world.file_of(self.world.any_site()), "")
        self.quiet_pass()
        self.step(self.world.save)

    def remove_a_site_briefly(self):
        world, name = self.world, self.world.any_site()
        self.quiet_pass()
        before, site = setpoints_of(world)[name], world.sites.pop(name)
        world.removed.add(name)
        self.step(world.save)
        self.step(world.make_pass)
        world.sites[name] = site
        self.step(world.save)
        self.quiet_pass()
        if before.plans and before.is_current and name not in world.broken:
            assert setpoints_of(world)[name].kw == before.kw, f"{name} came back, and its plan did not"

    def hold_the_lock(self):
        """For 45 seconds, in which no setpoint may change."""
        world = self.world
        self.quiet_pass()
        self.step(world.make_pass)
        before = setpoints_of(world)
        with world.lock():
            for _ in range(3):
                world.skip_seconds(15)
                world.loop._failures = None  # so that the pass has something to read
                self.step(world.make_pass, replace(world.home, lock_seconds=0), is_locked=True)
            assert setpoints_of(world) == before, "a held lock changed a setpoint"
        self.quiet_pass()
