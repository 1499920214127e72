import numpy as np
import pandas as pd

from cp_assets.ingest.meters.site_load import SiteLoad


def test_a_sites_load_stands_in_for_other_years_and_for_holes():
    times = pd.date_range("2018-07-01", "2018-07-31 23:00", freq="h")
    load = SiteLoad(pd.Series(100.0 * times.day + times.hour, times), "EST")
    asked = ("2018-07-10 16:00", "2019-07-09 16:00", "2018-12-01 16:00")
    assert [load.at(np.array([pd.Timestamp(time, tz="EST").timestamp()]))[0] for time in asked] == [1016, 1016, 116]
