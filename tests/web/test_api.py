"""The API and the metrics of a daemon that drives the simulator."""

import csv
import io
import json
import re
import subprocess
from datetime import datetime, timedelta
from importlib.resources import files

import numpy as np
import pytest

from controller.base.alarm_kinds import ALARM_KINDS
from controller.plant.plan import Plan
from tests.web.rig import MARKUP_UNIT, wait_for

MONITORING = files("cogen_config") / "monitoring"


def order(rig, **changes):
    end = datetime.fromisoformat(rig.status()["time"]) + timedelta(hours=6)
    return {"kind": "out_of_service", "target": "turbine", "end": end.isoformat()} | changes


def rows_of(answer):
    return list(csv.DictReader(io.StringIO(answer.content.decode("utf-8-sig"), newline="")))


def test_it_is_ready_and_its_plan_has_the_contracts_shape(rig):
    assert rig.api.get(f"{rig.site.url}/readyz").status_code == 200
    plan = rig.api.get("plan").json()
    assert len(Plan.model_validate(plan).units[MARKUP_UNIT].on) == 96
    assert plan["time"][0].endswith("+09:00")


@pytest.mark.slow
def test_the_timeline_balances_ahead_and_holds_what_was_measured_behind(rig):
    def with_a_finished_step():
        timeline = rig.api.get("timeline", params={"past_hours": 2}).json()
        return timeline if timeline["units"]["turbine"]["actual"][7] is not None else None

    timeline = wait_for(with_a_finished_step)
    assert (timeline["first_step"], timeline["steps"]) == (8, 104)
    power = timeline["buses"]["electricity"]
    supplied_kw = np.nansum(np.array([source["kw"] for source in power["sources"]], float), axis=0)
    assert supplied_kw[8:] == pytest.approx(power["forecast_kw"][8:], abs=1)
    assert supplied_kw[7] == pytest.approx(power["actual_kw"][7], rel=0.3)
    assert power["actual_kw"][20] is None


def test_a_preview_changes_nothing(rig):
    preview = rig.api.post("previews", json={"add": order(rig)}).json()
    assert preview["extra_cost"] > 10
    assert not any(preview["plan"]["units"]["turbine"]["on"][:20])
    assert rig.api.get("overrides").json() == []
    assert any(rig.api.get("plan").json()["units"]["turbine"]["on"][:20])


def test_actions_are_audited_under_the_tokens_name_and_export_as_text(rig):
    note = '=1+1,"quoted"\nsecond line'
    added = rig.api.post("overrides", json=order(rig, kind="adjust_load", target="steam_kw", factor=1.1, note=note))
    assert (added.status_code, added.json()["created_by"]) == (201, "night shift")
    assert rig.api.delete(f"overrides/{added.json()['id']}").status_code == 204
    formula_named = rig.client(rig.site.sign_in_link("=SUM(A1)").partition("#token=")[2])
    assert formula_named.post("replan").status_code == 202

    added_row, removed_row, replan_row = rows_of(rig.api.get("export/audit.csv"))[-3:]
    assert (added_row["who"], added_row["action"], removed_row["action"]) == (
        "night shift",
        "add_override",
        "remove_override",
    )
    assert added_row["detail"].endswith(note)
    assert added_row["time"].endswith("+09:00")
    assert replan_row["who"] == "'=SUM(A1)"


def test_a_past_cycle_can_be_fetched_and_exported(rig):
    first = rig.api.get("cycles").json()[-1]
    assert rig.api.get(f"cycles/{first['id']}").json()["start"] == first["start"]
    plan = rig.api.get(f"cycles/{first['id']}/plan").json()
    rows = rows_of(rig.api.get(f"cycles/{first['id']}/plan.csv"))
    assert [row["units.turbine.on"] == "1" for row in rows] == plan["units"]["turbine"]["on"]
    assert rig.api.get("cycles", params={"to": "2026-08-04T10:00"}).json() == []
    assert rig.api.get("commands").json()[-1]["cycle"] == first["id"]
    assert float(rows_of(rig.api.get("export/series.csv"))[0]["electricity_kw"]) > 0


@pytest.mark.parametrize(
    ("changes", "mend"),
    [
        ({"target": "turbin"}, "did you mean 'turbine'"),
        ({"end": "2020-01-01T00:00:00Z"}, "has passed"),
        ({"end": "2026-08-04T09:00"}, "has passed"),
        ({"end": "2028-01-01T00:00"}, "at most a year"),
        ({"end": "9999-12-31T23:59:59-12:00"}, "between the years"),
        ({"knid": "force_on"}, "did you mean 'kind'"),
        ({"kind": "adjust_load", "target": "steam_kw", "factor": float("nan")}, "factor"),
        ({"note": "\ud800"}, "note"),
    ],
)
def test_a_faulty_override_is_refused_with_its_mend(rig, changes, mend):
    request = order(rig, **changes)
    for path, body in [("overrides", request), ("previews", {"add": request})]:
        answer = rig.api.post(path, content=json.dumps(body), headers={"Content-Type": "application/json"})
        assert answer.status_code == 422
        assert mend in answer.json()["detail"]


def test_faulty_queries_and_unknown_ids_are_refused_in_words(rig):
    for method, path, status_code in [
        ("GET", "cycles/999999/timeline", 404),
        ("GET", f"cycles/{10**30}", 422),
        ("GET", "cycles?from=0001-01-01T00:00:00%2B12:00", 422),
        ("GET", "audit?from=2026-08-05&to=2026-08-04", 422),
        ("GET", "export/series.csv?from=2001-01-01", 422),
        ("GET", "timeline?past_hours=nan", 422),
        ("GET", "insights?unit=turbin", 422),
        ("GET", "studies/none/report.html", 404),
        ("POST", "alarms/999999/acknowledge", 404),
        ("PUT", "mode", 422),
        ("DELETE", "overrides/999999", 404),
    ]:
        answer = rig.api.request(method, path)
        assert (answer.status_code, type(answer.json()["detail"])) == (status_code, str), path


def test_a_study_may_name_no_file_and_can_be_cancelled_and_deleted(rig):
    template = next(one for one in rig.api.get("study-templates").json() if one["study"] == "payback")["study_toml"]
    naming_a_file = rig.api.post("studies", json={"study_toml": 'study = "payback"\n[loads]\nfile = "loads.csv"'})
    assert "may name no file" in naming_a_file.json()["detail"]

    job = rig.api.post("studies", json={"study_toml": template, "loads": "example"}).json()
    assert rig.api.post(f"studies/{job['id']}/cancel").json()["state"] == "cancelled"
    fetched = rig.api.get(f"studies/{job['id']}/study.toml")
    assert fetched.text == template
    assert fetched.headers["Content-Disposition"].startswith("attachment")
    assert rig.api.delete(f"studies/{job['id']}").status_code == 204
    assert rig.api.get("studies").json() == []


def test_the_metrics_pass_promtool_and_hold_every_name_that_is_queried(rig, system_tool):
    text = rig.api.get(f"{rig.site.url}/metrics").text
    check = subprocess.run([system_tool("promtool"), "check", "metrics"], input=text, text=True, capture_output=True)
    assert check.returncode == 0, check.stderr
    served = set(re.findall(r"(?m)^# TYPE (\S+)", text))
    assert all(name.startswith("cogen_") for name in served)

    dashboard = json.loads((MONITORING / "grafana/dashboards/cogen.json").read_text())
    queries = [target["expr"] for panel in dashboard["panels"] for target in panel["targets"]]
    queries += re.findall(r"expr: (.*cogen_.*)", (MONITORING / "alerts.yml").read_text())
    for query in queries:
        assert set() < set(re.findall(r"cogen_\w+", query)) <= served, query


def test_every_kind_of_alarm_is_counted_before_its_first(rig):
    """Prometheus sees no increase in a counter that first appears at 1."""
    text = rig.api.get(f"{rig.site.url}/metrics").text
    assert set(re.findall(r'cogen_alarms_raised_total\{kind="(\w+)"', text)) == set(ALARM_KINDS)


def test_readiness_and_the_link_metric_follow_the_link(rig):
    rig.server.faults.down = True
    try:
        wait_for(lambda: rig.api.get(f"{rig.site.url}/readyz").status_code == 503)
        assert "\ncogen_link_up 0.0\n" in rig.api.get(f"{rig.site.url}/metrics").text
    finally:
        rig.server.faults.down = False
    wait_for(lambda: rig.api.get(f"{rig.site.url}/readyz").status_code == 200)
