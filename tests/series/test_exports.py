"""`cogen import` on made-up files in the forms of markets', meter operators' and historians' exports."""

import io
from math import nan
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.series.tables import assert_read_or_refused, same

EXPORTS = Path(__file__).parent / "exports"
NEW_YORK, LONDON, UTC = "--timezone America/New_York", "--timezone Europe/London", "--timezone UTC"
ZONAL = f"zonal_prices.csv {NEW_YORK} --name-column Name --column price_per_kwh=CITY"
NODAL = (
    f"pjm_two_nodes.csv {NEW_YORK} --name-column pnode_name --column price_per_kwh=SOUTH --unit price_per_kwh=USD/MWh"
)


@pytest.fixture
def run(cli, monkeypatch):
    monkeypatch.chdir(EXPORTS)
    return lambda command: cli("import", *command.split(), "--csv")


@pytest.fixture
def imported(run):
    def table(command):
        code, out, err = run(command)
        assert code == 0, err
        return pd.read_csv(io.StringIO(out), index_col="time")

    return table


ONE_SERIES = {
    f"{ZONAL} --value-column LBMP": ("2025-03-14T00:00:00-04:00", [0.050, 0.046]),
    f"{NODAL} --value-column total_lmp_da": ("2025-03-14T00:00:00-04:00", [0.0355, 0.0335]),
    f"tag_quality_code.csv {UTC} --name-column TagName --column heat_kw=BOILER --unit heat_kw=kW": (
        "2025-03-14T00:00:00+00:00",
        [810.5, 790.5],
    ),
    f"meters_kwh.csv {LONDON} --name-column Meter --column electricity_kw=A": ("2025-03-14T00:00:00+00:00", [200, 220]),
    f"on_change.csv {UTC} --column electricity_kw=site_power --unit electricity_kw=kW --step 1h": (
        "2025-03-14T00:00:00+00:00",
        [166.675, 100, 101],
    ),
    f"niagara.csv {NEW_YORK}": ("2025-03-14T00:00:00-04:00", [820.5, 815, nan, nan, 808]),
    f"sections.csv {UTC} --column electricity_kw=Delivered": ("2025-03-14T00:00:00+00:00", [120, 110]),
    f"sections.csv {UTC} --column export_kw=Received": ("2025-03-14T00:00:00+00:00", [0, 5]),
    "utc_heading.json --timezone Europe/Copenhagen": ("2026-07-01T18:00:00+02:00", [100, 300]),
    "stated_unit.json --timezone Europe/Berlin --column price_per_kwh=price": (
        "2026-07-01T19:00:00+02:00",
        [0.094, 0.0815],
    ),
    "slash_unit.csv --timezone Europe/Berlin --column electricity_kw=P_Werk": (
        "2025-03-14T00:00:00+01:00",
        [41_500, 42_250],
    ),
    "rupiah.csv --plant rupiah_plant.toml": ("2026-07-20T00:00:00+07:00", [1035.78, 1553.67]),
    f"one_zone_mwhr.csv {NEW_YORK}": ("2025-03-14T00:00:00-04:00", [0.050, 0.046]),
    "enedis.csv --timezone Europe/Paris --stamps end": ("2025-03-14T00:00:00+01:00", [210, 205, 199, 202]),
    "end_stamps_spring.csv --timezone Europe/Berlin --stamps end": ("2012-03-25T01:15:00+01:00", [20, 21, 22, 23, 24]),
    "ercot_rt.csv --timezone America/Chicago": ("2025-03-14T00:00:00-05:00", [25.1, 26.1, 27.1, 28.1, 29.1]),
}


@pytest.mark.parametrize(("command", "expected"), ONE_SERIES.items(), ids=[key.split()[0] for key in ONE_SERIES])
def test_one_series(imported, command, expected):
    table = imported(command)
    assert (table.index[0], table.shape[1]) == (expected[0], 1)
    same(table.iloc[:, 0], expected[1])


@pytest.mark.parametrize(
    ("command", "mend"),
    [
        (ZONAL, "--value-column"),
        (NODAL, "--value-column"),
        ("end_stamps_spring.csv --timezone Europe/Berlin", "--stamps end"),
        (f"hh_two_channels.csv {LONDON}", "--name-column 'Channel'"),
        (f"meters_kwh.csv {LONDON}", "--name-column 'Meter'"),
    ],
)
def test_the_refusal_names_the_flag(run, command, mend):
    code, out, err = run(command)
    assert (code, out) == (2, "")
    assert mend in err


def test_what_only_the_user_can_know_is_noted(run):
    _, out, err = run("ercot_rt.csv --timezone America/Chicago")
    assert "2025-03-14T00:15:00-05:00,26.1" in out
    assert "with no unit" in err
    assert "--stamps end" in run("enedis.csv --timezone Europe/Paris").err


def test_series_with_clocks_of_their_own(imported):
    same(imported(f"two_tags_offset.csv {UTC} --step 15m"), [[400, 200]] * 5)
    beside = imported(f"daily_gas_beside_hourly.csv {UTC}")
    assert (len(beside), beside["power_kw"].iloc[1]) == (120, 501)
    np.testing.assert_allclose(beside["heat_kw"], 1000, rtol=0.02)
    pairs = imported(f"pi_pairs_named.csv {UTC}")
    assert {time[11:16]: kw for time, kw in pairs["power_kw"].dropna().items()} == {
        "06:00": 1200,
        "07:00": 1300,
        "08:00": 1400,
    }
    assert pairs["heat_kw"].dropna().index[0] == "2025-03-14T00:00:00+00:00"


@pytest.mark.parametrize(
    ("command", "rows", "first_time", "first_row"),
    [
        (f"hh_numbered.csv {LONDON}", 144, "2025-01-13T00:00:00+00:00", {"value_kw": 104}),
        (f"hh_two_channels.csv {LONDON} --name-column Channel", 96, "2025-01-13T00:00:00+00:00", {"ai": 50, "ri": 9}),
        (f"hours_1_to_24_only.csv {NEW_YORK}", 73, "2025-11-01T00:00:00-04:00", {"value": 1}),
        ("nem12.csv --timezone Australia/Brisbane", 96, "2025-03-14T00:00:00+10:00", {"nmi0000001_e1_kw": 100}),
    ],
)
def test_a_row_per_day(imported, command, rows, first_time, first_row):
    table = imported(command)
    assert (len(table), table.index[0], table.iloc[0].to_dict()) == (rows, first_time, first_row)
    assert table.notna().all(axis=None)
    assert pd.to_datetime(table.index, utc=True).diff().nunique() == 1


@settings(max_examples=80)
@given(
    st.sampled_from(sorted(path.name for path in EXPORTS.iterdir() if path.suffix != ".toml")),
    st.lists(st.tuples(st.floats(0, 1), st.integers(0, 30), st.text('0129,;.:-/ "\nAé', max_size=4)), max_size=3),
)
def test_a_damaged_export_is_read_or_refused_but_never_crashes(name, damages):
    assert_read_or_refused((EXPORTS / name).read_text(), damages)
