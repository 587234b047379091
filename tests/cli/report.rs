//! `--report`, as text. The external tests open it in a browser.

use crate::support::{EXAMPLES, Folder, items};

/// The page's text, without its markup.
fn text(page: &str) -> String {
    let pieces = page.split('<').filter_map(|piece| Some(piece.split_once('>')?.1));
    Vec::from_iter(pieces.flat_map(str::split_whitespace)).join(" ")
}

#[test]
fn every_example_gets_a_page_with_its_verdict() {
    for (file, status, ..) in EXAMPLES {
        let folder = Folder::new();
        folder.run(&format!("solve \"$EXAMPLES/{file}\" --report page.html")).exits(0);
        let page = folder.read("page.html");
        assert!(page.contains(&format!("class=\"status {status}\"")), "{file}");
        assert!(!page.contains("could not be measured"), "{file}");
    }
}

#[test]
fn room_is_measured_however_a_limit_is_worded() {
    // The items weigh 2, 5 and 10, and all are taken.
    for (check, reading) in [
        ("(SELECT SUM(w) FROM g) <= 20", "17 against 20 3 to spare"),
        ("(SELECT SUM(w) FROM g) BETWEEN 17 AND 30", "17 against 17 no room"),
        ("12 > ALL (SELECT w FROM g)", "12 against 10 1 to spare"),
        ("NOT EXISTS (SELECT 1 FROM g WHERE id < 3 AND w > 5.5)", "id = 2, w = 5 5 against 5.5 0.5 to spare"),
        ("NOT EXISTS (SELECT 1 FROM g GROUP BY id % 2 HAVING SUM(w) > 14)", "id % 2 = 1 12 against 14 2 to spare"),
        ("NOT EXISTS (SELECT SUM(w) AS kg FROM g GROUP BY id HAVING kg < 1 OR kg > 11)", "10 against 11 1 to spare"),
        ("NOT EXISTS (SELECT * FROM g a, g b WHERE a.id < b.id AND a.w = b.w)", "It holds, and compares no amounts."),
    ] {
        let clauses =
            format!("GUESS TABLE g AS SELECT * FROM SUBSET OF item MAXIMIZE (SELECT SUM(w) FROM g) CHECK ({check})");
        let folder = Folder::with(&[("s.sql", &items(3, &clauses))]);
        folder.run("solve s.sql --report page.html").exits(0);
        let page = text(&folder.read("page.html"));
        assert!(page.contains(reading), "{check}: {}", &page[page.find("Room left").unwrap()..]);
    }
}

#[test]
fn a_page_takes_the_place_of_no_input_and_is_missed_aloud() {
    let folder = Folder::with(&[("q.sql", "SELECT 1;")]);
    folder.run("solve q.sql --report q.sql").fails("would write over q.sql");
    folder.run("solve q.sql --report nowhere/page.html").fails("cannot write");
    let run = folder.run("solve q.sql --report page.html --out plan.xlsx").exits(0);
    run.says("page.html is not written").says("plan.xlsx is not written");
    assert_eq!(folder.names(), ["q.sql"]);
}
