"""A few seeds of the simulation, and proof that it finds the faults that it was written for."""

import pytest

from cp_assets.config import settings, site_files
from cp_assets.live.deciding import review
from cp_assets.live.passes import Passes
from cp_assets.planning import policy
from cp_assets.standing.snapshot import Snapshot
from cp_assets.store.database.publishing import Edition
from cp_assets_tests.simulation.story import play
from cp_assets_tests.simulation.world import first_home


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    return first_home(tmp_path_factory.mktemp("first"))


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (1, 2))])
def test_every_invariant_holds(first, tmp_path, hook, seed):
    play(first, tmp_path / "home", seed, hook)


def _publish_only_a_damaged_copy(self, home):
    if not home.warehouse.is_copy_intact:
        home.warehouse.publish()


def _publish_only_new_rows(self, home):
    if Edition.read(home.path / ".signals.json").warehouse != home.warehouse.version:
        home.warehouse.publish()


# Each has the fix taken out, what the simulation must then say, and the first seed that says so.
WITHOUT = {
    "publishing after a death": ([(Passes, "_publish", _publish_only_a_damaged_copy)], "was not published", 5),
    "rebuilding a damaged copy": ([(Passes, "_publish", _publish_only_new_rows)], "not published again", 0),
    "standing in for an empty config.toml": ([(settings, "is_blank", lambda _: False)], "never removed", 1),
    "standing in for an empty file of sites": ([(site_files, "is_blank", lambda _: False)], "never removed", 2),
    "giving back a plan": ([(review, "what_is_left", lambda *_: None)], "its plan did not", 6),
    "limits over the notice": ([(policy, "within_limits", lambda plan, *_: plan)], "past its limit", 1),
    "earning none": ([(Snapshot, "_has_new_loads", lambda *_: False)], "no review", 1),
}


@pytest.mark.parametrize("fix", WITHOUT)
@pytest.mark.slow
def test_it_finds_a_fault_whose_fix_is_taken_out(first, tmp_path, hook, monkeypatch, fix):
    patches, said, first_seed = WITHOUT[fix]
    for patch in patches:
        monkeypatch.setattr(*patch)
    with pytest.raises(AssertionError, match=said):
        for seed in range(first_seed, first_seed + 40):
            play(first, tmp_path / str(seed), seed, hook)
