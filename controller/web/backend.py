"""What the routes work with, and the parameters that they share."""

from datetime import UTC, datetime
from typing import Annotated, cast

from fastapi import Depends, HTTPException, Path, Request

from controller.service.daemon import Daemon
from controller.service.decision import Decision
from controller.service.jobs import StudyJobs
from controller.service.what_if_desk import WhatIfDesk
from controller.web.tokens import Holder

_YEARS = range(1970, 2200)


class Backend:
    def __init__(self, daemon: Daemon, *, reading_needs_token: bool) -> None:
        self.daemon = daemon
        self.reading_needs_token = reading_needs_token
        self.desk = WhatIfDesk()
        self.jobs = StudyJobs(daemon.data_dir, daemon.plant.site.timezone)

    def decision(self) -> Decision:
        if self.daemon.decision is None:
            raise HTTPException(503, "There is no plan yet.", {"Retry-After": "2"})
        return self.daemon.decision

    def close(self) -> None:
        self.desk.close()
        self.jobs.close()


async def _backend(request: Request) -> Backend:
    return cast(Backend, request.app.state.backend)


async def _operator(request: Request) -> str:
    return cast(Holder, request.state.holder).name


Served = Annotated[Backend, Depends(_backend)]
Operator = Annotated[str, Depends(_operator)]
"""The name on the token. The guard has refused every changing request that lacks one."""
Id = Annotated[int, Path(ge=0, lt=2**63)]


def in_utc(time: datetime | None, backend: Backend, parameter: str) -> datetime | None:
    """A time from a query. Without an offset it is in the site's zone."""
    if time is None:
        return None
    if time.year not in _YEARS:
        raise HTTPException(422, f"{parameter}: give a time between the years {_YEARS[0]} and {_YEARS[-1]}")
    return (time if time.tzinfo else time.replace(tzinfo=backend.daemon.plant.zone)).astimezone(UTC)
