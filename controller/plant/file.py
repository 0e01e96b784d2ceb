"""Reading a plant file."""

from pathlib import Path

from controller.base.schema import validated
from controller.plant.model import Plant
from controller.plant.sanity import refuse_absurd
from controller.series.text import read_toml


def load_plant(path: Path | str) -> Plant:
    """The valid plant in the TOML file at `path`, or an InputError."""
    path = Path(path)
    plant = validated(Plant, read_toml(path), path).located_in(path.resolve().parent)
    refuse_absurd(plant, path)
    return plant
