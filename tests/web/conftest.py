import pytest

from controller.base.examples import example_folder
from plant_sim.scenario import load_scenario
from tests.web.rig import MARKUP_UNIT, running_rig, wait_for


@pytest.fixture(scope="session")
def plant_file(tmp_path_factory):
    """The factory, with one unit whose name is markup."""
    text = (example_folder("factory") / "plant.toml").read_text()
    assert "[units.gc_3]" in text
    path = tmp_path_factory.mktemp("plant") / "plant.toml"
    path.write_text(text.replace("[units.gc_3]", f'[units."{MARKUP_UNIT}"]'))
    return path


@pytest.fixture(scope="module")
def _shared_rig(plant_file, tmp_path_factory):
    with running_rig(load_scenario(plant_file, start_text="2026-08-04T10:10"), tmp_path_factory.mktemp("data")) as rig:
        yield rig


@pytest.fixture
def rig(_shared_rig):
    """A running plant. Each test finds it in automatic, with no override and nothing tripped."""
    rig = _shared_rig
    yield rig
    for machine in rig.machines.values():
        machine.available = True
    for override in rig.status()["overrides"]:
        rig.api.delete(f"overrides/{override['id']}")
    rig.api.put("mode", json={"mode": "automatic"})
    wait_for(lambda: rig.status()["driving"])
