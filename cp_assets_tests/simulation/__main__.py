"""Play many seeds, as in `python -m cp_assets_tests.simulation 0 500`."""

import logging
import sys
import tempfile
from pathlib import Path

from threadpoolctl import threadpool_limits

from cp_assets_tests.servers import webhook
from cp_assets_tests.simulation.story import play
from cp_assets_tests.simulation.world import first_home

seeds, failures = range(*map(int, sys.argv[1:])), 0
logging.disable()
with tempfile.TemporaryDirectory() as folder, webhook() as hook, threadpool_limits(1):
    first = first_home(Path(folder, "first"))
    for seed in seeds:
        with tempfile.TemporaryDirectory() as own:
            try:
                play(first, Path(own, "home"), seed, hook)
            except AssertionError as error:
                failures += 1
                print(error, flush=True)
print(f"{len(seeds) - failures} of {len(seeds)} seeds kept every invariant.")
sys.exit(bool(failures))
