"""A clean table, and ways to read text and compare the outcome with it."""

import numpy as np
import pandas as pd

from controller.base.errors import InputError
from controller.series.options import ReadOptions
from controller.series.reader import understand

BERLIN = "Europe/Berlin"
TIMES = pd.date_range("2024-07-18 22:00", periods=6, freq="h", tz=BERLIN)
HEAT_KW = [864.3, 1512.0, 1234.5, 0.0, 12345.25, 990.0]
PRICES = [0.06, -0.012, 0.125, 0.3, 0.0, 0.08]


def lines(stamp="%Y-%m-%dT%H:%M:%S%z", separator=",", number=str, header=("time", "heat_kw", "price_per_kwh")):
    """The clean table's lines, spelled in some way. `stamp` is a pattern or a function of the time."""
    stamps = [time.strftime(stamp) if isinstance(stamp, str) else stamp(time) for time in TIMES]
    rows = zip(stamps, map(number, HEAT_KW), map(number, PRICES), strict=True)
    return [separator.join(row) for row in [header, *rows]]


def reading_of(content, timezone=BERLIN, wanted=None, **options):
    text = "\n".join(content) if isinstance(content, list) else content
    data = text.encode() if isinstance(text, str) else text
    return understand(data, timezone, ReadOptions(**options), wanted=wanted, source="loads.csv")


def read(content, timezone=BERLIN, wanted=None, **options):
    return reading_of(content, timezone, wanted, **options).frame


def assert_clean(frame):
    assert list(frame.index) == list(TIMES)
    assert sorted(frame.columns) == ["heat_kw", "price_per_kwh"]
    np.testing.assert_allclose(frame["heat_kw"], HEAT_KW, rtol=1e-12)
    np.testing.assert_allclose(frame["price_per_kwh"], PRICES, rtol=1e-12)


def assert_read_or_refused(text, damages):
    """Each damage is its place as a share of the text, how much is cut there, and what is put in."""
    for share, cut, insert in damages:
        at = int(share * len(text))
        text = text[:at] + insert + text[at + cut :]
    try:
        frame = read(text)
    except InputError:
        return
    assert frame.index.is_monotonic_increasing
    assert frame.index.is_unique


def frame_of(start, step, **columns):
    count = len(next(iter(columns.values())))
    return pd.DataFrame(columns, pd.date_range(start, periods=count, freq=step, tz="UTC", name="time"), dtype=float)


def same(values, expected):
    np.testing.assert_allclose(np.asarray(values), np.array(expected, dtype=float), rtol=1e-6)


def times_of(frame):
    """Month, day and time in UTC."""
    return [f"{time:%m-%d %H:%M}" for time in frame.index]


def entsoe_series(start, end, points, resolution="PT60M", curve="A03", sequence=None, contract="A01"):
    position = "classificationSequence_AttributeInstanceComponent.position"
    point = "<Point><position>{}</position><price.amount>{}</price.amount></Point>"
    listed = "".join(point.format(*each) for each in points.items())
    return f"""<TimeSeries><contract_MarketAgreement.type>{contract}</contract_MarketAgreement.type>
        <currency_Unit.name>EUR</currency_Unit.name><price_Measure_Unit.name>MWH</price_Measure_Unit.name>
        {f"<{position}>{sequence}</{position}>" if sequence else ""}<curveType>{curve}</curveType>
        <Period><timeInterval><start>{start}</start><end>{end}</end></timeInterval><resolution>{resolution}</resolution>
        {listed}</Period></TimeSeries>"""


def entsoe_document(*series, root="Publication_MarketDocument"):
    namespace = "urn:iec62325.351:tc57wg16:451-3:publicationdocument:7:3"
    return f'<?xml version="1.0" encoding="utf-8"?>\n<{root} xmlns="{namespace}">{"".join(series)}</{root}>'


def entsoe_refusal(reason):
    return entsoe_document(
        f"<Reason><code>999</code><text>{reason}</text></Reason>", root="Acknowledgement_MarketDocument"
    )
