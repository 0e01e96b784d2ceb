import json
import subprocess
from importlib.resources import files
from pathlib import Path

import pytest

MONITORING = files("cogen_config") / "monitoring"


@pytest.fixture
def promtool(system_tool):
    def run(*arguments):
        done = subprocess.run([system_tool("promtool"), *map(str, arguments)], text=True, capture_output=True)
        return done.returncode, done.stdout + done.stderr

    return run


def test_the_alert_rules_fire_when_they_should_and_only_then(promtool):
    code, output = promtool("test", "rules", Path(__file__).with_name("alerts_test.yml"))
    assert code == 0, output


def test_the_scrape_configuration_is_valid(promtool):
    code, output = promtool("check", "config", "--syntax-only", MONITORING / "prometheus.yml")
    assert code == 0, output


def test_every_dashboard_query_is_valid(promtool, tmp_path):
    panels = json.loads((MONITORING / "grafana/dashboards/cogen.json").read_text())["panels"]
    queries = [target["expr"] for panel in panels for target in panel["targets"]]
    rules = [{"record": f"query_{number}", "expr": query} for number, query in enumerate(queries)]
    (tmp_path / "rules.yml").write_text(json.dumps({"groups": [{"name": "dashboard", "rules": rules}]}))
    code, output = promtool("check", "rules", tmp_path / "rules.yml")
    assert code == 0, output
