import io

import pandas as pd
import pytest

from tests.forecast.sites import ZONE, office


@pytest.fixture
def history(tmp_path):
    path = tmp_path / "history.csv"
    office(5, step_minutes=30).assign(price_per_kwh=0.1).to_csv(path)
    return path


def test_csv_holds_every_origin_at_the_historys_step(cli, history):
    arguments = ["--from", "2025-03-18", "--to", "2025-03-20T02:00", "--every", "25h", "--hours", 2, "--csv"]
    outcome = cli("forecast", history, "--timezone", ZONE, *arguments)
    rows = pd.read_csv(io.StringIO(outcome.out))
    assert list(rows.columns) == ["origin", "time", "column", "p10", "p50", "p90"]
    assert list(rows["origin"].unique()) == [f"2025-03-{18 + n}T0{n}:00:00+01:00" for n in range(3)]
    assert list(rows["time"][:4]) == [f"2025-03-18T{time}:00+01:00" for time in ["00:00", "00:30", "01:00", "01:30"]]
    assert set(rows["column"]) == {"load_kw"}
    assert rows["p50"].to_numpy() == pytest.approx(400, rel=0.1)


def test_the_first_origin_is_where_the_loads_end(cli, history):
    assert "Sat 2025-03-22 00:00 CET" in cli("forecast", history, "--timezone", ZONE, "--hours", 1).out


def test_many_origins_are_scored_for_a_person(cli, history):
    outcome = cli("forecast", history, "--timezone", ZONE, "--from", "2025-03-19", "--to", "2025-03-20")
    assert "2 forecasts" in outcome.out
    assert "96" in outcome.out.splitlines()[-1].split()


def test_no_history_is_said_aloud(cli, history):
    outcome = cli("forecast", history, "--timezone", ZONE, "--from", "2025-03-01", "--csv")
    assert (outcome.code, len(outcome.out.splitlines())) == (0, 49)
    assert "load_kw has no reading before --from" in outcome.err


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--timezone", "Berlin"], "Europe/Berlin"),
        (["--from", "yesterday"], "is not a time"),
        (["--from", "2025-03-19", "--to", "2025-03-18"], "--to 2025-03-18 lies before"),
        (["--from", "2025-03-19", "--to", "2030-01-01", "--every", "1m"], "too many"),
        (["--hours", "0"], "--hours"),
        (["--hours", "nan"], "--hours"),
        (["--column", "lod_kw"], "did you mean 'load_kw'"),
        (["--country", "XX"], "unknown country"),
    ],
)
def test_bad_options_name_the_mend(cli, history, arguments, words):
    outcome = cli("forecast", history, "--timezone", ZONE, *arguments)
    assert (outcome.code, outcome.out) == (2, "")
    assert words in outcome.err
