"""How long each value lasts: series on clocks of their own, and stated ends."""

import json
from math import nan

import pandas as pd
import pytest

from controller.series.grid import regular
from tests.series.tables import BERLIN, read, reading_of, same


def by_hour(frame):
    return regular(frame, 60)


def test_each_tag_has_its_own_interval():
    rows = [f"Power,2025-03-14 0{at // 60}:{at % 60:02},100,kWh" for at in range(0, 120, 15)]
    rows += [f"Heat,2025-03-14 0{hour}:00,{kwh},kWh" for hour, kwh in enumerate([50, 60])]
    same(read(["Tag,Time,Value,Unit", *rows]), [[400, 50]] * 4 + [[400, 60]] * 4)


def test_tags_polled_in_turn_into_columns():
    rows = [f"2025-03-14 00:{at:02}:{cells}" for at in (0, 15, 30, 45) for cells in ("01,100,", "04,,50")]
    same(read(["time,Power (kWh),Heat (kWh)", *rows]), [[400, 200]] * 4)


def test_steps_that_do_not_divide_each_other_keep_their_energy():
    rows = [
        f"{tag},2025-03-14 00:{at:02},{at},kWh" for tag, step in (("A", 10), ("B", 15)) for at in range(0, 60, step)
    ]
    same(by_hour(read(["Tag,Time,Value,Unit", *rows])), [[150, 90]])


@pytest.mark.parametrize(("stamps", "shift"), [("start", 0), ("end", 1)])
def test_a_daily_total_beside_hours_across_a_clock_change(stamps, shift):
    times = pd.date_range("2025-03-29", "2025-04-01", freq="h", tz=BERLIN)
    times, totals = times[shift : len(times) - 1 + shift], iter([240, 230, 240])
    rows = [f"{at.isoformat()},1,{next(totals) if at.hour == 0 else ''}" for at in times]
    same(read(["time,Power (kW),Gas (kWh)", *rows], stamps=stamps)["gas_kw"], [10] * 71)


def test_monthly_totals_beside_days():
    days = pd.date_range("2025-01-01", "2025-02-28")
    rows = [f"{day:%Y-%m-%d},1,{24 * day.days_in_month if day.day == 1 else ''}" for day in days]
    same(read(["Date,Power (kW),Gas (kWh)", *rows])["gas_kw"], [1] * 59)


def test_a_lone_amount_among_hours_is_noted():
    rows = [f"2025-03-14 {hour:02}:00,1,{'' if hour else 2400}" for hour in range(24)]
    assert "energy of 60 minutes" in reading_of(["time,Power (kW),Gas (kWh)", *rows]).warnings[0]


ON_CHANGE = [
    "time,a_kw",
    *(
        f"2025-03-14 {row}"
        for row in [
            "00:00:00,10",
            "00:29:10,40",
            "00:30:00,20",
            "00:30:40,20",
            "00:31:00,30",
            "02:00:00,Bad",
            "03:00:00,5",
            "03:00:30,5",
        ]
    ),
]


def test_rows_at_odd_moments_hold_and_say_so():
    reading = reading_of(ON_CHANGE)
    same(by_hour(reading.frame)["a_kw"], [(1750 * 10 + 50 * 40 + 60 * 20 + 1740 * 30) / 3600, 30, nan, 5])
    assert "--between-rows gap" in reading.warnings[-1]


def test_missing_rows_stay_gaps_unless_told():
    content = ["time,a_kw", *(f"2025-03-14 {hour:02}:00,{hour}" for hour in (0, 1, 2, 5, 6, 9))]
    same(by_hour(read(content))["a_kw"], [0, 1, 2, nan, nan, 5, 6, nan, nan, 9])
    same(by_hour(read(content, between_rows="hold"))["a_kw"], [0, 1, 2, 2, 2, 5, 6, 6, 6, 9])


def test_an_entity_that_never_changes_holds_to_the_end():
    rows = ["a,1,2025-03-14T00:00Z", "b,1,2025-03-14T00:00Z", "b,2,2025-03-14T01:00Z", "b,3,2025-03-14T02:00Z"]
    same(read(["entity_id,state,last_changed", *rows]), [[1, 1], [1, 2], [1, 3]])


def test_a_counter_logged_on_change():
    rows = [
        f"m,{kwh},2025-03-14T{at}Z"
        for at, kwh in [("00:00", 0), ("00:01", 1), ("00:02", 2), ("01:00", 60), ("02:00", 90)]
    ]
    columns = {"a_kw": {"source": "m", "unit": "kWh", "counter": True}}
    same(by_hour(read(["entity_id,state,last_changed", *rows], columns=columns))["a_kw"], [60, 30, nan])


PAIRS = {
    "named above the times": ["Heat,,Power,", "{0} 00:00,1,{0} 01:00,3", "{0} 01:00,2,{0} 02:00,4"],
    "named above": [
        "Heat kW,,Power kW,",
        "Time,Value,Time,Value",
        "{0} 00:00,1,{0} 01:00,3",
        "{0} 01:00,2,{0} 02:00,4",
    ],
    "times after": ["Heat,Heat time,Power,Power time", "1,{0} 00:00,3,{0} 01:00", "2,{0} 01:00,4,{0} 02:00"],
    "date and clock": ["Date,Time,Heat,Date,Time,Power", "{0},00:00,1,{0},01:00,3", "{0},01:00,2,{0},02:00,4"],
}


@pytest.mark.parametrize("content", PAIRS.values(), ids=PAIRS)
def test_a_time_column_for_each_series(content):
    same(read("\n".join(content).format("2025-03-14")), [[1, nan], [2, 3], [nan, 4]])


def test_pairs_of_unequal_length_and_step():
    rows = ["{0} 00:00,30,{0} 00:00,5", "{0} 01:00,40,{0} 00:30,6", ",,{0} 01:00,7"]
    content = "\n".join(["Time,Heat (kWh),Time,Power (kWh)", *rows]).format("2025-03-14")
    same(read(content), [[30, 10], [30, 12], [40, 14], [40, nan]])


def test_the_time_of_a_peak_is_no_second_clock():
    rows = [f"2025-03-{day},{day},2025-03-{day} 17:00,9" for day in (14, 15)]
    same(read(["Date,Mean (kW),Time of peak,Peak (kW)", *rows]), [[14, 9], [15, 9]])


ENDS = {
    "a column": ["start,end,kWh", "{0} 00:00,{0} 00:30,5", "{0} 00:30,{0} 02:00,30", "{0} 03:00,{0} 04:00,7"],
    "a range": ["period,kWh", "{0} 00:00 - {0} 00:30,5", "{0} 00:30 - {0} 02:00,30", "{0} 03:00 - {0} 04:00,7"],
    "last minutes": ["DATE,START TIME,END TIME,kWh", "{0},00:00,00:29,5", "{0},00:30,01:59,30", "{0},03:00,03:59,7"],
}


@pytest.mark.parametrize("content", ENDS.values(), ids=ENDS)
def test_stated_ends(content):
    same(by_hour(read("\n".join(content).format("2025-03-14"))).iloc[:, 0], [15, 20, nan, 7])


@pytest.mark.parametrize(
    ("span", "hours"),
    [
        ("2025-03-30 01:00,2025-03-30 03:00", 1),
        ("2025-10-26 00:00,2025-10-27 00:00", 25),
        ("2025-10-26 02:00,2025-10-26 03:00", 1),
    ],
)
def test_a_stated_end_beyond_a_clock_change(span, hours):
    same(read(["start,end,kWh", f"{span},{hours}"]), [[1]])


def test_billing_periods_include_their_last_day():
    frame = read(["From,To,Gas (kWh)", "2025-01-01,2025-01-31,744", "2025-02-01,2025-02-28,1344"])
    same(by_hour(frame)["gas_kw"], [1] * 744 + [2] * 672)


def test_the_end_of_the_whole_export_is_no_rows_end():
    rows = [f"2025-03-20,2025-03-14 0{hour}:00,1" for hour in (0, 1, 2, 4)]
    same(by_hour(read(["Date de fin,Horodate,kW", *rows])).iloc[:, 0], [1, 1, 1, nan, 1])


def test_a_rate_without_an_end_lasts_until_the_next():
    rates = [{"valid_from": f"2025-03-14T0{hour}:00Z", "valid_to": None, "rate": hour} for hour in (0, 1, 4)]
    rates[0]["valid_to"] = rates[1]["valid_from"]
    reading = reading_of(json.dumps(rates))
    same(by_hour(reading.frame)["rate"][:5], [0, 1, 1, 1, 4])
    assert reading.open_ended == {"rate"}
