from datetime import UTC, datetime
from math import nan

import numpy as np
import pandas as pd
import pytest

from controller.series.calendar import SiteCalendar
from controller.series.estimate import complete
from tests.series.tables import BERLIN, frame_of, same


def prices_until(end):
    """The local hour, plus 100 on working days."""
    times = pd.date_range(end=end, periods=14 * 24, freq="h", tz=BERLIN)
    return pd.DataFrame({"price": times.hour + 100.0 * (times.day_of_week < 5)}, times.tz_convert("UTC"))


def local(text):
    return pd.Timestamp(text, tz=BERLIN).tz_convert("UTC")


def test_what_is_published_is_kept_and_the_rest_is_marked():
    known = prices_until("2024-07-14 23:00")
    known.iloc[-1] = 7
    completed = complete(known, local("2024-07-14 22:00"), 30, 8, BERLIN, ["price"])
    same(completed.frame["price"], [22, 22, 7, 7, 100, 100, 101, 101])
    assert completed.estimated_from == {"price": local("2024-07-15")}
    assert complete(known, local("2024-07-14 22:00"), 30, 4, BERLIN, ["price"]).estimated_from == {}


def test_a_holiday_is_estimated_from_days_off():
    known, calendar = prices_until("2024-07-14 23:00"), SiteCalendar(holidays="07-15")
    same(complete(known, local("2024-07-15"), 60, 2, BERLIN, ["price"], calendar).frame["price"], [0, 1])


def test_estimates_follow_the_wall_clock_across_a_change():
    completed = complete(prices_until("2024-10-26 23:00"), local("2024-10-27"), 60, 25, BERLIN, ["price"])
    same(completed.frame["price"], [0, 1, 2, *range(2, 24)])


def test_weather_sets_out_from_its_last_value():
    known = frame_of("2024-01-01", "h", outdoor_c=[5] * 95 + [11])
    estimate = complete(known, datetime(2024, 1, 5, tzinfo=UTC), 60, 20, "UTC", ["outdoor_c"]).frame["outdoor_c"]
    assert estimate.tolist() == pytest.approx(5 + 6 * np.exp(-np.arange(1, 21) / 6))


@pytest.mark.parametrize("month", [1, 6])
def test_a_single_value_is_carried_on_but_none_is_made_up(month):
    known = frame_of("2024-01-01", "h", price=[3], empty=[nan])
    completed = complete(known, datetime(2024, month, 2, 5, tzinfo=UTC), 60, 2, "UTC", ["price", "empty", "absent"])
    same(completed.frame, [[3, nan, nan]] * 2)
    assert list(completed.estimated_from) == ["price"]
