"""Each operator as it is known to answer at a time: its delays, its limits, and what it does not keep.

All of them publish one series of hourly loads. Every forecast issue gives an hour the same value.
"""

import re
from base64 import b64encode
from contextlib import contextmanager
from datetime import date

import pandas as pd

from cp_assets.demo.simulate import simulate_grid
from cp_assets_tests import samples as s
from cp_assets_tests.servers import FIVE_MINUTES, Answer, DataMiner, five_minutes, http_server
from cp_assets_tests.support import point_feed

SECRET = "s3cret-value-123"
VARIABLES = ["PJM_API_KEY", "EIA_API_KEY", "ISONE_API_USERNAME", "ISONE_API_PASSWORD"]
VARIABLES += ["ERCOT_API_USERNAME", "ERCOT_API_PASSWORD", "ERCOT_API_KEY"]
HOUR, DAY = pd.Timedelta(hours=1), pd.DateOffset(days=1)
DAYS = pd.Timedelta(days=1)


class Operator:
    """With `keeps_little`, the reports that come in many small files reach back only some hours, for speed."""

    timezone, keeps_little = "America/New_York", False

    def __init__(self, first, last):
        grid = simulate_grid(date.fromisoformat(first), date.fromisoformat(last), 3, self.timezone)
        self.loads, self.expected = grid.region, grid.forecasts["da"].set_index("Forecast_time")["load"]
        self.now, self.is_down = self.loads.index[-1], False

    def __call__(self, call):
        return Answer(status=503) if self.is_down else self.answer(call)

    def at(self, text):
        time = pd.Timestamp(text)
        return time.tz_convert(self.timezone) if time.tz else time.tz_localize(self.timezone)

    def day_in(self, text):
        return self.at(re.findall(r"20\d{6}", text)[-1])

    def between(self, start, end):
        return self.loads[(self.loads.index >= start) & (self.loads.index < end)]

    def hours(self, start, end, delay=HOUR / 4):
        """Those that ended at least `delay` ago."""
        loads = self.between(start, end)
        return loads[loads.index + HOUR + delay <= self.now]

    def readings(self, start, end):
        """The 5-minute intervals that have ended."""
        found = five_minutes(self.between(start - HOUR, end))
        return found[(found.index >= start) & (found.index < end) & (found.index + FIVE_MINUTES <= self.now)]

    def forecast(self, start, end):
        return self.expected[self.between(start, end).index]


class Nyiso(Operator):
    """The old host's forecasts stop at `LAST_OLD`, so that month's zip is short."""

    LAST_OLD = "2026-10-11"

    def answer(self, call):
        report, day = re.search("palIntegrated|pal|isolf", call.path)[0], self.day_in(call.path)
        if call.path.startswith("/base"):
            data, written = self.file(report, day), self.issue_time(day).tz_convert("UTC")
            return data and Answer(data, headers={"Last-Modified": f"{written:%a, %d %b %Y %H:%M:%S} GMT"})
        if not call.path.endswith(".zip"):
            return self.old_file(report, day) if self.now - day < 8 * DAYS else None
        days = pd.date_range(day, periods=day.days_in_month)
        files = {f"{own:%Y%m%d}{report}.csv": data for own in days if (data := self.old_file(report, own))}
        return s.zipped(files) if files else None

    def issue_time(self, day):
        return day - DAY + 7.5 * HOUR

    def old_file(self, report, day):
        return None if report == "isolf" and day > self.at(self.LAST_OLD) else self.file(report, day)

    def file(self, report, day):
        if report == "isolf":
            is_out = self.issue_time(day) <= self.now and day in self.loads
            return s.nyiso_forecast(self.forecast(day, day + 6 * DAY)) if is_out else None
        if report == "pal":
            loads = self.readings(day - FIVE_MINUTES, day + DAY - FIVE_MINUTES)
            return s.nyiso_five_minutes(loads) if len(loads) else None
        return s.nyiso_actuals(loads) if len(loads := self.hours(day, day + DAY)) else None


class Pjm(Operator):
    def __init__(self, first, last):
        super().__init__(first, last)
        self.miner = DataMiner(self.loads, None, SECRET)

    def answer(self, call):
        if self.miner.forecasts is None:
            issues = [(day - DAY + 23.75 * HOUR, day) for day in self.loads.index.normalize().unique()]
            self.miner.forecasts = pd.concat(
                pd.DataFrame({"Issue_time": issued, "Forecast_time": own.index, "load": own.array})
                for issued, own in ((issued, self.forecast(day, day + DAY)) for issued, day in issues)
            )
        self.miner.now = self.now
        if call.path.endswith("load_frcstd_7_day"):  # only the newest issue is kept
            issued = (self.now - HOUR / 4).tz_convert("UTC").floor("30min") + HOUR / 4
            loads = self.forecast(self.now.normalize(), self.now.normalize() + 7 * DAY)
            newest = pd.DataFrame({"Issue_time": issued, "Forecast_time": loads.index, "load": loads.array})
            miner = DataMiner(self.loads, newest, SECRET)
            miner.now = self.now
            return miner(call)
        return self.miner(call)


class Ercot(Operator):
    timezone = "America/Chicago"
    # Each report's minute past the hour, the hours between its files, and the days for which they are listed.
    LISTED = {"12311": (30, 1, 7), "12340": (5, 1, 5), "13101": (350, 24, 31)}  # noqa: RUF012
    page_rows = 10_000

    def answer(self, call):
        today = self.now.normalize()
        if call.path == "/token":
            return s.as_json({"id_token": f"token-{SECRET}"}) if SECRET.encode() in call.body else Answer(status=400)
        if call.path.startswith("/api"):
            return self.api(call) if call.headers["Authorization"] == f"Bearer token-{SECRET}" else Answer(status=401)
        if call.path.endswith("supply-demand.json"):
            past, day = (
                self.readings(today - FIVE_MINUTES, today + DAY),
                five_minutes(self.forecast(today, today + DAY)),
            )
            return s.ercot_dashboard(past, day[day.index + FIVE_MINUTES > self.now])
        if call.path.endswith("load_hist"):
            link = '<a href="https://www.ercot.com/files/docs/2001/02/06/Native_Load_{0}.zip">{0} Hourly Load Data</a>'
            return "".join(map(link.format, self.settled().index.year.unique())).encode() or b"<html></html>"
        if year := re.search(r"Native_Load_(\d{4})", call.path):
            return s.zipped({"a.xlsx": s.ercot_workbook(self.settled()[year[1] : year[1]])})
        if report := call.query.get("reportTypeId"):
            return s.as_json({"ListDocsByRptTypeRes": {"DocumentList": self.listing(report)}})
        report, seconds = call.query["doclookupId"].split("-")
        return s.zipped({"a.csv": self.document(report, self.at(pd.Timestamp(int(seconds), unit="s", tz="UTC")))})

    def settled(self):
        return self.loads[self.loads.index < (self.now - 10 * DAYS).normalize().replace(day=1)]

    def listing(self, report):
        minute, hours, days = self.LISTED[report]
        days = min(days, 0.25) if self.keeps_little and report == "12340" else days
        starts = self.between(self.now - days * DAYS, self.now).index
        times = [time + minute * HOUR / 60 for time in starts[starts.hour % hours == 0][1:]]
        return [
            {
                "Document": {
                    "DocID": f"{report}-{time.timestamp():.0f}",
                    "PublishDate": time.isoformat(),
                    "ConstructedName": f"cdr.{report}.{time:%Y%m%d.%H%M%S}000.x_{kind}.zip",
                }
            }
            for time in times[::-1]
            for kind in ("xml", "csv")
            if time <= self.now
        ]

    def quarter_hours(self, start, end):
        return self.readings(start, end).resample("15min").mean().round(1)

    def document(self, report, published):
        day, hour = published.normalize(), published - pd.Timedelta(minutes=published.minute)
        if report == "12311":
            return s.ercot_csv("DeliveryDate,HourEnding,SystemTotal,DSTFlag", self.forecast(day, day + 8 * DAY))
        if report == "12340":
            return s.ercot_quarter_hours(self.quarter_hours(hour - HOUR, hour))
        return s.ercot_csv("OperDay,HourEnding,TOTAL,DSTFlag", self.between(day - DAY, day))

    def api(self, call):
        first, last = (
            self.at(next(text for name, text in call.query.items() if name.endswith(end))) for end in ("From", "To")
        )
        if "np3-565" in call.path:
            posted, day = first + HOUR / 2, first.normalize()
            names = ["deliveryDate", "hourEnding", "systemTotal", "DSTFlag", "postedDatetime", "inUseFlag"]
            loads = self.forecast(day, day + 2 * DAY) if day in self.loads else self.loads[:0]
            rows = [[*row, f"{posted:%Y-%m-%dT%H:%M:%S}", True] for row in s.ercot_rows(loads)]
        elif "np6-235" in call.path:
            names, quarter = ["deliveryDate", "timeEnding", "demand", "DSTFlag"], HOUR / 4
            kept = self.quarter_hours(max(first - quarter, self.now - 215 * DAYS), last + DAY - quarter)
            rows = s.ercot_quarter_hour_rows(kept)
        else:
            names = ["operatingDay", "hourEnding", "total", "DSTFlag"]
            rows = list(s.ercot_rows(self.between(first, last + DAY)))
        start, fields = self.page_rows * (int(call.query["page"]) - 1), [{"name": name} for name in names]
        page = rows[start : start + self.page_rows]
        return s.as_json({"_meta": {"totalRecords": len(rows)}, "fields": fields, "data": page})


class Isone(Operator):
    def answer(self, call):
        if call.headers["Authorization"] != "Basic " + b64encode(f"{SECRET}:{SECRET}".encode()).decode():
            return Answer(b"<html>No</html>", 401)
        day = self.day_in(call.path)
        if "forecast/all" in call.path:
            issues = [time for time in (day - DAY + 9.5 * HOUR, day + 9.5 * HOUR) if time <= self.now]
            loads = self.forecast(day, day + DAY)
            return s.isone_forecast(loads, *issues) if issues and len(loads) else b'{"HourlyLoadForecasts": ""}'
        if "fiveminute" in call.path:
            loads = self.readings(day, day + DAY)
            return s.isone_five_minutes(loads) if len(loads) else b'{"FiveMinSystemLoads": ""}'
        return s.isone_actuals(loads) if len(loads := self.hours(day, day + DAY)) else b'{"HourlySystemLoads": ""}'


class Caiso(Operator):
    """Today's Outlook and the forecasts give the series itself. OASIS's actuals are a quarter higher at midday."""

    timezone = "America/Los_Angeles"

    def answer(self, call):
        if call.path.endswith("demand.csv"):  # for ten minutes after midnight, the current file is yesterday's
            day = (self.now - HOUR / 6).normalize() if "current" in call.path else self.day_in(call.path)
            loads = self.readings(day - FIVE_MINUTES, day + DAY)
            return s.caiso_outlook(loads, day.date()) if len(loads) > 1 else None
        start, end = (self.at(call.query[name]) for name in ("startdatetime", "enddatetime"))
        if end - start >= 29 * DAYS:
            return s.caiso_error(1004)
        run, issued_through = call.query["market_run_id"], (self.now - 9.2 * HOUR).normalize() + 2 * DAY
        loads = self.hours(start, end, HOUR) if run == "ACTUAL" else self.forecast(start, min(end, issued_through))
        if run == "ACTUAL":
            loads = loads.mask(loads.index.hour.isin(range(9, 15)), 1.25 * loads)
        return s.caiso_oasis(loads, run) if len(loads) else s.caiso_error(1000)


class Ieso(Operator):
    """ICI demand is the series itself. Plain Ontario demand is 40 MW above it."""

    timezone, lost_hours = "EST", ()
    ISSUES = pd.to_timedelta([*range(-56 * 720 - 60, -720, 720), *range(-457, 1440, 30)], unit="min")

    def answer(self, call):
        report, ending = re.fullmatch(r".*/PUB_([A-Za-z3]+)_(.*)\.\w+", call.path).groups()
        if report == "Adequacy3":
            return self.adequacy(self.day_in(ending), ending.partition("_v")[2])
        if report == "RealtimeTotals":
            start = self.at(ending[:8]) + (int(ending[8:]) - 1) * HOUR
            is_kept = (not self.keeps_little or self.now - start < 4 * HOUR) and start not in self.lost_hours
            return s.ieso_real_time(loads) if is_kept and len(loads := self.readings(start, start + HOUR)) else None
        if report == "Demand":  # posted once a day, at 07:30
            posted = (self.now - 7.5 * HOUR).normalize()
            loads = self.between(self.at(ending), min(self.at(str(int(ending) + 1)), posted))
            return s.ieso_demand(loads + 40) if len(loads) else None
        loads = self.hours(self.at(f"{ending}-05"), self.at(f"{int(ending) + 1}-05"), 0.75 * HOUR)
        if not len(loads):
            return None
        peaks = loads[loads.groupby(loads.index.date).idxmax()].nlargest(10)
        return (
            s.ieso_ici_demand(loads) if report == "ICIDemand" else s.ieso_tracker(peaks, created=loads.index[-1].date())
        )

    def adequacy(self, day, version):
        """Twice a day for a month, then each half hour to 23:53 on the day. After a month only the last is kept."""
        times = day + self.ISSUES
        count = int((times <= self.now).sum())
        number = int(version or count)
        if not 0 < number <= count or day not in self.loads or (self.now - day > 31 * DAYS and number != count):
            return None
        return s.ieso_adequacy(self.forecast(day, day + DAY), times[number - 1])


class Eia(Operator):
    page_rows = 5000

    def answer(self, call):
        if call.headers["X-Api-Key"] != SECRET:
            return Answer(b'{"error": "API_KEY_INVALID"}', 403)
        start, end = (self.at(f"{call.query[name]}:00Z") for name in ("start", "end"))
        kind, issued_through = call.query["facets[type][]"], (self.now - 7 * HOUR).normalize() + DAY
        start = max(start - HOUR, self.at("2019-01-01 00:00Z"))
        loads = self.hours(start, end, HOUR) if kind == "D" else self.forecast(start, min(end, issued_through))
        records, offset = s.eia_records(loads, kind, call.query["facets[respondent][]"]), int(call.query["offset"])
        response = {"total": str(len(records)), "data": records[offset : offset + self.page_rows]}
        return s.as_json({"response": response, "request": {"api_key": call.headers["X-Api-Key"]}})


OPERATORS = {kind.__name__.lower(): kind for kind in (Nyiso, Pjm, Ercot, Isone, Caiso, Ieso, Eia)}


def zone_of(feed):
    return "nyiso" if feed == "eia" else feed


@contextmanager
def serving(home, feed, first, last, set_clock, config="active = []", options="timeout_seconds = 10"):
    """A server with loads for those days, which the home's feed leads to. `go_to` moves its clock and ours."""
    operator = OPERATORS[feed](first, last)

    def go_to(time):
        operator.now = operator.at(time)
        set_clock(operator.now)

    with http_server(operator) as server:
        server.operator, server.go_to = operator, go_to
        point_feed(home, feed, server.url, config, options)
        yield server
