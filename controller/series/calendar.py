"""The site's holidays and shutdown days."""

import re
from datetime import date, datetime
from functools import cache
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, model_validator

from controller.base.schema import Table, did_you_mean

_LEAP_YEAR = 2000
_DAYS_MEND = 'write a day as 2026-08-10, a range as "2026-08-10..2026-08-14", or every year\'s as "12-24..01-02"'


def as_list(value: Any) -> Any:
    """Lets a file give one item without brackets."""
    return value if isinstance(value, list | tuple) else [value]


def _spell_days(value: Any) -> Any:
    if isinstance(value, list | tuple) and len(value) == 2:
        return "..".join(map(str, value))
    return value.isoformat() if isinstance(value, date) else value


@cache
def _ends(days: str) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """The first and last day, each as (year, month, day), or as (month, day) where they recur every year."""
    ends = re.split(r"\s*(?:\.\.+|\bto\b)\s*", days.strip())
    if len(ends) > 2 or not all(re.fullmatch(r"(\d{4}-)?\d\d?-\d\d?", end) for end in ends):
        raise ValueError(f"{days!r} is not a day or a range of days: {_DAYS_MEND}")
    first, last = (tuple(map(int, end.split("-"))) for end in (ends[0], ends[-1]))
    try:
        for end in (first, last):
            date(*(_LEAP_YEAR, *end)[-3:])
    except ValueError:
        raise ValueError(f"{days!r} names a day that does not exist (the month comes first): {_DAYS_MEND}") from None
    if len(first) != len(last) or (len(first) == 3 and last < first):
        raise ValueError(f"{days!r} must run forwards, with a year at both ends or at neither")
    return first, last


def _checked_days(days: str) -> str:
    _ends(days)
    return days


Days = Annotated[
    tuple[Annotated[str, BeforeValidator(_spell_days), AfterValidator(_checked_days)], ...], BeforeValidator(as_list)
]
"""Days and inclusive ranges of days, with a year or recurring every year."""


def is_among(day: date, ranges: tuple[str, ...]) -> bool:
    for first, last in map(_ends, ranges):
        key = (day.year, day.month, day.day)[-len(first) :]
        if first <= key <= last if first <= last else (key >= first or key <= last):
            return True
    return False


@cache
def _public_holidays(country: str, subdivision: str | None, year: int) -> frozenset[date]:
    import holidays

    return frozenset(holidays.country_holidays(country, subdiv=subdivision, years=year))


class SiteCalendar(Table):
    """Days on which the site does not work as usual. Tariffs and forecasts both read it."""

    country: Annotated[str, AfterValidator(lambda code: code.strip().upper())] | None = None
    """ISO 3166 code of the country whose public holidays apply, such as `DE` or `US`."""
    subdivision: str | None = None
    """Code of the state or province, such as `BY` or `CA`, for its own holidays."""
    holidays: Days = ()
    """Further holidays: `2026-05-15`, a range `"2026-12-28..2026-12-31"`, or every year's `"12-24"`."""
    shutdowns: Days = ()
    """Days on which the site stands still, written like `holidays`. They shape forecasts, not tariffs."""

    @model_validator(mode="after")
    def _check_region(self) -> Self:
        if self.country is None:
            if self.subdivision is not None:
                raise ValueError("a subdivision needs its country: add `country`")
            return self
        import holidays

        try:
            known = holidays.country_holidays(self.country).subdivisions
        except (NotImplementedError, TypeError):
            raise ValueError(f"unknown country {self.country!r}: use an ISO 3166 code, such as DE or US") from None
        try:
            holidays.country_holidays(self.country, subdiv=self.subdivision)
        except NotImplementedError:
            mend = did_you_mean(str(self.subdivision), list(known))
            raise ValueError(f"{self.country} has no subdivision {self.subdivision!r}: {mend}") from None
        return self

    def is_holiday(self, day: date) -> bool:
        """Whether this local date is a public holiday or one of the site's own."""
        day = day.date() if isinstance(day, datetime) else day
        if self.country is not None and day in _public_holidays(self.country, self.subdivision, day.year):
            return True
        return is_among(day, self.holidays)

    def is_shutdown(self, day: date) -> bool:
        return is_among(day, self.shutdowns)
