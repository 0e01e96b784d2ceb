from datetime import timedelta

import pytest

from controller.web.tokens import Role, Tokens


@pytest.fixture
def plant(tmp_path, monkeypatch):
    monkeypatch.delenv("COGEN_DATA_DIR", raising=False)
    (tmp_path / "plant.toml").touch()
    return tmp_path / "plant.toml"


def test_a_token_is_printed_alone_works_until_revoked_and_is_never_stored(cli, plant):
    token = cli("token", plant, "Ana", "--role", "operator").out.strip()
    tokens = Tokens(plant.with_name("plant.data"))
    assert (tokens.holder_of(token).name, tokens.holder_of(token).role) == ("Ana", Role.OPERATOR)
    assert not any(token in f"{file}{file.read_text()}" for file in plant.parent.rglob("*.json"))
    assert cli("token", plant).out.split()[:2] == ["Ana", "operator"]

    assert cli("token", plant, "Ana", "--revoke").code == 0
    assert tokens.holder_of(token) is None


def test_a_token_is_a_viewers_unless_asked_otherwise(cli, plant, tmp_path):
    token = cli("token", plant, "wall", "--data-dir", tmp_path / "elsewhere").out.strip()
    assert Tokens(tmp_path / "elsewhere").holder_of(token).role is Role.VIEWER


@pytest.mark.parametrize(
    ("arguments", "mend"),
    [
        (["Ana"], "revoke it first"),
        (["Bo", "--revoke"], "no token is named 'Bo'"),
        (["--revoke"], "say whose token"),
        (["Bo\nadmin"], "printable"),
        (["Bo", "--days", "0"], "--days"),
        (["Bo", "--days", "nan"], "--days"),
    ],
)
def test_bad_requests_name_their_mend(cli, plant, arguments, mend):
    cli("token", plant, "Ana")
    outcome = cli("token", plant, *arguments)
    assert (outcome.code, outcome.out) == (2, "")
    assert mend in outcome.err


def test_a_mistyped_plant_makes_no_folder(cli, tmp_path):
    assert cli("token", tmp_path / "plnat.toml", "Ana").code == 2
    assert not list(tmp_path.iterdir())


def test_expired_and_damaged_tokens_grant_nothing(tmp_path):
    tokens = Tokens(tmp_path)
    damaged = tokens.create("damaged", Role.OPERATOR)
    next(tmp_path.rglob("*.json")).write_text('{"name": "damaged"}')
    expired = tokens.create("expired", Role.OPERATOR, timedelta(seconds=-1))
    assert tokens.holder_of(damaged) is None
    assert tokens.holder_of(expired) is None
    assert tokens.holder_of(tokens.create("valid", Role.VIEWER, timedelta(days=1))).name == "valid"


def test_a_transient_token_is_unknown_to_the_next_process(tmp_path):
    tokens = Tokens(tmp_path)
    token = tokens.create_transient("demo", Role.OPERATOR)
    assert tokens.holder_of(token).name == "demo"
    assert Tokens(tmp_path).holder_of(token) is None
