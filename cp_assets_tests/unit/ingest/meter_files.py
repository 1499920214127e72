"""One invented load, written as utilities export it. `kw` is a series by local interval start."""

import numpy as np
import pandas as pd

from cp_assets.ingest.decode.hints import Hints
from cp_assets.ingest.meters.site_load import kilowatts
from cp_assets.ingest.parsing import parse
from cp_assets.programs.catalogue import load_catalogue

EAST = "America/New_York"
ACCOUNT, ADDRESS = "9876501234", "77 Example Street"
CUSTOMER = f'Name,EXAMPLE WORKS\nAddress,"{ADDRESS}"\nAccount Number,{ACCOUNT}\nService,Service 1\n\n'
CATALOGUE = load_catalogue()


def site_load(day="2023-07-17", minutes=15, days=2, seed=0):
    end = pd.Timestamp(day) + pd.Timedelta(days=days)
    times = pd.date_range(day, end, freq=f"{minutes}min", tz=EAST, inclusive="left")
    return pd.Series(1.2 * np.random.default_rng(seed).integers(10, 4000, len(times)), times).round(1)


def fields(kw):
    """For each interval, the values that a row's template can use."""
    length = kw.index[1] - kw.index[0]
    for start, power in kw.items():
        end, kwh = start + length, round(power * length.seconds / 3600, 4)
        yield {
            "t": start,
            "end": end,
            "last": end - pd.Timedelta(minutes=1),
            "minutes": length.seconds // 60,
            "kw": power,
            "kwh": kwh,
            "wh": round(1000 * kwh),
            "id": ACCOUNT,
        }


def written(kw, header, *rows):
    """Each template in `rows` is written for each interval."""
    return "".join([f"{header}\n", *(f"{row.format(**values)}\n" for values in fields(kw) for row in rows)]).encode()


def by_day(kw, label, before="Date", first="{day:%m/%d/%Y}", value="{kwh}", after=("", "")):
    """A day to a row. `label` gives a column's header from its number and its start and end."""
    days = [list(fields(own)) for _, own in kw.groupby(kw.index.date)]
    labels = [label(number, row["t"], row["end"]) for number, row in enumerate(days[0], start=1)]
    lines = [",".join([first.format(day=day[0]["t"]), *(value.format(**row) for row in day)]) for day in days]
    return "\n".join([",".join([before, *labels]) + after[0], *(line + after[1] for line in lines), ""]).encode()


def green_button(*channels):
    """A channel is its meter, its ReadingType's fields, and kW. The types come first, tied to the blocks by links."""

    def entry(content, **links):
        tags = "".join(f'<link rel="{rel.rstrip("_")}" href="/espi/{href}"/>' for rel, href in links.items())
        return f"<entry>{tags}<title>{ADDRESS}</title><content>{content}</content></entry>"

    types, blocks = [], []
    for number, (meter, kind, kw) in enumerate(channels):
        kind = {"uom": 72, "flowDirection": 1, "powerOfTenMultiplier": 0} | kind
        described = "".join(f"<e:{tag}>{value}</e:{tag}>" for tag, value in kind.items())
        types.append(entry(f"<e:ReadingType>{described}</e:ReadingType>", self=f"ReadingType/{number}"))
        path = f"UsagePoint/{meter}/MeterReading/{number}"
        links = {"self": path, "related": f"{path}/IntervalBlock", "related_": f"ReadingType/{number}"}
        readings = "".join(
            f"<e:IntervalReading><e:cost>7</e:cost><e:timePeriod><e:duration>{60 * row['minutes']}</e:duration>"
            f"<e:start>{row['t'].timestamp():.0f}</e:start></e:timePeriod>"
            f"<e:value>{row['wh'] * 10 ** -kind['powerOfTenMultiplier']:.0f}</e:value></e:IntervalReading>"
            for row in fields(kw)
        )
        blocks.append(entry("<e:MeterReading/>", **links))
        blocks.append(entry(f"<e:IntervalBlock>{readings}</e:IntervalBlock>", up=f"{path}/IntervalBlock"))
    entries = "".join(types + blocks)
    return f'<feed xmlns="http://www.w3.org/2005/Atom" xmlns:e="http://naesb.org/espi">{entries}</feed>'.encode()


def read_meter(data, **options):
    """The kW that are read, and the notes."""
    parsed = parse("meter.csv", data, Hints(CATALOGUE, is_meter=True, usual_timezone=EAST, **options))
    [series] = parsed.series
    return kilowatts(series), " ".join([*series.notes, *parsed.notes, series.reading.load_column])


def assert_reads(data, kw, **options):
    found, notes = read_meter(data, **options)
    assert found.index.tolist() == kw.index.tolist()
    np.testing.assert_allclose(found, kw, rtol=1e-9)
    assert ACCOUNT not in notes and "Example" not in notes
    return notes
