"""The examples that ship with the package: one folder each, holding `plant.toml` or `study.toml` and its data."""

from importlib.resources import files
from pathlib import Path

from controller.base.errors import InputError
from controller.base.schema import did_you_mean


def example_folders() -> dict[str, Path]:
    root = Path(str(files("cogen_config"))) / "examples"
    found = [*root.glob("*/plant.toml"), *root.glob("*/study.toml")]
    return {path.parent.name: path.parent for path in sorted(found)}


def example_folder(name: str) -> Path:
    folders = example_folders()
    if name not in folders:
        raise InputError(f"there is no example {name!r}: {did_you_mean(name, list(folders))}")
    return folders[name]
