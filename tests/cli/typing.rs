//! The cells of data files mean what they look like.

use serde_json::{Value, json};

use crate::support::{Folder, Run};

fn run(content: &str, query: &str, options: &str) -> Run {
    Folder::with(&[("t.csv", content), ("q.sql", query)])
        .run(&format!("solve q.sql --data t.csv --format json {options}"))
}

/// The rows of a query that gets no warning.
#[track_caller]
fn rows(content: &str, query: &str, options: &str) -> Value {
    let run = run(content, query, options).exits(0);
    assert_eq!(run.stderr, "");
    run.lines().pop().unwrap()["rows"].take()
}

#[test]
fn a_flag_is_a_truth_value_a_number_and_still_its_text() {
    let query =
        "SELECT COUNT(*) FILTER (WHERE must), SUM(must = TRUE), SUM(NOT must), SUM(must), SUM(must = :own) FROM t";
    for (yes, no) in [("TRUE", "FALSE"), ("yes", "no"), ("Y", "N")] {
        let content = format!("id,must\n1,{yes}\n2,{no}\n3,{yes}\n4,\n");
        assert_eq!(rows(&content, query, &format!("-D own={yes}")), json!([[2, 2, 1, 2, 2]]), "{yes}");
    }
}

#[test]
fn dates_and_times_sort_and_match_in_any_spelling() {
    let query = "SELECT MAX(day), SUM(day = '2031-03-04'), MIN(at), SUM(at < '9:30') FROM t";
    for days in ["2031/03/04;2031/10/24", "3/4/2031;10/24/2031", "04.03.2031;24.10.2031", "4 Mar 2031;24 Oct 2031"] {
        let (first, second) = days.split_once(';').unwrap();
        let content = format!("day,at\n{first},10:00\n{second},9:00\n");
        assert_eq!(rows(&content, query, ""), json!([["2031-10-24", 1, "09:00", 1]]), "{days}");
    }
    assert_eq!(rows("n,day\n1,3/24/2031\n", "SELECT n FROM t WHERE day = '3/24/2031'", ""), json!([[1]]));
}

#[test]
fn a_doubtful_date_is_settled_by_an_option() {
    let (content, query) = ("n,day\n1,3/4/2031\n", "SELECT day FROM t");
    run(content, query, "").exits(0).says("t.csv:2:3").says("--dates dmy").prints("3/4/2031");
    for (option, day) in [("--dates dmy", "2031-04-03"), ("--dates mdy", "2031-03-04"), ("--text day", "3/4/2031")] {
        assert_eq!(rows(content, query, option), json!([[day]]));
    }
    run(content, query, "--text dya").fails("did you mean `day`?");
}

#[test]
fn money_and_percentages_are_numbers_unless_their_units_differ() {
    let content = "price,share\nUSD 1200,12.5%\n\"USD 1,000.50\",50%\n";
    assert_eq!(rows(content, "SELECT SUM(price), SUM(share) FROM t", ""), json!([[2200.5, 0.625]]));
    run("n,price\n1,$5\n2,€6\n", "SELECT 1", "").exits(0).says("t.csv:3:3");
    run("n,share\n1,5%\n2,6\n", "SELECT 1", "").fails("ambiguous");
}

#[test]
fn accents_and_encodings_do_not_matter() {
    let query = "SELECT COUNT(*), COUNT(DISTINCT name) FROM t WHERE name = 'Zoe\u{308}'";
    assert_eq!(rows("n,name\n1,Zoë\n2,Zoe\u{308}\n", query, ""), json!([[2, 1]]));
    let folder = Folder::new();
    folder.write("t.csv", b"n,name\n1,\xc8\xf0\xe0\n");
    assert_eq!(folder.rows("SELECT name FROM t", "--data t.csv --encoding windows-1251"), json!([["Ира"]]));
}

#[test]
fn corners_footers_totals_and_single_columns() {
    assert_eq!(rows(",a\nx,1\n", "SELECT column1, a FROM t", ""), json!([["x", 1]]));
    assert_eq!(rows("name\nAda Lovelace\nBo\n", "SELECT COUNT(name) FROM t", ""), json!([[2]]));
    run("a,b\nx,1\ny,2\n\nExported on Monday\n", "SELECT SUM(b) FROM t", "").exits(0).says("t.csv:5").prints("[[3]]");
    run("a,b\nx,1\ny,2\nTotal,3\n", "SELECT 1", "").exits(0).says("t.csv:4:1: this row looks like a total");
}

#[test]
fn a_wide_table_is_read_as_rows_and_a_view_sees_a_file() {
    let long =
        rows("name,24/3/2031,25/3/2031\nAda,early,\nBo,late,early\n", "SELECT * FROM t", "--unpivot t=name,day,part");
    assert_eq!(
        long,
        json!([["Ada", "2031-03-24", "early"], ["Bo", "2031-03-24", "late"], ["Bo", "2031-03-25", "early"]])
    );
    assert_eq!(rows("a,b\n1,2\n", "CREATE VIEW v AS SELECT a + b FROM t; SELECT * FROM v", ""), json!([[3]]));
}

#[test]
fn a_folder_gives_json_and_packed_files_and_names_what_it_skips() {
    let files = [("d/a.json", r#"[{"n": 1}]"#), ("d/b.jsonl", "{\"n\": 2}\n{\"n\": 3}\n"), ("d/notes.pdf", "")];
    let folder = Folder::with(&files);
    let mut packed = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    std::io::Write::write_all(&mut packed, b"n,m\n4,0\n").unwrap();
    folder.write("d/c.csv.gz", packed.finish().unwrap());
    folder.write("q.sql", "SELECT SUM(a.n * b.n * c.n) FROM a, b, c;");
    folder.run("solve q.sql --data d --format json").exits(0).says("notes.pdf is skipped").prints("[[20]]");
}

#[test]
fn parameters_from_a_file_keep_their_types() {
    let folder = Folder::with(&[("p.json", r#"{"a": "7", "b": 7, "c": 1}"#), ("bad.json", r#"{"a": [1]}"#)]);
    assert_eq!(folder.rows("SELECT :a, :b, :c", "--parameters p.json -D c=2"), json!([["7", 7, 2]]));
    folder.run("solve query.sql --parameters bad.json").fails("bad.json: `a` is not");
}
