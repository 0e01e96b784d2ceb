"""Series are joined by time, and a gap stays a gap."""

from datetime import UTC, datetime, timedelta
from math import nan

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller.base.errors import InputError
from controller.series.grid import onto_grid, overlaid, parse_duration, parse_time, regular, step_of
from controller.series.zones import zone
from tests.series.tables import BERLIN, frame_of, same

START = datetime(2024, 1, 1, tzinfo=UTC)


def at_minutes(minutes, values):
    return pd.DataFrame({"a": values}, pd.DatetimeIndex([START + timedelta(minutes=at) for at in minutes]), dtype=float)


def test_finer_rows_are_averaged_and_coarser_ones_spread():
    same(onto_grid(frame_of("2024-01-01", "5min", a=[1, 2, 6, 4, nan, 8]), START, 15, 3)["a"], [3, 6, nan])
    same(onto_grid(frame_of("2024-01-01", "h", a=[1, 2]), START, 30, 5)["a"], [1, 1, 2, 2, nan])


def test_rows_are_joined_by_time_not_position():
    same(onto_grid(frame_of("2024-01-01 00:15", "15min", a=[1, 2]), START, 15, 4)["a"], [nan, 1, 2, nan])
    same(onto_grid(frame_of("2023-12-31 23:45", "h", a=[4, 8]), START, 60, 1)["a"], [5])


def test_absent_rows_are_a_gap_but_late_ones_are_not():
    same(onto_grid(at_minutes([0, 15, 30, 75, 90], range(5)), START, 15, 7)["a"], [0, 1, 2, nan, nan, 3, 4])
    assert onto_grid(at_minutes([0, 15.1, 29.9, 45.2, 60], [1] * 5), START, 1, 75)["a"].notna().all()


def test_a_market_that_goes_from_hours_to_quarters():
    frame = at_minutes([0, 60, 120, *range(180, 300, 15)], [1, 2, 3, *[4] * 8])
    same(onto_grid(frame, START, 30, 11)["a"], [1, 1, 2, 2, 3, 3, 4, 4, 4, 4, nan])


def test_a_huge_spike_does_not_spoil_what_follows():
    assert onto_grid(frame_of("2024-01-01", "h", a=[1e36, 0.1, 0.2]), START, 60, 3)["a"].tolist() == [1e36, 0.1, 0.2]


def test_an_empty_frame_gives_gaps():
    same(onto_grid(frame_of("2024-01-01", "h", a=[]), START, 60, 2)["a"], [nan, nan])


@given(st.lists(st.floats(0, 1e4), min_size=2, max_size=30), st.sampled_from([1, 5, 12, 15, 20, 60]))
def test_energy_is_kept(values, step_minutes):
    grid = regular(frame_of("2024-01-01", "h", a=values), step_minutes)
    assert grid["a"].sum() * step_minutes / 60 == pytest.approx(sum(values))


def test_hours_begin_on_the_sites_clock():
    grid = regular(frame_of("2024-01-01 00:30", "30min", a=[1, 3]), 60, "Asia/Kolkata")
    assert (grid.index[0].minute, grid["a"].tolist()) == (30, [2])


def test_overlaid_frames_meet_on_the_finer_step():
    hourly, halves = frame_of("2024-01-01", "h", a=[1, 2], b=[5, 6]), frame_of("2024-01-01 01:30", "30min", a=[8, 9])
    same(overlaid(hourly, halves, "UTC"), np.transpose([[1, 1, 2, 8, 9], [5, 5, 6, 6, nan]]))


def test_the_step_is_the_usual_one():
    assert step_of(at_minutes([0, 15, 30, 90, 200], range(5))) == timedelta(minutes=15)


@pytest.mark.parametrize("text", ["2024-07-01T09:00", "2024-07-01 9:00", "2024-07-01t07:00z", "2024-07-01T16:00+09:00"])
def test_parse_time(text):
    assert parse_time(text, BERLIN) == datetime(2024, 7, 1, 7, tzinfo=UTC)


def test_a_day_that_begins_with_a_clock_change():
    assert parse_time("2024-09-08", "America/Santiago") == datetime(2024, 9, 8, 4, tzinfo=UTC)


@pytest.mark.parametrize("text", ["01/02/2024", "2024-10-27T02:30", "2024-03-31T02:30", "0001-01-01", ""])
def test_unclear_times_are_refused(text):
    with pytest.raises(InputError, match=r"Write it as|Add the offset|Check the year"):
        parse_time(text, BERLIN)


def test_durations():
    minutes = {"25h": 1500, "90 min": 90, "1.5 days": 2160, "1h30m": 90, "60s": 1, "2 Hours": 120}
    assert {text: parse_duration(text) / timedelta(minutes=1) for text in minutes} == minutes
    for text in ["25", "0h", "-1h", "5ms", "1 month", "9" * 400 + "d"]:
        with pytest.raises(InputError, match="not a duration"):
            parse_duration(text)


def test_zones():
    assert str(zone("europe/berlin")) == BERLIN
    assert zone("UTC-5").utcoffset(None) == timedelta(hours=-5)
    with pytest.raises(InputError, match="did you mean 'America/New_York'"):
        zone("New York")
