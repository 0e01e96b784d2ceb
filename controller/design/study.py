"""What every study is given, and what it must offer."""

from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import Annotated, Generic, Literal, TypeVar

import numpy as np
from pydantic import AfterValidator, Field

from controller.base.errors import InputError
from controller.base.executor import InlineExecutor, map_in_order
from controller.base.schema import Table
from controller.design.days import Loads
from controller.design.loads import LoadSource
from controller.design.result import StudyResult
from controller.plant.model import Site

Progress = Callable[[str, float], None]
"""Told the stage that a study is in, and the fraction of that stage that is done."""

MOST_SEED = 2**32 - 1
PRICE_FACTORS = (0.7, 0.85, 1.0, 1.15, 1.3)
"""The multiples of a price at which sensitivity is shown, unless the study file says otherwise."""

Money = Annotated[float, Field(ge=0, le=1e15)]
PriceFactor = Annotated[float, Field(ge=0.01, le=100)]


class Sensitivity(Table):
    """How the answer moves with the prices of fuel and of electricity."""

    price_factors: Annotated[list[PriceFactor], AfterValidator(sorted)] = Field(list(PRICE_FACTORS), max_length=21)
    """The multiples of each price to try. An empty list skips the chart."""


class StudyFile(Table):
    """The keys that all study files share. A key of type `Path` names a file; a submitted study may set none."""

    format: Literal[1] = 1
    """The version of the file format."""
    study: str
    """Which study this is: `payback`, `catalogue`, `cchp` or `microturbine`."""
    seed: int = Field(default=0, ge=0, le=MOST_SEED)
    """The same seed gives the same answer, on any number of workers. `--seed` overrides it."""
    site: Site = Site(name="Design study", timezone="UTC", currency="USD")
    """The site, as in a plant file. Days are those of its time zone, and prices are in its currency."""
    loads: LoadSource = LoadSource()
    """The loads."""


Settings = TypeVar("Settings", bound=StudyFile)
Item = TypeVar("Item")
Answer = TypeVar("Answer")


@dataclass(frozen=True)
class Run:
    """The surroundings of one run of a study."""

    loads: Loads | None = None
    seed: int = 0
    executor: Executor = field(default_factory=InlineExecutor)
    progress: Progress = lambda stage, fraction: None

    def required_loads(self) -> Loads:
        if self.loads is None:
            raise InputError("this study needs loads: give --loads FILE, or set `file` under [loads] in the study file")
        return self.loads

    def seeds(self, count: int) -> list[int]:
        """Independent seeds for `count` trials. Asking for more leaves the first ones as they were."""
        return [int(seed) for seed in np.random.SeedSequence(self.seed).generate_state(count)]

    def map(self, stage: str, function: Callable[[Item], Answer], items: Iterable[Item]) -> list[Answer]:
        """`function` of each item on the executor, in order, with progress. Both must pickle."""
        self.progress(stage, 0.0)
        return map_in_order(self.executor, function, items, lambda fraction: self.progress(stage, fraction))


@dataclass(frozen=True)
class Study(Generic[Settings]):
    """Each study's package holds one of these, as `STUDY` in its module `study`."""

    settings: type[Settings]
    solve: Callable[[Settings, Run], StudyResult]
