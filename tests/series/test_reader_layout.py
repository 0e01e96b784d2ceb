"""However a table is saved or laid out, it reads as the clean one, or the message names the cause."""

import io
import json
import zipfile
from datetime import datetime, time

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from controller.base.errors import InputError
from controller.series.reader import read_numbers, read_table
from controller.series.reading import sheet as sheet_limits
from tests.series.tables import (
    BERLIN,
    HEAT_KW,
    PRICES,
    TIMES,
    assert_clean,
    assert_read_or_refused,
    lines,
    read,
    reading_of,
    same,
)

CLEAN = lines()
HEADER, *ROWS = CLEAN

LAYOUTS = {
    "semicolons": lines(separator=";"),
    "tabs": lines(separator="\t"),
    "bars": lines(separator=" | "),
    "spaces": lines(separator="   "),
    "tabs as padding": lines(separator=",\t"),
    "padded": lines(separator=" , "),
    "quoted": [f'"{line}"' for line in lines(separator='","')],
    "whole lines quoted": [f'"{line}"' for line in CLEAN],
    "separator declared": ["sep=;", *lines(separator=";")],
    "trailing separator": [f"{line}," for line in CLEAN],
    "trailing separator in rows only": [HEADER, *(f"{row}," for row in ROWS)],
    "title": ["Energy report, July; all sites", "", *CLEAN],
    "details above": ["Exported,2024-08-01 09:30", "From,2024-07-18", "Meters,2", "Site,North,Hall 3", ",,", *CLEAN],
    "date and number above": ["2024-08-01,42", *CLEAN],
    "units above": ["Unit,kW,EUR/kWh", "Time,Heat,Price", *ROWS],
    "column of units": ["time,Heat,Unit,price_per_kwh", *(",kW,".join(row.rsplit(",", 1)) for row in ROWS)],
    "single quotes": [f"'{line}'" for line in lines(separator="','")],
    "comments": ["# made by a logger", HEADER, "# restarted 2024-07-18, 3 times", *ROWS],
    "a row commented out": [*CLEAN, "#2024-07-19 04:00,1,2"],
    "header as a comment": [f"# {HEADER}", *ROWS],
    "group names": [",Loads,Market", *CLEAN],
    "units beneath": ["Time,Heat,Price", ",kW,EUR/kWh", *ROWS],
    "units and methods beneath": ["TIMESTAMP,Heat,Price", "TS,kW,$/kWh", ",Avg,Avg", *ROWS],
    "units repeated beneath": [HEADER, "local,[kW],[kWh]", *ROWS],
    "names above units": [",Heat,Price", "Time,kW,EUR/kWh", *ROWS],
    "headings as words": [" TIME ,Heat (kW),Price per kWh", *ROWS],
    "heading on two lines": ['Time,"Heat\n[kW]","Price\n[€/kWh]"', *ROWS],
    "no heading for the time": [",heat_kw,price_per_kwh", *ROWS],
    "row numbers": [f",{HEADER}", *(f"{number},{row}" for number, row in enumerate(ROWS))],
    "time last": [",".join(line.split(",")[::-1]) for line in CLEAN],
    "column of text": [f"site,{HEADER}", *(f'"Hall 3, north",{row}' for row in ROWS)],
    "date of export in each row": [f"created,{HEADER}", *(f"2024-08-01 09:30,{row}" for row in ROWS)],
    "blank rows": ["", HEADER, "", ROWS[0], "  ", ",,", *ROWS[1:], ",,", ""],
    "header repeated": [HEADER, *ROWS[:3], HEADER, *ROWS[3:]],
    "totals": [
        *CLEAN,
        "Total,16946.05,0.553",
        ",1,2",
        "Printed 2024-08-01",
        "2024-08-01 09:31",
        "*** End of report ***",
    ],
    "newest first": [HEADER, *ROWS[::-1]],
    "shuffled, with a row twice": [HEADER, *ROWS[3:], *ROWS[:4]],
    "pasted with its fence": ["```csv", *CLEAN, "```"],
    "markdown": [f"| {line} |".replace(",", " | ") for line in [HEADER, "---,---,---", *ROWS]],
    "a row per reading": [
        "Tag,Timestamp,Value,Unit,Quality",
        *(f"Heat,{at},{value},kW,Good" for at, value in zip(TIMES, HEAT_KW, strict=True)),
        *(f"Price,{at},{value},EUR/kWh,Good" for at, value in zip(TIMES, PRICES, strict=True)),
    ],
}


@pytest.mark.parametrize("content", LAYOUTS.values(), ids=LAYOUTS)
def test_layout(content):
    assert_clean(read(content))


@pytest.mark.parametrize("newline", ["\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encoding_and_line_ends(encoding, newline):
    assert_clean(read(newline.join(["Zeit,Heat [kW],Price [€/kWh]", *ROWS]).encode(encoding)))


@pytest.mark.parametrize(
    ("heading", "encoding"),
    [
        ("wärme_größe", "cp1252"),
        ("ciepło", "cp1250"),
        ("тепловая_нагрузка", "cp1251"),
        ("電力使用量", "cp932"),
        ("전력_사용량", "cp949"),
        ("电力负荷总量", "gbk"),
    ],
)
def test_headings_in_a_code_page(heading, encoding):
    assert list(read(f"time,{heading}\n2024-07-18 22:00,1".encode(encoding))) == [heading]


def test_a_row_per_day():
    days = [f"2024-07-{day},{','.join(str(day + hour / 100) for hour in range(24))},99" for day in (18, 19)]
    frame = read([f"Date,{','.join(f'{hour}:00' for hour in range(1, 25))},Total", *days])
    assert (len(frame), frame.index[22], frame["value"].iloc[22]) == (48, TIMES[0], 18.22)


def test_a_key_above_the_table_explains_its_placeholders():
    assert_clean(read(["Point_1:,Heat kW", "Point_2:,Price per kWh", "", "Date,Point_1,Point_2", *ROWS]))


def test_repeated_headings_take_their_group():
    frame = read([",North,,South,", "time,heat_kw,flow,heat_kw,flow", "2024-07-18 22:00,1,2,3,4"])
    assert frame.iloc[0].to_dict() == {"north_heat_kw": 1, "north_flow": 2, "south_heat_kw": 3, "south_flow": 4}


def test_a_plain_heading_keeps_its_name_beside_one_that_converts_to_it():
    assert list(read(["time,heat_kwh,heat_kw", "2024-07-18 22:00,1,2"])) == ["heat_kw#1", "heat_kw"]


def test_without_a_header_columns_go_by_number():
    assert_clean(read(ROWS, columns={"heat_kw": "#2", "price_per_kwh": "#3"}))


def test_header_row_can_be_named():
    assert_clean(read(["when,heat_kw,price_per_kwh", "Time,boiler house,day ahead", *ROWS], header_row=1))


def test_wanted_columns_get_the_plants_spelling_and_the_others_are_not_minded():
    frame = read(
        ["time,HEAT KW,Cooling [MW],gas,junk", "2024-07-18 22:00,1,2,3,4x4"],
        wanted=["Heat_kW", "cooling_kw", "gas_kw", "absent"],
    )
    assert frame.iloc[0].to_dict() == {"Heat_kW": 1, "cooling_kw": 2000, "gas_kw": 3}


def test_a_column_in_an_unknown_unit_does_not_pass_for_kw():
    content = ["time,heat,electricity", ",lb/h,kW", "2024-07-18 22:00,1,2"]
    assert list(read(content, wanted=["heat_kw", "electricity_kw"])) == ["electricity_kw"]


def test_a_cut_off_row_is_reported():
    reading = reading_of([*CLEAN[:-1], CLEAN[-1].rsplit(",", 1)[0]])
    assert reading.frame["price_per_kwh"].isna().tolist() == [False] * 5 + [True]
    assert "line 7 has fewer fields" in reading.warnings[0]


REFUSALS = {
    "the file is empty": b"\n \n",
    "no rows of numbers": HEADER,
    "not a text file": bytes(range(256)) * 4,
    "old or password-protected Excel": b"\xd0\xcf\x11\xe0" + bytes(100),
    "not a readable xlsx": b"PK\x03\x04 cut off",
    "web page": "<!DOCTYPE html><html>Sign in</html>",
    "lines are far too long": "1," * 400_000,
    "over 2,000 columns": "1," * 3000,
    "line 2 has 5 fields, but the header has 3": lines(number=lambda value: str(value).replace(".", ",")),
    "line 3: a quotation mark is never closed": [HEADER, ROWS[0], ROWS[1].replace(",", ',"', 1), *ROWS[2:]],
    "line 2: '2024-07-1822:00' is not a time": [HEADER, "2024-07-1822:00,1,2", *ROWS[1:]],
    "line 4: the time is missing": [*CLEAN[:3], ",1,2", *CLEAN[4:]],
    "line 8: .* is also the time of line 2.*--repeats": [*CLEAN, ROWS[0].replace("864", "865")],
    "no column holds dates and times.*--time-column": "hour,heat_kw\n0,1\n1,2",
    "columns #2 'heat_kw' and #3 'heat_kw' could each be": ["time,heat_kw,heat_kw", *ROWS],
    "the columns have no headings": ROWS,
    "line 4 begins a table with other columns": [*CLEAN[:3], "time,price_per_kwh,heat_kw", *ROWS[2:]],
    "hold different times": "time,time,heat_kw,b\n2024-07-18 00:00,2024-07-18 01:00,5,1",
    "column 'heat_kw' holds values in '%'": "time,heat_kw\n2024-07-18 00:00,5%",
}


@pytest.mark.parametrize(("message", "content"), REFUSALS.items(), ids=REFUSALS)
def test_refusal(message, content):
    with pytest.raises(InputError, match=f"^loads.csv: .*{message}"):
        read(content, wanted=["heat_kw", "price_per_kwh"])


@pytest.mark.parametrize(("repeats", "expected"), [("first", 1), ("last", 4), ("mean", 2.5)])
def test_repeats(repeats, expected):
    rows = [f"2024-07-18 22:00,{value}" for value in ("", 1, 4, "")]
    same(read(["time,a", *rows, "2024-07-18 23:00,7"], repeats=repeats)["a"], [expected, 7])


def test_oversized_input_is_refused_before_it_is_read(tmp_path):
    path = tmp_path / "huge.csv"
    for size, message in [(2 * 10**9, "larger than 1,000 MB"), (9 * 10**8, "over 12,000,000 rows")]:
        with path.open("w") as file:
            file.write("time,a\n" + "2024-07-18 22:00,1\n" * 30_000)
            file.truncate(size)
        with pytest.raises(InputError, match=message):
            read_table(path, BERLIN)


def test_too_many_rows_are_counted_and_refused_unread(tmp_path, monkeypatch):
    monkeypatch.setattr(sheet_limits, "MAX_ROWS", 40_000)
    (path := tmp_path / "long.csv").write_text("time,a\n2024-07-18 25:00,1\n" + "2024-07-18 22:00,1\n" * 40_000)
    with pytest.raises(InputError, match="over 40,000 rows"):
        read_table(path, BERLIN)


def test_a_workbook_that_unpacks_to_too_much_is_refused():
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", "")
        archive.getinfo("xl/sharedStrings.xml").file_size = 10**9
    with pytest.raises(InputError, match="unpacks to 1,000 MB"):
        read(data.getvalue())


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(data := io.BytesIO())
    return data.getvalue()


def test_workbook_with_a_cover_sheet_and_true_dates():
    rows = list(zip(TIMES.tz_localize(None).to_pydatetime(), HEAT_KW, PRICES, strict=True))
    data = workbook(
        Cover=[["Report"], ["Meters", 2]], Data=[["July"], [], HEADER.split(","), *rows], Old=[["t", "x"], rows[0]]
    )
    assert_clean(read(data))
    assert list(read(data, sheet="old")) == ["x"]
    with pytest.raises(InputError, match="no sheet 'Dta': did you mean 'Data'"):
        read(data, sheet="Dta")


def test_workbook_with_merged_dates_clock_cells_and_numbers_as_text():
    dates = [datetime.fromisoformat("2024-07-18"), None, datetime.fromisoformat("2024-07-19"), None, None, None]
    heat = [864.3, "1512", "1234,5", 0, 12345.25, 990]
    rows = [[None, *row] for row in zip(dates, (time(at.hour) for at in TIMES), heat, PRICES, strict=True)]
    assert_clean(read(workbook(Data=[[None, "Date", "Time", "heat_kw", "price_per_kwh"], *rows])))


def test_stored_numbers_are_never_in_doubt():
    same(read(workbook(Data=[["Datum", "a", "b"], ["18.07.2024 22:00", 1.234, "2,5"]])).iloc[0], [1.234, 2.5])


STAMPS = [at.isoformat() for at in TIMES]
RECORDS = [{"heat_kw": heat, "price_per_kwh": price} for heat, price in zip(HEAT_KW, PRICES, strict=True)]
DOCUMENTS = {
    "records": [{"time": at} | record for at, record in zip(STAMPS, RECORDS, strict=True)],
    "nested, in milliseconds": {
        "object": "list",
        "data": [{"start_timestamp": at.value // 10**6} | record for at, record in zip(TIMES, RECORDS, strict=True)],
    },
    "parallel lists in a named zone": {
        "timezone": "GMT",
        "hourly_units": {"time": "iso8601"},
        "hourly": {
            "time": [f"{at:%Y-%m-%dT%H:%M}" for at in TIMES.tz_convert("UTC")],
            "heat_kw": HEAT_KW,
            "price_per_kwh": PRICES,
        },
    },
    "keyed by time": dict(zip(STAMPS, RECORDS, strict=True)),
    "rows": [HEADER.split(","), *zip(STAMPS, HEAT_KW, PRICES, strict=True)],
}


@pytest.mark.parametrize("document", DOCUMENTS.values(), ids=DOCUMENTS)
def test_json(document):
    assert_clean(read(json.dumps(document)))


def test_a_table_without_times(tmp_path):
    path = tmp_path / "days.csv"
    path.write_text("Typical days\n\nMonth;Hour;Heat (kW);Note\n1;0;373,5;cold\n1;1;1.307,25;\n", "utf-16")
    assert read_numbers(path).to_dict("index") == {
        4: {"month": 1, "hour": 0, "heat_kw": 373.5},
        5: {"month": 1, "hour": 1, "heat_kw": 1307.25},
    }


@settings(max_examples=100)
@given(
    st.sampled_from(list(LAYOUTS.values())),
    st.lists(
        st.tuples(st.floats(0, 1), st.integers(0, 30), st.text('0129,;.:-+/ "\n\tTe%é\0', max_size=4)), max_size=4
    ),
)
def test_a_damaged_file_is_read_or_refused_but_never_crashes(content, damages):
    assert_read_or_refused("\n".join(content), damages)
