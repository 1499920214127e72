"""PJM's heat wave of July 2023: the history up to a week before, and a feed that has the rest."""

from functools import cache

import pandas as pd

from cp_assets.demo.simulate import actuals_csv, forecasts_csv
from cp_assets_tests.servers import DataMiner
from cp_assets_tests.support import write

KEY = "replay-key-0123456789"


def at(day_and_time):
    return pd.Timestamp(f"2023-07-{day_and_time}", tz="America/New_York")


def _read(path):
    frame = pd.read_csv(path).rename(columns={"RTO": "load"})
    return frame.assign(**{name: pd.to_datetime(frame[name], utc=True) for name in frame if name != "load"})


@cache
def loads_of(real_data):
    """The actuals and the forecasts."""
    folder = real_data / "reference/PJM"
    actuals = _read(folder / "RTO_ACT.csv").set_index("Time")["load"].sort_index()
    return actuals, pd.concat([_read(folder / "RTO_FCST.csv"), _read(folder / "RTO_FCST_HORI_12.csv")])


def history_files(real_data, folder):
    actuals, forecasts = loads_of(real_data)
    return [
        write(folder / "a.csv", actuals_csv(actuals[:"2023-07-20"], "pjm")),
        write(folder / "f.csv", forecasts_csv(forecasts[forecasts["Issue_time"] < "2023-07-20"], "pjm")),
    ]


def miner_of(real_data):
    actuals, forecasts = loads_of(real_data)
    issued = forecasts[forecasts["Issue_time"].between("2023-06-20", "2023-08-01")]
    return DataMiner(actuals["2023-06":"2023-07"], issued, KEY)
