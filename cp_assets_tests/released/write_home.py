"""Write this release's fixture: `python -m cp_assets_tests.released.write_home`.

Run it when a new format version is released. Never rewrite an older version's files. Every load is simulated.
"""

import hashlib
import json
import os
import tempfile
from pathlib import Path

from cp_assets.demo.simulate import actuals_csv, forecasts_csv
from cp_assets.home import Home
from cp_assets.store.schema import FORMAT_VERSION, TABLES
from cp_assets_tests.servers import webhook
from cp_assets_tests.support import cli, configure, grid, sql, update, write

FOLDER = Path(__file__).parent
# The first day is made hot enough for a plan.
HEAT = 1.4
CONFIG = """# Every load in this home is SIMULATED.
active = ["simulated_1cp"]
first_day = 2023-07-01

[signals]
scenarios = 100
min_history_days = 20
strategy = "1dS"

[zones.simulated]
timezone = "America/New_York"
is_simulated = true

[programs.simulated_1cp]
zone = "simulated"
windows = [["07-01", "07-31"]]

[sites.plant]
rates = { simulated_1cp = 100 }
battery = { power_kw = 100, energy_kwh = 200 }
"""


def fingerprint(home, table, columns):
    """The number of rows, and a hash of those columns' values."""
    cells = ", ".join(f'"{name}"::TEXT' for name in columns)
    rows = sql(home, f"SELECT {cells} FROM {table} ORDER BY ALL")
    return [len(rows), hashlib.sha256(json.dumps(rows).encode()).hexdigest()[:16]]


def main():
    with tempfile.TemporaryDirectory() as folder, webhook() as hook:
        home, actuals = configure(Home.open(folder), CONFIG), grid().region["2023-06":"2023-07-04"].copy()
        actuals.iloc[[50, 200]] *= 2
        forecasts = grid().forecasts["da"]
        forecasts = forecasts[forecasts["Forecast_time"].isin(actuals.index)].copy()
        forecasts.loc[forecasts["Forecast_time"].isin(actuals["2023-07-01":"2023-07-01"].index), "load"] *= HEAT
        actuals["2023-07-01":"2023-07-01"] *= HEAT
        write(home.path / "in/actual.csv", actuals_csv(actuals, "simulated"))
        write(home.path / "in/forecast.csv", forecasts_csv(forecasts[:-24], "simulated"))
        write(home.path / "in/official.csv", "program,date,hour_ending\nsimulated_1cp,2023-07-03,17\n")
        cli(home, "import", home.path / "in")
        cli(home, "accept", "simulated", actuals.index[50].isoformat())
        cli(home, "backfill", "simulated_1cp")
        os.environ["CP_ASSETS_CLOCK"] = str(write(home.path / "clock", "2023-07-01 12:00Z"))
        os.environ["CP_ASSETS_ALERT_URLS"] = hook.url
        cli(home, "import", write(home.path / "meter.csv", actuals_csv(actuals / 100, "kW")), "--site", "plant")
        cli(home, "site", "plant", "--stored-kwh", 200)
        update(home)
        assert sql(home, "FROM site_plans") and hook.received
        cli(home, "backup", FOLDER / f"format_{FORMAT_VERSION}.zip")
        columns = {name: [column.name for column in table.columns] for name, table in TABLES.items()}
        lines = (json.dumps([name, names, fingerprint(home, name, names)]) for name, names in columns.items())
        write(FOLDER / f"format_{FORMAT_VERSION}.jsonl", "".join(f"{line}\n" for line in lines))


if __name__ == "__main__":
    main()
