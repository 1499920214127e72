"""Each operator's formats, with invented loads."""

import gzip
import io
import json
import zipfile
from datetime import UTC, datetime

import openpyxl
import pandas as pd

NYISO_AREAS = ["CAPITL", "CENTRL", "DUNWOD", "GENESE", "HUD VL", "LONGIL", "MHK VL", "MILLWD", "N.Y.C.", "NORTH"]
NYISO_AREAS += ["WEST"]


def hours(day, timezone, freq="h", days=1):
    """Loads of 1000, 1001 and so on, by local interval start."""
    end = pd.Timestamp(day) + pd.Timedelta(days=days)
    times = pd.date_range(day, end, freq=freq, tz=timezone, inclusive="left")
    return pd.Series(range(1000, 1000 + len(times)), times)


def table(header, rows):
    return "".join(f"{line}\n" for line in [header, *rows]).encode()


def zipped(members, written=(2026, 1, 1, 0, 0, 0)):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, data in members.items():
            archive.writestr(zipfile.ZipInfo(name, written), data, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def workbook(rows, **other_sheets):
    book = openpyxl.Workbook()
    for sheet, own in [(book.active, rows), *((book.create_sheet(title), own) for title, own in other_sheets.items())]:
        for row in own:
            sheet.append(row)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def utc(time, form="%Y-%m-%dT%H:%M:%S", later=0):
    return f"{datetime.fromtimestamp(time.timestamp() + 3600 * later, UTC):{form}}"


def nyiso_actuals(loads, column="Integrated Load"):
    shares = dict.fromkeys(NYISO_AREAS[1:], 10)
    stamps = ((f'"{t:%m/%d/%Y %H:%M:%S}","{t:%Z}"', mw) for t, mw in loads.items())
    rows = (f'{stamp},"{area}",1,{shares.get(area, mw - 100)}' for stamp, mw in stamps for area in NYISO_AREAS)
    return table(f'"Time Stamp","Time Zone","Name","PTID","{column}"', rows)


def nyiso_five_minutes(loads):
    """A stamp ends its interval."""
    return nyiso_actuals(loads.shift(5, "min"), "Load")


def nyiso_forecast(loads):
    rows = (f'"{t:%m/%d/%Y %H:%M}",1,1,{mw}' for t, mw in loads.items())
    return table('"Time Stamp","Capitl","N.Y.C.","NYISO"', rows)


def pjm_records(loads, value="mw", **fields):
    return [{"datetime_beginning_utc": utc(t), value: mw, **fields} for t, mw in loads.items()]


def pjm_metered(loads):
    rows = (
        f"{utc(t, '%m/%d/%Y %I:%M:%S %p')},{area},{share},True"
        for t, mw in loads.items()
        for area, share in (("PEPCO", mw - 50), ("SMECO", 50), ("AECO", 7))
    )
    return table("datetime_beginning_utc,load_area,mw,is_verified", rows)


def pjm_forecast_records(loads, issued, area="RTO", seven_day=False):
    at, target = ("evaluated_at_datetime", "forecast_datetime") if seven_day else ("evaluated_at", "forecast_hour")
    fixed = {f"{at}_utc": utc(issued), "forecast_area": area}
    return [fixed | {f"{target}_beginning_utc": utc(t), "forecast_load_mw": mw} for t, mw in loads.items()]


def ercot_rows(loads, minutes=60):
    """Date, time ending, load and the flag of the repeated hour."""
    for t, mw in loads.items():
        end = t.hour * 60 + t.minute + minutes
        yield f"{t:%m/%d/%Y}", f"{end // 60:02}:{end % 60:02}", mw, "Y" if t.fold else "N"


def ercot_csv(header, loads, minutes=60):
    return table(header, (",".join(map(str, row)) for row in ercot_rows(loads, minutes)))


def ercot_quarter_hour_rows(loads):
    """Each row has the date and the clock at its interval's end, and the flag of the interval itself."""
    ends = loads.index + pd.Timedelta(minutes=15)
    return [
        (f"{end:%m/%d/%Y}", f"{end:%H:%M}", mw, "Y" if start.fold else "N")
        for (start, mw), end in zip(loads.items(), ends, strict=True)
    ]


def ercot_quarter_hours(loads):
    rows = (",".join(map(str, row)) for row in ercot_quarter_hour_rows(loads))
    return table("DeliveryDate,TimeEnding,Demand,DSTFlag", rows)


def ercot_dashboard(loads, to_come=None):
    def rows(values, forecast):
        fixed = {"capacity": 90_000, "forecast": forecast}
        return [fixed | {"demand": mw, "epoch": int(t.timestamp() + 300) * 1000} for t, mw in values.items()]

    return as_json({"lastUpdated": "", "data": rows(loads, 0) + ([] if to_come is None else rows(to_come, 1))})


def ercot_workbook(loads):
    rows = [[f"{day} {end}{' DST' * (flag == 'Y')}", 1, 1, 1, mw] for day, end, mw, flag in ercot_rows(loads)]
    rows[5][0] = (pd.Timestamp(rows[5][0]) - pd.Timedelta(milliseconds=3)).to_pydatetime()
    return workbook([["Hour_End", "COAST", "EAST", "WEST", "ERCOT"], *rows])


def isone_actuals(loads):
    place = {"Location": {"@LocId": "32", "$": "NEPOOL AREA"}}
    rows = [{"BeginDate": t.isoformat(), "Load": mw, "NativeLoad": 1} | place for t, mw in loads.items()]
    return json.dumps({"HourlySystemLoads": {"HourlySystemLoad": rows}}).encode()


def isone_five_minutes(loads):
    rows = [{"BeginDate": t.isoformat(), "LoadMw": mw, "NativeLoad": 1, "ArdDemand": 1} for t, mw in loads.items()]
    return json.dumps({"FiveMinSystemLoads": {"FiveMinSystemLoad": rows}}).encode()


def isone_forecast(loads, *issues):
    rows = [
        {"BeginDate": t.isoformat(), "CreationDate": issued.isoformat(), "LoadMw": mw}
        for issued in issues
        for t, mw in loads.items()
    ]
    return json.dumps({"HourlyLoadForecasts": {"HourlyLoadForecast": rows}}).encode()


def isone_hours(loads):
    """Date, hour ending and load. The repeated hour is 02X."""
    return [(f"{t:%m/%d/%Y}", f"{t.hour + 1:02}{'X' * t.fold}", mw) for t, mw in loads.items()]


def isone_report(header, rows):
    lines = ('"D",' + ",".join(f'"{cell}"' for cell in row) for row in rows)
    return table(
        f'"C","Real-Time Report"\n"C","Report for 07/15/2024"\n"H",{header}\n"H","Date","MW"', [*lines, '"T","9 lines"']
    )


def isone_workbook(loads):
    header, rows = ["Date", "Hr_End", "DA_Demand", "RT_Demand"], isone_hours(loads)
    area = [[*header, "System_Load"], *([day, hour, 1, 2, mw] for day, hour, mw in rows)]
    zone = [header, *([day, hour, 1, 2] for day, hour, _ in rows)]
    return workbook([["Notes"], ["Date", "The day"], ["Hr_End", "The hour"]], CA=area, ME=zone)


def caiso_oasis(loads, run):
    areas = ("CA ISO-TAC", "BPAT")
    rows = (f"{utc(t)}-00:00,{run},{area},{mw}" for t, mw in loads[::-1].items() for area in areas)
    return zipped({"a.csv": table("INTERVALSTARTTIME_GMT,MARKET_RUN_ID,TAC_AREA_NAME,MW", rows)})


def caiso_outlook(loads, day):
    """Every clock time has a row, and so has the next midnight. Each ends its interval."""
    values = {f"{t:%F %H:%M}": mw for t, mw in loads.shift(5, "min").items()}
    ends = pd.date_range(day, periods=289, freq="5min")
    rows = [f"{t:%H:%M},1,1,{values.get(f'{t:%F %H:%M}', '')}," for t in ends]
    return table("Time,Day ahead forecast,Hour ahead forecast,Current demand,Demand response", rows)


def caiso_error(code):
    error = f"<m:ERROR><m:ERR_CODE>{code}</m:ERR_CODE><m:ERR_DESC>Sorry</m:ERR_DESC></m:ERROR>"
    return zipped({"a.xml": f'<m:OASISReport xmlns:m="urn:oasis"><m:RTO>{error}</m:RTO></m:OASISReport>'})


def caiso_workbook(loads):
    ends = ((t, (t + pd.Timedelta(hours=1)).hour or 24, mw) for t, mw in loads.items())
    rows = ([t.date(), end, 1, 1, mw] for t, end, mw in ends)
    return workbook([["Date", "HR", "PGE", "SCE", "CAISO"], *rows, [], ["CAISO Public"]])


def ieso_demand(loads):
    rows = (f"{t:%Y-%m-%d},{t.hour + 1},1,{mw}" for t, mw in loads.items())
    return table("\\\\Hourly Demand Report,,,\nDate,Hour,Market Demand,Ontario Demand", rows)


def ieso_ici_demand(loads):
    rows = (f"{t:%Y-%m-%d},{t.hour + 1},{mw}" for t, mw in loads.items())
    return table("\\\\Industrial Conservation Initiative Ontario Demand Report,,\nDate,Hour,Ontario Demand", rows)


def _ieso_document(body):
    return f'<Document xmlns="http://www.ieso.ca/schema"><DocBody>{body}</DocBody></Document>'.encode()


def ieso_real_time(loads):
    """One hour's intervals."""
    quantity = "<MQ><MarketQuantity>{}</MarketQuantity><EnergyMW>{}</EnergyMW></MQ>"
    intervals = "".join(
        f"<IntervalEnergy><Interval>{t.minute // 5 + 1}</Interval>{quantity.format('Total Load', 2 * mw)}"
        f"{quantity.format('ONTARIO DEMAND', mw)}<Flag>DSO-RD</Flag></IntervalEnergy>"
        for t, mw in loads.items()
    )
    hour = f"<DeliveryDate>{loads.index[0].date()}</DeliveryDate><DeliveryHour>{loads.index[0].hour + 1}</DeliveryHour>"
    return _ieso_document(f"{hour}<Energies>{intervals}</Energies>")


def ieso_tracker(peaks, status="Final", created="2099-01-01"):
    """The list of demand among those of withdrawals. Each list ends with a zero."""

    def dataset(name, values, status=None):
        last = values.index.max()
        points = "".join(
            f"<datapoint><datetimeInfo><deliveryDate>{t.date()}</deliveryDate><deliveryHour>{t.hour + 1}</deliveryHour>"
            f"</datetimeInfo><value>{mw}</value>{f'<status>{status if mw else chr(32)}</status>' if status else ''}"
            "</datapoint>"
            for t, mw in [*values.items(), (last, 0)]
        )
        return f'<dataset datapointName="{name}" preferredName="A title">{points}</dataset>'

    lists = dataset("TOP_ONTARIO_DEMAND", peaks, status) + dataset("AQEW_TYPES_4_TOP_DEMAND", peaks * 0 + 2)
    lists += dataset("TOP_AQEW_VALUES", peaks.shift(1, "h") * 2)
    header = f"<DocHeader><CreatedAt>{created}T23:10:06</CreatedAt></DocHeader>"
    return _ieso_document(f"<xmldata>{lists}</xmldata>").replace(b"<DocBody>", f"{header}<DocBody>".encode())


def ieso_adequacy(loads, issued):
    def demands(values):
        cell = "<Demand><DeliveryHour>{}</DeliveryHour><EnergyMW>{}</EnergyMW></Demand>"
        return "".join(cell.format(t.hour + 1, mw) for t, mw in values.items())

    return (
        f'<Document xmlns="http://www.ieso.ca/schema"><DocHeader><CreatedAt>{issued:%Y-%m-%dT%H:%M:%S}</CreatedAt>'
        f"</DocHeader><DocBody><DeliveryDate>{loads.index[0].date()}</DeliveryDate><ForecastOntDemand>{demands(loads)}"
        f"</ForecastOntDemand><PeakDemand>{demands(loads * 2)}</PeakDemand></DocBody></Document>"
    ).encode()


def eia_records(loads, kind="D", respondent="NYIS"):
    fixed = {"respondent": respondent, "type": kind}
    return [fixed | {"period": utc(t, "%Y-%m-%dT%H", 1), "value": str(mw)} for t, mw in loads.items()]


def eia_balance(loads):
    rows = (f'{code},{utc(t, "%m/%d/%Y %I:%M:%S %p", 1)},"{mw:,}"' for t, mw in loads.items() for code in ("ERCO", "X"))
    return table("Balancing Authority,UTC Time at End of Hour,Demand (MW)", rows)


def eia_pjm_areas(loads):
    rows = (f"{utc(t, later=1)},,{mw}" for t, mw in loads.items())
    columns = "PJM Total Actual Load (MW),Pennsylvania Electric Company Actual Load (MW)"
    return table(f"Hourly Actual Load\nUTC Timestamp (Interval Ending),{columns}", rows)


def as_json(value, compress=False):
    data = json.dumps(value, default=int).encode()
    return gzip.compress(data) if compress else data
