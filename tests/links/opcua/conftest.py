import csv
import json
import os
import re
import socket
import subprocess
from pathlib import Path

import pytest

from tests.links.opcua.node_site import MAP, NODE
from tests.links.rig import edit, write_plant

INSTALLED = Path(__file__).parents[3] / "build" / "node" / "node_modules"


class Peer:
    """Calls the orders of peer.js."""

    def __init__(self, process, port):
        self._process, self.port = process, port

    def __call__(self, order, argument=None, **fields):
        print(json.dumps([order, fields or argument]), file=self._process.stdin, flush=True)
        said = []
        for line in self._process.stdout:
            if line.startswith("answer "):
                return json.loads(line.removeprefix("answer "))
            said.append(line)
        raise AssertionError(f"node-opcua ended: {''.join(said)}")


@pytest.fixture
def idle_port():
    """One that the test holds, and at which nothing listens."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield held.getsockname()[1]


@pytest.fixture(scope="session")
def node_opcua(system_tool, tmp_path_factory):
    node, folder = system_tool("node"), tmp_path_factory.mktemp("node-opcua")
    places = [INSTALLED, *map(Path, filter(None, os.environ.get("NODE_PATH", "").split(os.pathsep)))]
    modules = next((place for place in places if (place / "node-opcua").is_dir()), None)
    if modules is None:
        missing = pytest.fail if os.environ.get("COGEN_REQUIRE_TOOLS") else pytest.skip
        missing("node-opcua is not installed: see .ci/run, or set NODE_PATH")
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    with subprocess.Popen(
        [node, Path(__file__).with_name("peer.js"), folder, str(port)],
        env={"NODE_PATH": str(modules), "HOME": str(folder), "PATH": os.environ["PATH"]},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
    ) as process:
        try:
            yield Peer(process, port)
        finally:
            process.kill()


@pytest.fixture
def peer(node_opcua):
    nodes = {
        name: {"name": name, "type": kind, "value": value, "writable": bool(re.search("command|controller", point))}
        for point, name, kind, value, _ in MAP
    }
    nodes["Power"]["unit"] = "kilowatt"
    node_opcua("reset", list(nodes.values()))
    return node_opcua


@pytest.fixture
def site(peer, tmp_path):
    def write(table="", changes=None):
        rows = [{"point": point, "node": NODE + name, "scale": "", **cells} for point, name, _, _, cells in MAP]
        with (tmp_path / "points-opcua.csv").open("w", newline="") as file:
            writer = csv.DictWriter(file, list(dict.fromkeys(column for row in rows for column in row)))
            writer.writeheader()
            writer.writerows(rows)
        edit(tmp_path / "points-opcua.csv", changes or {})
        link = f'kind = "opcua"\nport = {peer.port}\ntimeout_seconds = 2\nstale_after_seconds = 1\n'
        return write_plant(tmp_path, f'{link}[link.opcua]\npath = "UA/Plant"\npublish_seconds = 0.05\n{table}')

    return write
