"""Days divided into periods, and the formats that markets and weather services publish."""

from math import nan

import pandas as pd
import pytest

from controller.base.errors import InputError
from tests.series.tables import BERLIN, entsoe_document, entsoe_refusal, entsoe_series, read, reading_of, same, times_of

LONDON, NEW_YORK = "Europe/London", "America/New_York"


def day_rows(headings, days, lead="Date"):
    return [",".join([lead, *headings]), *(",".join([day, *map(str, values)]) for day, values in days.items())]


def clock(period):
    return f"{period // 2:02}:{period % 2 * 30:02}"


HALF_HOURS = {
    "bare": lambda period: str(period + 1),
    "from 0": lambda period: f"P{period}",
    "prefixed": lambda period: f"HH{period + 1:02}",
    "words": lambda period: f"Period {period + 1}",
    "bracketed": lambda period: f"[{period + 1}]",
    "bracketed starts": lambda period: f"[{clock(period)}]",
    "ends": lambda period: clock(period + 1),
    "without colons": lambda period: clock(period + 1).replace(":", ""),
    "ranges": lambda period: f"{clock(period)} - {clock(period + 1)}",
    "twelve hours": lambda period: f"{pd.Timestamp(2025, 1, 1) + period * pd.Timedelta('30min'):%I:%M %p}",
}


@pytest.mark.parametrize("heading", HALF_HOURS.values(), ids=HALF_HOURS)
def test_headings_of_periods(heading):
    days = {"1200034,13/01/2025": [*range(48), 99], "1200034,14/01/2025": [*range(48, 96), 99]}
    frame = read(day_rows([*map(heading, range(48)), "Total"], days, "MPAN,Date"), LONDON)
    assert (times_of(frame)[0], frame.index.diff().nunique()) == ("01-13 00:00", 1)
    same(frame, [[period] for period in range(96)])


def test_channels_and_their_flags_side_by_side():
    headings = [
        f"{kind} {period} {unit}"
        for period in range(1, 49)
        for kind, unit in [("Import", "(kWh)"), ("Export", "(kWh)"), ("Import status", "")]
    ]
    frame = read(day_rows(headings, {"2025-01-13": [0, 1, "Missing", *[5, 1, "Actual"] * 47]}), LONDON)
    assert list(frame) == ["import_kw", "export_kw"]
    same(frame[:2], [[nan, 2], [10, 2]])


@pytest.mark.parametrize(
    ("day", "values", "expected"),
    [
        ("2025-03-30", [*range(1, 47), "", "", "", ""], range(1, 47)),
        ("2025-03-30", [1, 2, "", "", *range(3, 47), "", ""], range(1, 47)),
        ("2025-03-30", [1, 2, 0, 0, *range(3, 47), 0, 0], range(1, 47)),
        ("2025-10-26", range(1, 51), range(1, 51)),
        ("2025-07-01", [*range(1, 49), 0, 0], range(1, 49)),
    ],
)
def test_numbered_periods_on_short_and_long_days(day, values, expected):
    frame = read(day_rows(map(str, range(1, 51)), {day: values}), LONDON)
    assert list(frame.index) == list(pd.date_range(day, periods=len(expected), freq="30min", tz=LONDON))
    same(frame["value"], expected)


def test_a_full_day_where_the_clock_has_a_short_one_is_asked_about():
    with pytest.raises(InputError, match=r"does not exist in Europe/London.*--file-timezone=\+00:00"):
        read(day_rows(map(str, range(1, 49)), {"2025-03-30": [1] * 48}), LONDON)


@pytest.mark.parametrize(
    ("zone", "day", "early"),
    [(BERLIN, "2025-10-26", "1 2 3A 3B"), (NEW_YORK, "2025-11-02", "1 2 2X 3"), (NEW_YORK, "2025-11-02", "1 2 25 3")],
)
def test_a_column_for_the_hour_that_comes_twice(zone, day, early):
    headings = [f"Hour {hour}" for hour in (*early.split(), *range(4, 25))]
    same(read(day_rows(headings, {day: range(25)}), zone)["value"], range(25))


def test_the_repeated_hour_may_be_sorted_in_with_the_first():
    rows = [f"11/02/2025,2,{interval},{interval + later}" for interval in range(1, 5) for later in (0, 4)]
    frame = read(["DeliveryDate,DeliveryHour,DeliveryInterval,Price", *rows], "America/Chicago", date_order="mdy")
    same(frame["price"], range(1, 9))


def test_nord_pools_hours_and_title():
    frame = read(["Elspot Prices in EUR/MWh", ",Hours,SE1", "14-03-2025,00 - 01,30", "14-03-2025,01 - 02,31"])
    assert times_of(frame) == ["03-13 23:00", "03-14 00:00"]
    same(frame["se1_per_kwh"], [0.03, 0.031])


@pytest.mark.parametrize("heading", [HALF_HOURS["words"], HALF_HOURS["ends"]])
def test_periods_from_last_to_first(heading):
    content = day_rows(map(heading, range(47, -1, -1)), {"2025-01-13": range(47, -1, -1)})
    same(read(content)["value"], range(48))


def test_numbered_meters_are_no_periods():
    content = day_rows([f"Meter {number}" for number in range(1, 49)], {"2025-01-13": [1] * 48, "2025-01-14": [2] * 48})
    assert read(content).shape == (2, 48)


def test_miso_has_its_date_above_and_keeps_standard_time():
    title = ["Day Ahead Market ExPost LMPs", "07/04/2025", "", ",,,All Hours-Ending are Eastern Standard Time (EST)"]
    rows = {"A.HUB,Hub,LMP": range(24), "A.HUB,Hub,MCC": [-1] * 24, "B.HUB,Hub,LMP": [7] * 24}
    content = title + day_rows([f"HE {hour}" for hour in range(1, 25)], rows, "Node,Type,Value")
    frame = read(content, "America/Chicago", name_column=["Node", "Value"], columns={"lmp": "A.HUB LMP"})
    assert times_of(frame)[0] == "07-04 05:00"
    same(frame["lmp"], range(24))


@pytest.mark.parametrize(("day", "hours"), [("03/09/2025", [1, 2, 4, 5]), ("11/02/2025", [1, 2, 2, 3])])
@pytest.mark.parametrize("points", [1, 200])
def test_date_hour_and_interval_across_a_clock_change(day, hours, points):
    quarters = enumerate((hour, interval) for hour in hours for interval in range(1, 5))
    rows = [
        f"{day},{hour},{interval},P{point}X,{count}" for count, (hour, interval) in quarters for point in range(points)
    ]
    header = "DeliveryDate,DeliveryHour,DeliveryInterval,SettlementPointName,SettlementPointPrice"
    frame = read([header, *rows], "America/Chicago", name_column="PointName", columns={"a": "P0X"}, date_order="mdy")
    assert list(frame.index) == list(pd.date_range(day, periods=16, freq="15min", tz="America/Chicago"))
    same(frame["a"], range(16))


def test_part_of_a_day_of_settlement_periods():
    frame = read(["SettlementDate,SettlementPeriod,Price", "2025-07-01,3,1", "2025-07-01,4,2"], LONDON)
    assert times_of(frame) == ["07-01 00:00", "07-01 00:30"]


def test_nem12_channels_nulls_and_market_time():
    def day(count, value, quality):
        return f"300,20250114,{','.join([str(value)] * count)},{quality},,,20250115040000,"

    content = ["100,NEM12,202501150400,MDP,RET", "200,N1,E1B1,1,E1,N1,M1,KWH,30,", day(48, 5, "V")]
    content += [
        "400,1,1,A,,",
        "400,2,2,N,,",
        "400,3,48,S14,,",
        "200,N1,E1B1,2,B1,N2,M1,Wh,15,",
        day(96, 500, "A"),
        "900",
    ]
    frame = read(content, "Australia/Sydney")
    assert (list(frame), times_of(frame)[0], len(frame)) == (["n1_e1_kw", "n1_b1_kw"], "01-13 14:00", 96)
    same(frame[:5], [[10, 2], [10, 2], [nan, 2], [nan, 2], [10, 2]])
    with pytest.raises(InputError, match="line 3: a NEM12 day of 30-minute intervals has 48 values"):
        read([*content[:2], day(47, 5, "A")])


def test_epw_on_standard_time_in_one_year():
    header = ["LOCATION,Town,ST,USA,TMY3,725300,41.98,-87.92,-6.0,201.0", "DATA PERIODS,1,1,Data,Sunday, 1/ 1,12/31"]
    hours = [(1986, 6, 30, 23, 20.5), (1986, 6, 30, 24, 99.9), (1977, 7, 1, 1, 19)]
    rows = [
        f"{year},{month},{day},{hour},60,?9?9,{celsius},10,50{',0' * 26}" for year, month, day, hour, celsius in hours
    ]
    reading = reading_of(header + rows, "America/Chicago")
    assert times_of(reading.frame) == ["07-01 04:00", "07-01 05:00", "07-01 06:00"]
    same(reading.frame["outdoor_c"], [20.5, nan, 19])
    assert "placed in 1986" in reading.warnings[0]
    assert set(read(header + rows, year=2025).index.year) == {2025}


FOUR_HOURS = ("2025-03-13T23:00Z", "2025-03-14T03:00Z")


@pytest.mark.parametrize(
    ("curve", "expected"), [("A03", [0.05, 0.05, -0.001234, -0.001234]), ("A01", [0.05, nan, -0.001234, nan])]
)
def test_entsoe_leaves_out_a_price_that_repeats(curve, expected):
    frame = read(entsoe_document(entsoe_series(*FOUR_HOURS, {1: 50, 3: -1.234}, curve=curve)), None)
    assert times_of(frame)[0] == "03-13 23:00"
    same(frame["price_per_kwh"], expected)


@pytest.mark.parametrize("other", [{"sequence": 2}, {"contract": "A07"}, {"resolution": "PT15M"}])
def test_entsoe_other_auctions_are_not_the_price(other):
    document = entsoe_document(entsoe_series(*FOUR_HOURS, {1: 99}, **other), entsoe_series(*FOUR_HOURS, {1: 50}))
    same(read(document, wanted=["price_per_kwh"]), [[0.05]] * 4)


@pytest.mark.parametrize(
    ("document", "message"),
    [
        (entsoe_refusal("No matching data found for Data item"), "has no data"),
        (entsoe_refusal("The amount of requested data exceeds the limit"), "refused the request: 'The amount"),
        (entsoe_document().replace("\n", '<!DOCTYPE a [<!ENTITY b "c">]>'), "document type"),
        (entsoe_document(entsoe_series(*FOUR_HOURS, {1: 50}))[:-30], "cut short"),
        (entsoe_document(entsoe_series(*FOUR_HOURS, {5: 50})), "a point lies outside"),
        (entsoe_document(entsoe_series(FOUR_HOURS[0], "2125-01-01T00:00Z", {1: 50})), "over 500,000 points"),
    ],
)
def test_entsoe_refusals(document, message):
    with pytest.raises(InputError, match=message):
        read(document)
