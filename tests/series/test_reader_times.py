"""Spellings of time, the order of day and month, and both clock changes."""

import pandas as pd
import pytest

from controller.base.errors import InputError
from tests.series.tables import BERLIN, TIMES, assert_clean, lines, read, reading_of

HOUR = pd.Timedelta(hours=1)

SPELLINGS = [
    *["%Y-%m-%d %H:%M", "%Y/%m/%d %H:%M:%S.000", "%Y-%m-%dT%H:%M:%S.%f%z", "%Y-%m-%d %H:%M:%S %z", "%Y-%m-%d %H"],
    *[
        "%d.%m.%Y %H:%M",
        "%d.%m.%y %H.%M",
        "%d/%m/%Y %Hh%M",
        "%m/%d/%y %I:%M %p",
        "%m-%d-%Y %I:%M:%S %p",
        "%d. %m. %Y %H:%M",
    ],
    *["%d-%b-%y %H:%M", "%b %d, %Y %I %p", "%A, %B %dth, %Y at %I:%M%p", "%d. Juli %Y, %H:%M Uhr", "%d juil. %Y %H:%M"],
    *[
        "%a %b %d %H:%M:%S CEST %Y",
        "%a, %d %b %Y %H:%M:%S GMT+0200",
        "%d%b%Y:%H:%M:%S",
        "%H:%M %d/%m/%Y",
        "%d/%m/%Y - %H:%M",
    ],
    *[
        "%Y%m%d%H%M",
        "%Y%m%d%H",
        "%Y%m%dT%H%M%S%z",
        "%Y%m%d %H%M",
        "%Y%m%d:%H%M",
        "%Y-%m-%d_%H-%M-%S",
        "%Y年%m月%d日 %H時%M分",
    ],
    *["%Y-%m-%dT%H:%M%z[Europe/Berlin]", "'%Y-%m-%d %H:%M", "%y-%m-%d %H:%M"],
    lambda at: f"{at.day}/{at.month}/{at.year} {at.hour}:00",
    lambda at: f"{at:%Y-%m-%d}" + f" {at:%H:%M}" * bool(at.hour),
    lambda at: f"{at.tz_convert('UTC'):%Y-%m-%dT%H:%M:%SZ}",
    lambda at: at.tz_convert("Asia/Kolkata").isoformat(),
    lambda at: f"{at.tz_convert('America/Chicago'):%m/%d/%Y %H:%M %Z}",
    lambda at: f"{at - pd.Timedelta(milliseconds=3):%Y-%m-%d %H:%M:%S.%f}",
    lambda at: f"{at:%d.%m.%Y %H:%M} - {at + HOUR:%d.%m.%Y %H:%M}",
    lambda at: f"{at:%d.%m.%Y %H:%M}-{at + HOUR:%H:%M}",
    lambda at: f"{at:%d.%m.%Y %H:%M} – {at + HOUR:%H:%M}",
    lambda at: f"{at.isoformat()}/{(at + HOUR).isoformat()}",
    lambda at: str(at.value // 10**9),
    lambda at: str(at.value // 10**6),
    lambda at: f"{(at.tz_localize(None) - pd.Timestamp('1899-12-30')) / pd.Timedelta(days=1):.5f}",
]


@pytest.mark.parametrize("stamp", SPELLINGS)
def test_spelling(stamp):
    assert_clean(read(lines(stamp, ";")))


COLUMNS = {
    "Date;Time": "%d.%m.%Y;%H:%M",
    "Time;Date": "%I:%M:%S %p;%m/%d/%Y",
    "Datum;Uhrzeit": "%d.%m.%Y 00:00:00;%H.%M",
    "Date;Hour": "%Y-%m-%d;%H",
    "DATE;TIME": "%Y%m%d;%H%M",
    "Date;Hour;Minute": "%Y-%m-%d;%H;0",
    "Time;Time zone": lambda at: f"{at.tz_convert('UTC'):%Y-%m-%d %H:%M};UTC",
    "Time;Offset": lambda at: f"{at.tz_convert('Asia/Tokyo'):%Y-%m-%d %H:%M};+09:00",
    "Stamp": lambda at: f"{at:%Y-%m-%d %H}:59:59",
    "Year;Month;Day;Hour": "%Y;%m;%d;%H",
    "Day;Month;Year;Time": "%d;%m;%Y;%H:%M",
    "Date;Hour ending": lambda at: f"{at:%m/%d/%Y};{at.hour + 1}",
    "Date;Interval": lambda at: f"{at:%d/%m/%Y;%H:%M}-{at + HOUR:%H:%M}",
    "Date;To;From": lambda at: f"{at:%d/%m/%Y};{at + HOUR:%H:%M};{at:%H:%M}",
    "End;Start": lambda at: f"{at + HOUR};{at}",
    "IntervalEnd": lambda at: f"{at + HOUR:%Y-%m-%d %H:%M}",
    "time": lambda at: f"{at:%Y-%m-%d} {at.hour + 1}:00",
    "Time (CET)": "%Y-%m-%d %H:%M",
    "Time (UTC+01:00) Berlin": "%Y-%m-%d %H:%M",
    "Time [PST]": lambda at: f"{at.tz_convert('America/Los_Angeles'):%Y-%m-%d %H:%M}",
    "Time JST": lambda at: f"{at.tz_convert('Asia/Tokyo'):%Y-%m-%d %H:%M}",
    "Date/Time (UTC)": lambda at: f"{at.tz_convert('UTC'):%Y-%m-%d %H:%M}",
    "Time (GMT-05:00)": lambda at: f"{at.tz_convert('America/Chicago'):%Y-%m-%d %H:%M}",
}


@pytest.mark.parametrize(("headings", "stamp"), COLUMNS.items(), ids=COLUMNS)
def test_time_columns(headings, stamp):
    assert_clean(read(lines(stamp, ";", header=(headings, "heat_kw", "price_per_kwh"))))


def test_options_settle_what_is_not_detected():
    assert_clean(read(lines("%j of %Y %Hh"), time_format="%j of %Y %Hh"))
    assert_clean(read(lines(lambda at: str(at + HOUR)), stamps="end"))
    assert_clean(read(lines(lambda at: f"{at - HOUR:%Y-%m-%d %H:%M}"), file_timezone="+01:00"))
    header = ("a,b,c,d", "heat_kw", "price_per_kwh")
    assert_clean(read(lines("%H,%d,%m,%Y", header=header), time_column=["d", "c", "b", "a"]))


def test_day_or_month_first_is_asked_not_guessed():
    content = ["time,a", "01/02/2024 00:00,1", "01/02/2024 01:00,2"]
    with pytest.raises(InputError, match=r"line 2: '01/02/2024 00:00' may have the day or the month.*--date-order dmy"):
        read(content)
    assert [read(content, "UTC", date_order=order).index[0].month for order in ("dmy", "mdy")] == [2, 1]


@pytest.mark.parametrize("pattern", ["%d/%m/%Y %H:%M", "%m/%d/%y %H:%M"])
def test_a_night_in_the_file_tells_day_from_month(pattern):
    times = pd.date_range("2024-02-01 20:00", periods=8, freq="h", tz="UTC")
    assert list(read(["time,a", *(f"{at:{pattern}},1" for at in times)], "UTC").index) == list(times)


@pytest.mark.parametrize(
    ("stamps", "message"),
    [
        (["13/02/2024", "14/02/2024", "02/15/2024"], "line 4: '02/15/2024' is not a date .* when read day first"),
        (["2023-02-28", "2023-02-29"], "line 3: '2023-02-29' is not a date"),
        (["2024-01-01 00:00", "2024-01-01 25:00"], "line 3: '2024-01-01 25:00' is not a time"),
        (["2024-01-01 00:00", "2024-01-01 01:00 XYZ"], "line 3: .* is not a time"),
        (["2024-01-01 00:00", "0024-01-01 01:00"], "line 3: .* is not a date from 1950"),
        (["2024-01-01T00:00+25:00"], "an offset that no zone has"),
    ],
)
def test_a_faulty_time_is_refused_with_its_line(stamps, message):
    with pytest.raises(InputError, match=message):
        read(["time,a", *(f"{stamp},1" for stamp in stamps)])


def test_a_zone_is_needed_only_for_times_without_one():
    assert_clean(read(lines(), timezone=None))
    assert read(["MTU (CET/CEST),a", "18.07.2024 22:00,1"], timezone=None).index[0] == TIMES[0]
    with pytest.raises(InputError, match=r"has no offset.*--timezone"):
        read(lines("%Y-%m-%d %H:%M"), timezone=None)


def wall(at):
    return f"{at:%Y-%m-%d %H:%M}"


CHANGES = [
    (BERLIN, "2024-03-31"),
    (BERLIN, "2024-10-27"),
    ("America/Chicago", "2024-11-03"),
    ("Australia/Lord_Howe", "2024-04-07"),
]
LABELS = {
    "starts": ("time", lambda at, step: wall(at)),
    "true ends": ("end time", lambda at, step: wall(at + step)),
    "ends by the starting clock": ("end time", lambda at, step: wall(at.tz_localize(None) + step)),
}


@pytest.mark.parametrize("newest_first", [False, True])
@pytest.mark.parametrize(("heading", "label"), LABELS.values(), ids=LABELS)
@pytest.mark.parametrize(("zone", "day"), CHANGES)
def test_local_times_across_a_clock_change(zone, day, heading, label, newest_first):
    step = pd.Timedelta(minutes=15)
    times = pd.date_range(day, periods=24, freq=step, tz=zone)
    rows = [f"{label(at, step)},{number}" for number, at in enumerate(times)]
    frame = read([f"{heading},a", *(rows[::-1] if newest_first else rows)], zone)
    assert list(frame.index) == list(times)
    assert frame["a"].tolist() == list(range(24))


@pytest.mark.parametrize(("day", "hours"), [("2024-03-31", 23), ("2024-10-27", 25)])
def test_hours_counted_through_a_short_or_long_day(day, hours):
    eve = pd.Timestamp(day) - pd.Timedelta(days=1)
    frame = read(["date,hour,a", f"{eve:%Y-%m-%d},24,0", *(f"{day},{hour},{hour}" for hour in range(1, hours + 1))])
    assert list(frame.index[1:]) == list(pd.date_range(day, periods=hours, freq="h", tz=BERLIN))


@pytest.mark.parametrize(("day", "periods"), [("2024-03-31", 46), ("2024-07-18", 48), ("2024-10-27", 50)])
def test_settlement_periods(day, periods):
    frame = read(["date,Settlement period,a", *(f"{day},{period},{period}" for period in range(1, periods + 1))])
    assert list(frame.index) == list(pd.date_range(day, periods=periods, freq="30min", tz=BERLIN))


def test_a_repeated_hour_that_was_sorted_by_the_clock():
    rows = ["02:00,1", "02:00,3", "02:30,2", "02:30,4"]
    assert read(["time,a", *(f"2024-10-27 {row}" for row in rows)])["a"].tolist() == [1, 2, 3, 4]


def test_a_repeated_hour_given_once_leaves_a_gap():
    frame = read(["time,a", *(f"2024-10-27 0{hour}:00,1" for hour in (1, 2, 3))])
    assert [at.hour for at in frame.index] == [23, 0, 2]


def test_the_skipped_hour():
    def content(value):
        return ["time,a", "2024-03-31 01:00,1", f"2024-03-31 02:00,{value}", "2024-03-31 03:00,3"]

    assert read(content(""))["a"].tolist() == read(content(2), skipped_hour="drop")["a"].tolist() == [1, 3]
    with pytest.raises(InputError, match=r"line 3: .* does not exist in Europe/Berlin.*--file-timezone=\+01:00"):
        read(content(2))


def test_what_was_understood_is_told():
    header, *rows = lines("%d/%m/%Y %H:%M")
    told = reading_of([header, *rows[::-1]]).time_form
    assert told == "'time', day first, in Europe/Berlin, the start of each interval, newest first"
