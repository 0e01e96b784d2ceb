from datetime import date

import pandas as pd
import pytest

from controller.base.errors import InputError
from controller.base.schema import validated
from controller.series.calendar import SiteCalendar
from controller.series.grid import parse_time
from controller.series.tariffs import Billing, Tariff, TimeWindow
from tests.series.tables import BERLIN, same

GERMANY = SiteCalendar(country="de", subdivision="BY")
TARIFF = Tariff(
    price=1,
    periods=[
        {"price": 4, "season": "06-15..09-15", "weekdays": "mon-fri", "holidays": "excluded", "hours": "12:00-18:00"},
        {"price": 3, "months": "nov-feb", "hours": ["07:30-09:00", "17-19"]},
        {"price": 0.5, "weekdays": ["sat", "Sunday"], "holidays": "included"},
        {"price": 2, "hours": "22:00-06:00"},
    ],
)


def local(start, periods=1, step="h"):
    return pd.date_range(start, periods=periods, freq=step, tz=BERLIN).tz_convert("UTC")


@pytest.mark.parametrize(
    ("time", "price"),
    [
        ("2024-06-17 12:00", 4),
        ("2024-06-17 18:00", 1),
        ("2024-06-14 12:00", 1),
        ("2024-06-15 12:00", 0.5),
        ("2024-10-03 12:00", 0.5),
        ("2024-01-06 08:00", 3),
        ("2024-03-01 08:00", 1),
        ("2024-03-01 05:59", 2),
        ("2024-03-01 22:00", 2),
    ],
)
def test_the_first_period_that_covers_a_time_sets_its_price(time, price):
    assert TARIFF.prices(local(time), BERLIN, GERMANY).tolist() == [price]


def test_a_step_that_straddles_a_change_pays_the_mean():
    same(TARIFF.prices(local("2024-01-08 06:00", 4), BERLIN, GERMANY), [1, 2, 3, 1])


@pytest.mark.parametrize(("day", "steps", "night_hours"), [("2024-03-31", 92, 5), ("2024-10-27", 100, 7)])
def test_windows_follow_the_wall_clock_on_short_and_long_days(day, steps, night_hours):
    assert TimeWindow(hours="00:00-06:00").covers(local(day, steps, "15min"), BERLIN).sum() == 4 * night_hours


def test_holidays_only():
    assert TimeWindow(holidays="only").covers(local("2024-12-24", 4, "D"), BERLIN, GERMANY).tolist() == [0, 1, 1, 0]


@pytest.mark.parametrize(
    ("billing", "time", "start", "end"),
    [
        ({}, "2024-10-31T23:30", "2024-10-01", "2024-11-01"),
        ({}, "2024-11-01T00:00", "2024-11-01", "2024-12-01"),
        ({"start_day": 15}, "2024-01-14", "2023-12-15", "2024-01-15"),
        ({"start_day": 31}, "2024-03-01", "2024-02-29", "2024-03-31"),
        ({"every": "year", "start_month": 4}, "2024-03-31", "2023-04-01", "2024-04-01"),
    ],
)
def test_billing_periods(billing, time, start, end):
    time, start, end = (parse_time(text, BERLIN) for text in (time, start, end))
    assert Billing(**billing).period(time, BERLIN) == (start, end)


def test_a_step_counts_towards_the_peak_if_any_of_it_is_in_a_window():
    times = local("2024-01-08 06:00", 4)
    assert Billing().counts(times, BERLIN).all()
    assert Billing(windows={"hours": "07:30-09:00"}).counts(times, BERLIN).tolist() == [0, 1, 1, 0]


def test_the_sites_own_days():
    calendar = SiteCalendar(
        holidays=date(2024, 5, 10), shutdowns=["12-24..01-02", [date(2024, 8, 5), date(2024, 8, 9)]]
    )
    assert [calendar.is_holiday(date(year, 5, 10)) for year in (2024, 2025)] == [True, False]
    days = [date(2030, 1, 2), date(2030, 1, 3), date(2024, 8, 9), date(2025, 8, 9)]
    assert [calendar.is_shutdown(day) for day in days] == [True, False, True, False]


@pytest.mark.parametrize("table", [TARIFF, GERMANY, Billing(windows={"months": [1, "jul"]})])
def test_tables_survive_being_stored(table):
    assert type(table).model_validate_json(table.model_dump_json()) == table


@pytest.mark.parametrize(
    ("model", "data", "message"),
    [
        (TimeWindow, {"hours": "8am-8pm"}, "hours: .*08:00-20:00"),
        (TimeWindow, {"hours": "08:00-08:00"}, "not a range of hours"),
        (TimeWindow, {"months": [13]}, "months: 13 is not known"),
        (TimeWindow, {"weekdays": "mo-fr"}, "'mon-fri'"),
        (TimeWindow, {"season": "15-06..15-09"}, "the month comes first"),
        (TimeWindow, {"season": ["06-15", "09-15"]}, "06-15..09-15"),
        (Tariff, {"price": True}, "price"),
        (SiteCalendar, {"shutdowns": "2024-08-09..2024-08-05"}, "must run forwards"),
        (SiteCalendar, {"country": "XX"}, "unknown country"),
        (SiteCalendar, {"country": "DE", "subdivision": "ZZ"}, "no subdivision 'ZZ'"),
    ],
)
def test_faults_name_their_mend(model, data, message):
    with pytest.raises(InputError, match=message):
        validated(model, data, "plant.toml")
