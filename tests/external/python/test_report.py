"""The page of --report, in Chromium."""

import csv
import os
import shutil
import subprocess
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

EXAMPLES = Path(os.environ["EXAMPLES"])
ROSTER = [EXAMPLES / "roster/roster.sql", "--data", EXAMPLES / "roster"]


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"))


@pytest.fixture
def report(browser, tmp_path):
    """Solves, and opens the page. It must ask for nothing else, and raise no error."""
    page, events, path = browser.new_page(offline=True), [], tmp_path / "report.html"
    page.on("request", lambda request: request.url == path.as_uri() or events.append(request.url))
    for event in ("pageerror", "console", "dialog"):
        page.on(event, lambda happened: events.append(happened))

    def solve(*arguments):
        subprocess.run(["npalgc", "solve", *arguments, "--report", path], check=True, stdout=subprocess.DEVNULL)
        page.goto(path.as_uri())
        return page

    yield solve
    assert events == []


def returning(folder, rows):
    """The arguments of a run that returns these rows."""
    with open(folder / "t.csv", "w", newline="") as file:
        csv.writer(file).writerows(rows)
    (folder / "s.sql").write_text("""CREATE SPECIFICATION s (
      GUESS TABLE g AS SELECT * FROM SUBSET OF (SELECT 1 AS n) AS one RETURN TABLE r AS SELECT * FROM t);""")
    return folder / "s.sql", "--data", folder / "t.csv"


def test_a_roster_has_its_verdict_grid_room_and_history(report):
    page = report(*ROSTER)
    expect(page.locator("h1")).to_have_text("roster optimal")
    expect(page.locator("dd").first).to_have_text("170.75")
    expect(page.locator(".grid thead th")).to_have_text(["", "2031-03-03", "2031-03-04", "2031-03-05"])
    expect(page.locator(".grid td[class]")).to_have_count(9)
    expect(page.locator(".margins h3")).to_contain_text(["covered", "one_shift_a_day", "workload", "time_off"])
    expect(page.locator(".readings tr", has_text="name = Bo, max_shifts")).to_contain_text("2 to spare")
    expect(page.locator(".history circle.cost")).to_be_visible()


def test_a_no_shows_the_rows_that_clash(report, tmp_path):
    shutil.copytree(EXAMPLES / "roster", tmp_path / "data")
    with open(tmp_path / "data/days_off.csv", "a") as file:
        file.write("Amira,2031-03-03\n")
    page = report(ROSTER[0], "--data", tmp_path / "data")
    expect(page.locator("h1")).to_have_text("roster unsatisfiable")
    expect(page.locator(".conflict")).to_contain_text("days_off name = Amira, day = 2031-03-03")
    expect(page.locator("div.table")).to_have_count(0)


def test_bars_are_as_long_as_their_tasks(report):
    bars = report(EXAMPLES / "cookbook/schedule.sql").locator(".gantt rect")
    widths = sorted(float(bar.get_attribute("width")) for bar in bars.all())
    assert [round(2 * width / widths[0]) for width in widths] == [2, 2, 2, 3, 3, 3, 4]


def test_a_route_and_a_graph_are_drawn(report, tmp_path):
    page = report(EXAMPLES / "cookbook/route.sql")
    assert len(page.locator(".route polyline").get_attribute("points").split()) == 6
    page = report(*returning(tmp_path, [("source", "target"), ("a", "b"), ("b", "c")]))
    expect(page.locator(".graph line")).to_have_count(2)
    expect(page.locator(".graph circle")).to_have_count(3)


@pytest.mark.parametrize("names", [("day", "name"), ("from", "to"), ("x", "y"), ("start", "end")])
def test_data_stays_text(report, tmp_path, names):
    texts = ["</script><script>alert(1)</script>", '"><img src=x onerror=alert(1)>', "<!--", "a &amp; b"]
    rows = [(text, at, at + 1) for at, text in enumerate(texts * 30)]
    page = report(*returning(tmp_path, [("<b>note</b>", *names), *rows]))
    cells = page.locator("div.table td:first-child")
    assert cells.all_text_contents()[:4] == texts
    page.get_by_role("button", name="Next").click()
    assert cells.all_text_contents() == texts * 5
    expect(page.locator("figure")).to_have_count(1)
    expect(page.locator("img, b")).to_have_count(0)


def test_a_long_table_is_paged_filtered_and_sorted(report, tmp_path):
    rows = [(f"person {at}", at % 365, at) for at in range(100_000)]
    page = report(*returning(tmp_path, [("name", "day", "n"), *rows]))
    assert page.evaluate("document.querySelectorAll('*').length") < 30_000
    expect(page.locator(".count")).to_have_text("1 to 100 of 100000 rows")
    for _ in range(2):
        page.locator("div.table th").last.click()
    expect(page.locator("div.table td").first).to_have_text("person 99999")
    page.get_by_role("searchbox").fill("Person 54321")
    expect(page.locator("div.table td")).to_have_text(["person 54321", "301", "54321"])
