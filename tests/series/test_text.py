import pytest

from controller.base.errors import InputError
from controller.series.text import read_json, read_text, read_toml


@pytest.fixture
def saved(tmp_path):
    def save(content, encoding="utf-8"):
        (path := tmp_path / "file").write_bytes(content.encode(encoding) if isinstance(content, str) else content)
        return path

    return save


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_encodings_and_line_ends(saved, encoding):
    assert read_text(saved("Wärme 20 °C\r\nà 5 €\rend\n", encoding)) == "Wärme 20 °C\nà 5 €\nend\n"


def test_a_stray_byte_in_utf8_and_separate_accents(saved):
    assert read_text(saved("Kälte Wa\u0308rme ".encode() + b"Gr\xf6sse")) == "Kälte Wärme Grösse"


def test_a_guessed_code_page_is_reported(saved, caplog):
    assert read_text(saved("Котельная", "cp1251")) == "Котельная"
    assert "read as cp1251" in caplog.text


def test_toml_pasted_from_a_web_page(saved):
    pasted = '```toml\nname\u00a0= “Hall 3”\nnote = "a\u00a0“b”" # “c”\nprice = −0.5\n```\n'
    assert read_toml(saved(pasted)) == {"name": "Hall 3", "note": "a\u00a0“b”", "price": -0.5}


@pytest.mark.parametrize(
    ("line", "mend"),
    [
        ("price = 0,5", "decimal point"),
        ("price = .5", "zero before"),
        ("dump = True", "lower case"),
        ("max_kw = 500 kW", "bare number"),
        ("bus = heat", "in quotes"),
        (r'file = "C:\data\x.csv"', "single quotes"),
        ("format = 2", "given twice"),
        ("price =", "Give the key a value"),
    ],
)
def test_a_toml_fault_names_its_line_and_mend(saved, line, mend):
    with pytest.raises(InputError, match=f"file: line 2: .*{mend}"):
        read_toml(saved(f"format = 1\n{line}\n"))


def test_a_toml_fault_does_not_repeat_a_password(saved):
    with pytest.raises(InputError) as refusal:
        read_toml(saved("password = hunter2\n"))
    assert "hunter2" not in str(refusal.value)


def test_json_with_comments_and_a_last_comma(saved):
    assert read_json(saved('// state\n{"url": "http://a,]", /* b */ "c": [1,],}')) == {"url": "http://a,]", "c": [1]}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (" \n", "is empty"),
        ('{"a": 1,\n "b": True}', "line 2, column 7"),
        ('{"a": 1, "a": 2}', "'a' appears twice"),
        ("[" * 100_000, "nested too deeply"),
        (" " * 2_000_001, "larger than 2 MB"),
        (bytes(range(256)), "not a text file"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_json_refusals(saved, content, message):
    with pytest.raises(InputError, match=message):
        read_json(saved(content))


def test_a_missing_file_or_a_folder(tmp_path):
    for path, message in [(tmp_path / "absent", "no such file"), (tmp_path, "is a folder")]:
        with pytest.raises(InputError, match=message):
            read_text(path)
