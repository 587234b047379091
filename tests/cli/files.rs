//! Data files in, and CSV out.

use serde_json::{Value, json};

use crate::support::Folder;

fn read(name: &str, content: impl AsRef<[u8]>, query: &str) -> Value {
    let folder = Folder::new();
    folder.write(name, content);
    folder.rows(query, &format!("--data {name}"))
}

#[test]
fn files_as_people_save_them_read_like_a_clean_one() {
    let clean = "code,name,price\n007,Zoë,1.5\n012,\"a, b\",20\n";
    let utf16 = |bytes: fn(u16) -> [u8; 2]| format!("\u{feff}{clean}").encode_utf16().flat_map(bytes).collect();
    let variants: [Vec<u8>; 10] = [
        clean.into(),
        format!("\u{feff}{clean}").into(),
        utf16(u16::to_le_bytes),
        utf16(u16::to_be_bytes),
        clean.chars().map(|character| character as u8).collect(),
        clean.replace('\n', "\r\n").into(),
        clean.replace('\n', "\r").into(),
        "code;name;price\n007;Zoë;1,5\n012;a, b;20\n".into(),
        format!("Price list\n\n{clean}\n,,\n").into(),
        " code , name , price \n 007 , Zoë , 1.5 \n\n012, \"a, b\" ,20".into(),
    ];
    for content in variants {
        let rows = read("t.csv", &content, "SELECT code, name, CAST(price * 2 AS INTEGER) FROM t;");
        assert_eq!(rows, json!([["007", "Zoë", 3], ["012", "a, b", 40]]), "{}", String::from_utf8_lossy(&content));
    }
}

#[test]
fn graphs_facts_and_tabs_are_read() {
    assert_eq!(
        read("g.col", "c x\r\np edge 3 1\r\ne 1 3\r\n", "SELECT f, t, (SELECT COUNT(*) FROM NODES) FROM EDGES;"),
        json!([[1, 3, 3]])
    );
    assert_eq!(read("g.gr", "p ds 2 1\n1 2\n", "SELECT * FROM EDGES;"), json!([[1, 2]]));
    assert_eq!(
        read("f.lp", "% x\np(1..2, a). p(3, \"b c\").", "SELECT * FROM p;"),
        json!([[1, "a"], [2, "a"], [3, "b c"]])
    );
    assert_eq!(read("t.tsv", "a\tb\n1,2\t\"x\ny\"\nz\t\n", "SELECT * FROM t;"), json!([["1,2", "x\ny"], ["z", null]]));
}

#[test]
fn a_faulty_file_is_reported_with_its_line() {
    let cases = [
        ("t.csv", "a,b\n1,2\n3,4,5\n6,7\n", "t.csv:3"),
        ("t.csv", "a,b\n1,\"2\n", "t.csv:2"),
        ("t.csv", "a;b\nx;1,234\ny;1.234\n", "ambiguous"),
        ("t.csv", "a,a\n1,2\n", "t.csv:1"),
        ("t.csv", "", "empty"),
        ("t.col", "p edge 2 1\ne 1 5\n", "t.col:2"),
        ("t.lp", "p(1).\nq(X) :- p(X).\n", "t.lp:2"),
        ("t.xlsx", "PK", "t.xlsx"),
    ];
    for (name, content, message) in cases {
        Folder::with(&[(name, content), ("q.sql", "SELECT 1;")])
            .run(&format!("solve q.sql --data {name}"))
            .fails(message);
    }
}

#[test]
fn written_tables_read_back_the_same_and_hold_no_formula() {
    let script = r#"CREATE TABLE t("=x" TEXT, "a""b; DROP TABLE t" REAL, z TEXT);
        INSERT INTO t VALUES ('=1+1', -2, '10'), ('@a', 0.25, '11'), ('-b', NULL, '12'), ('''q', 3, NULL), ('', 4, '13'),
          (' x ', 5, '14'), ('a' || char(13, 10) || 'b', 6, '15'), ('\N', 7, '16'), ('x''); --', 8, '17');
        CREATE SPECIFICATION s (GUESS TABLE g AS SELECT * FROM SUBSET OF t MAXIMIZE (SELECT COUNT(*) FROM g));"#;
    let folder = Folder::with(&[("s.sql", script)]);
    let stored = folder.json("solve s.sql --out-dir out")["tables"]["g"].take();
    assert_eq!(stored["rows"].as_array().unwrap().len(), 9);
    assert!(
        !folder.read("out/g.csv").lines().any(|line| line.trim_start_matches('"').starts_with(['=', '@', '-', '+']))
    );
    assert_eq!(folder.run("solve s.sql --format csv").exits(0).stdout, folder.read("out/g.csv"));
    folder.write("q.sql", "SELECT * FROM g;");
    let again = folder.json("solve q.sql --data out");
    assert_eq!((&again["columns"], &again["rows"]), (&stored["columns"], &stored["rows"]));
}

#[test]
fn a_source_file_may_be_utf_16() {
    let folder = Folder::new();
    folder.write(
        "q.npa",
        "\u{feff}R(a) = {1};\r\nGuess Q^1; FAIL = R − Q;"
            .encode_utf16()
            .flat_map(u16::to_le_bytes)
            .collect::<Vec<u8>>(),
    );
    assert_eq!(folder.json("solve q.npa")["tables"]["Q"]["rows"], json!([[1]]));
}
