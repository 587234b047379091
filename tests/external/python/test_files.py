"""Data files as openpyxl, LibreOffice, pyarrow and pandas write them, and our workbooks as they read them."""

import datetime as dt
import json
import subprocess
import zipfile
from decimal import Decimal

import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

HEADER = ["name", "day", "opens", "seen", "must", "price", "code"]
ROWS = [
    ["Dagný", dt.date(2031, 3, 4), dt.time(9), dt.datetime(2031, 3, 4, 9, 30), True, 19.9, "007"],
    ["Bo", dt.date(2031, 12, 1), dt.time(10, 30), dt.datetime(2031, 12, 1, 17, 0), False, None, "12"],
]
QUERY = "SELECT name, day, time(opens), datetime(seen), must = TRUE, price, code FROM things"
READ = [
    ["Dagný", "2031-03-04", "09:00:00", "2031-03-04 09:30:00", 1, 19.9, "007"],
    ["Bo", "2031-12-01", "10:30:00", "2031-12-01 17:00:00", 0, None, "12"],
]


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def solve(script, *arguments):
    command = ["npalgc", "solve", "-", "--format", "json", *arguments]
    return subprocess.run(command, input=script, capture_output=True, text=True)


def rows(query, data):
    run = solve(query, "--data", data)
    assert run.returncode == 0 and run.stderr.count("warning") == run.stderr.count("skipped as a title"), run.stderr
    return json.loads(run.stdout)["rows"]


def convert(path, ending):
    command = ["soffice", "--headless", "--convert-to", ending, "--outdir", "converted", path]
    subprocess.run(command, check=True, capture_output=True)
    return f"converted/{path.split('.')[0]}.{ending}"


def workbook():
    """A title above the header, which starts in the second column; and a second sheet."""
    book = openpyxl.Workbook()
    book.active.title = "things"
    for row in [["Stock list"], [], [None, *HEADER], *([None, *row] for row in ROWS)]:
        book.active.append(row)
    other = book.create_sheet("other")
    for row in [["n", "twice"], [2, 4]]:
        other.append(row)
    return book


@pytest.mark.parametrize("ending", [None, "xlsx", "xls", "ods"])
def test_a_workbook_has_a_table_for_each_sheet(ending):
    book = workbook()
    if ending:
        book["other"]["B2"] = "=A2*2"
    book.save("book.xlsx")
    path = convert("book.xlsx", ending) if ending else "book.xlsx"
    assert rows(QUERY, path) == READ
    assert rows("SELECT * FROM other", path) == [[2, 4]]


def test_a_formula_that_was_never_calculated_is_refused():
    book = workbook()
    book["other"]["B2"] = "=A2*2"
    book.save("book.xlsx")
    run = solve("SELECT * FROM other", "--data", "book.xlsx")
    assert run.returncode == 1 and "formula" in run.stderr


def test_a_workbook_past_the_limit_is_refused():
    workbook().save("book.xlsx")
    with zipfile.ZipFile("book.xlsx", "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        with archive.open("xl/worksheets/sheet9.xml", "w", force_zip64=True) as part:
            for _ in range(1100):
                part.write(b" " * 2**20)
    run = solve("SELECT 1", "--data", "book.xlsx")
    assert run.returncode == 1 and "limit" in run.stderr


@pytest.mark.parametrize("compression", ["none", "snappy", "gzip", "zstd", "lz4"])
def test_parquet_keeps_its_types(compression):
    columns = dict(zip(HEADER, map(list, zip(*ROWS))))
    columns["price"] = [Decimal("19.90"), None]
    pq.write_table(pa.table(columns), "things.parquet", compression=compression)
    assert rows(QUERY, "things.parquet") == READ


def test_a_nested_parquet_column_is_refused_by_name():
    pq.write_table(pa.table({"tags": [[1, 2]]}), "things.parquet")
    run = solve("SELECT * FROM things", "--data", "things.parquet")
    assert run.returncode == 1 and "`tags`" in run.stderr


@pytest.mark.parametrize(
    "name, write",
    [
        ("things.parquet", lambda frame, name: frame.to_parquet(name)),
        ("things.xlsx", lambda frame, name: frame.to_excel(name, index=False)),
        ("things.csv.gz", lambda frame, name: frame.to_csv(name, index=False)),
        ("things.json", lambda frame, name: frame.to_json(name, orient="records", date_format="iso")),
        ("things.json", lambda frame, name: frame.to_json(name, orient="split", date_format="iso")),
        ("things.json", lambda frame, name: frame.to_json(name, date_format="iso")),
        ("things.jsonl", lambda frame, name: frame.to_json(name, orient="records", lines=True, date_format="iso")),
    ],
)
def test_what_pandas_writes_is_read(name, write):
    frame = pd.DataFrame(ROWS, columns=HEADER)
    write(frame.assign(day=pd.to_datetime(frame["day"])), name)
    assert rows(QUERY, name) == READ


def test_our_workbook_keeps_text_as_text_and_reads_back():
    values = [["=1+1", 1], ["007", 2.5], ["3/4/2031", None], ["TRUE", -4]]
    script = """CREATE SPECIFICATION s (GUESS TABLE g AS SELECT * FROM SUBSET OF (SELECT 1 AS n) AS one
      RETURN TABLE plan(note, n) AS VALUES ('=1+1', 1), ('007', 2.5), ('3/4/2031', NULL), ('TRUE', -4)
      RETURN TABLE second AS SELECT 1 AS n);"""
    assert solve(script, "--out", "plan.xlsx").returncode == 0
    for path in ["plan.xlsx", convert("plan.xlsx", "xlsx")]:
        book = openpyxl.load_workbook(path)
        assert book.sheetnames == ["plan", "second"]
        assert [list(row) for row in book["plan"].values] == [["note", "n"], *values]
        assert {cell.data_type for cell in book["plan"]["A"]} == {"s"}
    assert rows("SELECT * FROM plan", "plan.xlsx") == values
