"""A plant with a year of loads: a reference plant's, or without that folder a made-up one with generated loads."""

from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pandas as pd

from controller.plant.file import load_plant, read_loads
from controller.plant.model import Plant
from plant_sim.loads.generator import generate

WITHOUT_REFERENCE = "without it, a made-up heat network runs on a generated year"


def generated_year(plant_file: Path) -> tuple[Plant, pd.DataFrame]:
    plant = load_plant(plant_file)
    first, last = (datetime(2024, *date, tzinfo=UTC) for date in [(1, 1), (12, 31)])
    return plant, generate(plant, first, last)


def plant_and_year(reference: Path | None, plant_folder: str, loads_file: str) -> tuple[Plant, pd.DataFrame]:
    if reference is None:
        plant, loads = generated_year(Path(__file__).with_name("back_pressure.toml"))
        # The generated tariff is the same each day, which leaves no reason to keep heat or hours for a later one.
        day = loads.index.dayofyear
        loads["price_per_kwh"] *= np.random.default_rng(0).lognormal(0, 0.3, day.max() + 1)[day]
        return plant, loads
    plant = load_plant(reference / plant_folder / "plant.toml")
    return plant, read_loads(reference / loads_file, plant)
