import gc
import os
import shutil
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import settings

from controller.cli.main import main

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """Files with slow tests go first, so that no process is left with minutes of work when the other has finished."""
    with_slow_tests = {item.path for item in items if item.get_closest_marker("slow")}
    items.sort(key=lambda item: item.path not in with_slow_tests)


def pytest_collection_finish():
    """A garbage collection that walks every module and test stalls for longer than some links' time-outs."""
    gc.collect()
    gc.freeze()


class Outcome(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture
def cli(capsys):
    """Run a `cogen` command in this process."""

    def run(*arguments):
        code = main([str(argument) for argument in arguments])
        return Outcome(code, *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def shared():
    """The folder of reference cases and public data, which is not part of the project."""
    folder = Path(os.environ.get("COGEN_SHARED", Path(__file__).parents[2] / "shared"))
    if not (folder / "cases").is_dir():
        pytest.skip("the reference data folder is absent; set COGEN_SHARED")
    return folder


@pytest.fixture(scope="session")
def system_tool():
    """The path of a program from the system's packages. Its absence is a skip, or in CI a failure."""

    def find(name):
        path = shutil.which(name) or shutil.which(name, path="/usr/sbin")
        if path is None:
            missing = pytest.fail if os.environ.get("COGEN_REQUIRE_TOOLS") else pytest.skip
            missing(f"{name} is not installed")
        return path

    return find
