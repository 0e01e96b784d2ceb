"""A linear model as sparse arrays, with the places of the plan's decisions in it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from controller.base.arrays import Bools, Floats, Ints
from controller.base.linear import Matrix
from controller.planning.model.instance import RegionTable


class Opposed(NamedTuple):
    """Pairs of columns of which only one may be above zero: buying and selling, or charging and discharging."""

    first: Ints
    second: Ints


class Switching(NamedTuple):
    """What a search for whole schedules should know of each unit."""

    size_kw: Floats
    """Its largest flow."""
    was_on: Bools
    min_up: Ints
    """In steps."""
    min_down: Ints
    starts: Mapping[int, Ints]
    """For each unit whose starts are counted, [step]: their columns."""


@dataclass(frozen=True)
class Model:
    """The relaxation. Whole numbers, neighbouring curve points and `opposed` pairs are left to the searches."""

    matrix: Matrix
    on: Ints
    """[unit, step]"""
    weights: list[Ints]
    """For each unit, [step, point - 1]: the weights of its later curve points. The first takes what is left of `on`."""
    weight_rows: list[Ints]
    """For each unit with weights, [step]: the row that keeps their sum under `on`."""
    point_load: list[Floats]
    """For each unit, [step, point]."""
    discharge: Ints
    charge: Ints
    buy: Ints
    sell: Ints
    opposed: Opposed
    regions: Mapping[int, RegionTable]
    """The units whose points are corners of regions, in which any may be mixed."""
    switching: Switching
