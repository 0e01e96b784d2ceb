"""The studies by name: reading a study file, and running it. A study's code is imported only when it is asked for."""

from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from controller.base.errors import InputError
from controller.base.schema import did_you_mean, validated
from controller.design.days import Loads
from controller.design.loads import read_loads
from controller.design.result import StudyResult
from controller.design.study import Run, Study, StudyFile
from controller.series.text import read_toml

STUDIES = {
    "payback": "Size an engine, absorption chillers and heat pumps for the shortest payback",
    "catalogue": "Choose machines from a catalogue, and their schedule, for the least primary energy",
    "cchp": "Size cooling, heat and power over 8,760 hours for cost, CO2 and primary energy",
    "microturbine": "Design a recuperated micro gas turbine for the greatest annual worth",
}


def find_study(name: str) -> Study[Any]:
    study: Study[Any] = import_module(f"controller.design.{name}.study").STUDY
    return study


def parse_study(tables: dict[str, Any], source: object) -> StudyFile:
    """The settings in a study file's `tables`. `source` names the file in messages."""
    name = tables.get("study")
    if not isinstance(name, str):
        raise InputError(f'{source}: the key `study` is required. Add study = "NAME", one of: {", ".join(STUDIES)}')
    if name not in STUDIES:
        raise InputError(f"{source}: study: there is no study {name!r}: {did_you_mean(name, list(STUDIES))}")
    settings: StudyFile = validated(find_study(name).settings, tables, source)
    return settings


def load_study(path: Path) -> StudyFile:
    """A study file, with the files that it names found from its own folder."""
    tables = read_toml(path)
    for place, file in named_files(parse_study(tables, path)):
        table = tables
        for key in place[:-1]:
            table = table[key]
        table[place[-1]] = path.parent / file
    return parse_study(tables, path)


def named_files(value: object, place: tuple[Any, ...] = ()) -> Iterator[tuple[tuple[Any, ...], Path]]:
    """Every file that the settings name, each with the keys that lead to it."""
    if isinstance(value, Path):
        yield place, value
    elif isinstance(value, BaseModel | dict):
        for key, item in dict(value).items():
            yield from named_files(item, (*place, key))
    elif isinstance(value, list | tuple):
        for index, item in enumerate(value):
            yield from named_files(item, (*place, index))


def study_loads(settings: StudyFile, override: Path | None = None) -> Loads | None:
    """The loads in the file `override`, or else in the one that the study names, if any."""
    path = override or settings.loads.file
    return read_loads(path, settings.loads, settings.site.timezone) if path else None


def run_study(settings: StudyFile, run: Run) -> StudyResult:
    result = find_study(settings.study).solve(settings, run)
    load_notes = run.loads.notes if run.loads else ()
    return result.model_copy(update={"seed": run.seed, "notes": [*load_notes, *result.notes]})
