import json
import os
import time
from contextlib import closing
from functools import partial
from pathlib import Path

import pandas as pd
import pytest

from controller.base.errors import InputError
from controller.base.examples import example_folder
from controller.design.microturbine.plant import invented_loads
from controller.design.registry import STUDIES
from controller.plant.file import load_plant
from controller.service.db.writer import import_series
from controller.service.jobs import queue as jobs_module
from controller.service.jobs.own_plant import running_plant
from controller.service.jobs.queue import MOST_UNFINISHED, QueueFullError, StudyJobs
from controller.service.jobs.records import StudyRequest
from controller.service.jobs.templates import study_templates
from tests.design.quick import quick_text
from tests.design.retrofits import GRID, generator

RETROFIT = 'study = "retrofit"\ndiscount_rate = 0\nyears = 1\nsensitivity.price_factors = []\n'
CANDIDATE = RETROFIT + "[candidates.x]\ninvestment = 0\n"
ENDLESS = StudyRequest(study_toml='study = "microturbine"\ngenetic = {trials = 1000, births = 1e8}', loads="example")


def wait_for(jobs, job, *states):
    deadline = time.monotonic() + 200
    while jobs.get(job.id).state not in states:
        assert time.monotonic() < deadline, jobs.get(job.id)
        time.sleep(0.02)
    return jobs.get(job.id)


def workers_in(folder):
    """The ids of the processes whose working folder lies under `folder`."""
    found = []
    for link in Path("/proc").glob("[0-9]*/cwd"):
        try:
            found += [int(link.parent.name)] if link.readlink().is_relative_to(folder) else []
        except OSError:
            continue
    return found


@pytest.fixture
def jobs(tmp_path):
    with closing(StudyJobs(tmp_path, "Europe/Berlin")) as queue:
        yield queue


def test_a_study_of_the_history_runs_and_its_outputs_survive_a_restart(jobs, tmp_path):
    import_series(tmp_path, invented_loads(125.0, 6000).hourly_frame("UTC"))
    job = wait_for(jobs, jobs.submit(StudyRequest(study_toml=quick_text("microturbine"), seed=7)), "done", "failed")
    assert job.state == "done", job.message
    jobs.close()
    with closing(StudyJobs(tmp_path, "Europe/Berlin")) as restarted:
        assert restarted.jobs() == [job]
        result = json.loads(restarted.output(job.id, "result.json").read_text())
        assert (result["seed"], result["objective"]) == (7, job.objective)
        assert result["details"]["hours_per_year"] == pytest.approx(6000, abs=30)
        assert 'timezone = "Europe/Berlin"' in restarted.output(job.id, "plant.toml").read_text()
        assert "Convergence" in restarted.output(job.id, "report.html").read_text()


def test_faulty_uploaded_loads_fail_with_their_mend_and_no_server_path(jobs, tmp_path):
    text = "hour,heat_kw\n" + "".join(f"{hour},5\n" for hour in range(20))
    request = StudyRequest(study_toml=quick_text("microturbine"), loads="upload", loads_csv=text)
    job = wait_for(jobs, jobs.submit(request), "done", "failed")
    assert job.state == "failed"
    assert job.message.startswith("uploaded_loads.csv: the day from line 2")
    with pytest.raises(KeyError):
        jobs.output(job.id, "result.json")


def test_one_study_runs_at_a_time_at_the_lowest_priority_until_cancelled(jobs, tmp_path):
    first, second = jobs.submit(ENDLESS), jobs.submit(ENDLESS)
    wait_for(jobs, first, "running")
    (worker,) = workers_in(tmp_path)
    assert os.getpriority(os.PRIO_PROCESS, worker) == 19
    assert jobs.get(second.id).state == "queued"
    assert jobs.cancel(first.id).state == "cancelled"
    wait_for(jobs, second, "running")
    assert worker not in workers_in(tmp_path)
    jobs.delete(second.id)
    assert [job.id for job in jobs.jobs()] == [path.name for path in (tmp_path / "studies").iterdir()] == [first.id]


def test_the_queue_is_bounded_and_so_are_the_results_kept(jobs, monkeypatch):
    monkeypatch.setattr(jobs_module, "MOST_FINISHED_KEPT", 2)
    submitted = [jobs.submit(ENDLESS) for _ in range(MOST_UNFINISHED)]
    with pytest.raises(QueueFullError):
        jobs.submit(ENDLESS)
    for job in submitted[1:]:
        jobs.cancel(job.id)
    assert [job.id for job in jobs.jobs()] == [submitted[index].id for index in (-1, -2, 0)]


def test_a_stop_requeues_the_running_study_but_a_crash_fails_it(jobs, tmp_path):
    job = wait_for(jobs, jobs.submit(ENDLESS), "running")
    record = tmp_path / "studies" / job.id / "job.json"
    as_at_a_crash = record.read_text()
    jobs.close()
    assert not workers_in(tmp_path)
    with closing(StudyJobs(tmp_path, "UTC")) as restarted:
        wait_for(restarted, job, "running")
    record.write_text(as_at_a_crash)
    with closing(StudyJobs(tmp_path, "UTC")) as restarted:
        assert restarted.get(job.id).state == "failed"


def test_a_study_that_overruns_is_stopped(tmp_path):
    with closing(StudyJobs(tmp_path, "UTC", longest_run_s=0.05)) as jobs:
        assert "ran for over" in wait_for(jobs, jobs.submit(ENDLESS), "failed").message


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('study = "payback"\nloads.file = "loads.csv"', "loads.file: a submitted study may name no file"),
        ('study = "payback"\nhamiltonian.starts = 1_000_000', "hamiltonian.starts"),
        (CANDIDATE.replace("years", 'plant = "plant.toml"\nyears'), "plant: a submitted study may name no file"),
        (CANDIDATE + 'units.a.model = "site.py:flows"', "candidates.x.units.a.model: a submitted study may name no"),
        (
            CANDIDATE + 'rules = [{ kind = "python", function = "site.py:rule" }]',
            "candidates.x.rules.0.function: a sub",
        ),
        (CANDIDATE + 'feeds.spot.file = "prices.csv"', "candidates.x.feeds: a submitted study may name no"),
        ('study = "os.path"', "there is no study"),
        ("study = ", "not valid TOML"),
    ],
)
def test_a_faulty_study_is_refused_at_once(jobs, text, words):
    with pytest.raises(InputError, match=words):
        jobs.submit(StudyRequest(study_toml=text))
    assert jobs.jobs() == []


def test_every_template_is_accepted_as_it_is(jobs):
    requests = [
        StudyRequest(study_toml=template.study_toml, loads="example")
        for template in study_templates(load_plant(example_folder("hospital") / "plant.toml"))
    ]
    assert {jobs.submit(request).study for request in requests} == set(STUDIES)


@pytest.mark.slow
def test_a_retrofit_runs_on_the_daemons_plant_and_history_and_gives_away_no_connection(jobs, tmp_path):
    path = tmp_path / "plant.toml"
    in_euros = GRID.replace("[site]", '[site]\ncurrency = "EUR"')
    switched_off = '# [feeds.prices]\n# url = "https://prices.example/our.key"\n'
    path.write_text(
        f'{in_euros}price = 0.15\n{switched_off}[http]\ntls_cert_file = "our.crt"\ntls_key_file = "our.key"'
    )
    hours = pd.date_range("2025-03-03", periods=24, freq="h", tz="UTC", name="time")
    import_series(tmp_path, pd.DataFrame({"electricity_kw": 100.0}, hours))
    request = StudyRequest(study_toml=RETROFIT + generator("engine", 0, 60))
    job = wait_for(jobs, jobs.submit(request, partial(running_plant, load_plant(path), path)), "done", "failed")
    assert job.objective == pytest.approx(60 * 0.05 * 8760), job.message
    assert list(load_plant(jobs.output(job.id, "plant.toml")).units) == ["engine"]
    assert not any("our.key" in jobs.output(job.id, name).read_text() for name in job.outputs)


def test_the_plant_of_a_retrofit_is_the_one_that_runs_and_not_an_edit_that_was_refused(tmp_path):
    path = tmp_path / "plant.toml"
    running = load_plant(example_folder("factory") / "plant.toml")
    path.write_text(f"{GRID}price = 0.15")
    path.write_text(running_plant(running, path).text)
    assert (load_plant(path).units, load_plant(path).supplies) == (running.units, running.supplies)
