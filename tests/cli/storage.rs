//! Results stored in an SQLite file.

use rusqlite::Connection;
use serde_json::json;

use crate::support::{BEST, Folder, hard, items, repository};

fn solved() -> Folder {
    let folder = Folder::with(&[("s.sql", &items(4, BEST))]);
    folder.run("solve s.sql --db d.db").exits(0);
    folder
}

#[track_caller]
fn assert_whole(folder: &Folder) {
    let rows = folder.rows("SELECT id, n, (SELECT COUNT(*) FROM item) FROM s.g, s.ANSWER;", "--db d.db");
    assert_eq!(rows, json!([[4, 1, 4]]));
}

fn run(folder: &Folder, script: &str, options: &str) -> crate::support::Run {
    folder.write("more.sql", script);
    folder.run(&format!("solve more.sql --db d.db {options}"))
}

#[test]
fn another_client_reads_the_results() {
    let folder = solved();
    assert_whole(&folder);
    let query = r#"SELECT id || status || objective || format FROM "s.g", "s.npalgc_status""#;
    let row: String = Connection::open(folder.path("d.db")).unwrap().query_row(query, [], |row| row.get(0)).unwrap();
    assert_eq!(row, "4optimal171");
}

#[test]
fn format_1_opens_and_a_newer_format_is_left_alone() {
    let dump = std::fs::read_to_string(repository("tests/stored/format-1.sql")).unwrap();
    let stored = |dump: &str| {
        let folder = Folder::new();
        Connection::open(folder.path("d.db")).unwrap().execute_batch(dump).unwrap();
        folder
    };
    let folder = stored(&dump);
    assert_whole(&folder);
    run(&folder, "DROP SPECIFICATION s;", "").exits(0);
    run(&stored(&dump.replace("format 1", "format 2")), "DROP SPECIFICATION s;", "").fails("format 2");
}

#[test]
fn an_error_a_time_out_or_a_kill_leaves_earlier_results_whole() {
    let folder = solved();
    run(&folder, &format!("CREATE SPECIFICATION s ({BEST});"), "").fails("OR REPLACE");
    run(&folder, &format!("CREATE OR REPLACE SPECIFICATION s ({BEST} RETURN TABLE a AS SELECT 1 AS x RETURN TABLE b AS SELECT json('{{' || id) AS x FROM g);"), "").exits(1);
    assert_whole(&folder);
    run(&folder, &hard(false), "--time-limit 0.5").exits(3);
    assert_whole(&folder);
    // This result never ends, so the kill comes while it is being made.
    let endless = "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) SELECT MAX(i) AS i FROM n";
    folder.write(
        "more.sql",
        format!(
            "CREATE OR REPLACE SPECIFICATION s ({BEST} RETURN TABLE g2 AS SELECT * FROM g RETURN TABLE b AS {endless});"
        ),
    );
    folder.shell("npalgc solve more.sql --db d.db & sleep 1; kill -9 $!; wait $!").exits(137);
    assert_whole(&folder);
}

#[test]
fn only_what_npalgc_made_is_replaced_or_dropped() {
    let folder = solved();
    run(&folder, r#"CREATE TABLE "s.mine"(x); INSERT INTO "s.mine" VALUES (7);"#, "").exits(0);
    run(&folder, &format!("CREATE OR REPLACE SPECIFICATION s ({BEST} RETURN TABLE mine AS SELECT * FROM g);"), "")
        .fails("mine");
    assert_whole(&folder);
    let left = folder.rows("DROP SPECIFICATION s; SELECT name FROM sqlite_schema ORDER BY 1;", "--db d.db");
    assert_eq!(left, json!([["item"], ["s.mine"]]));
}

#[test]
fn a_rollback_undoes_a_specification() {
    let folder = solved();
    let script = format!(
        "BEGIN; DELETE FROM item WHERE id = 4; CREATE OR REPLACE SPECIFICATION s ({BEST}); SELECT id FROM s.g; ROLLBACK;"
    );
    assert_eq!(folder.rows(&script, "--db d.db"), json!([[3]]));
    assert_whole(&folder);
}

#[test]
fn the_other_commands_and_no_store_write_nothing() {
    let folder = solved();
    let before = std::fs::read(folder.path("d.db")).unwrap();
    let again = format!("CREATE OR REPLACE SPECIFICATION s ({BEST});");
    folder.write("t.csv", "x\n1\n");
    folder.write("change.sql", format!("DELETE FROM item WHERE id = 1; {again}"));
    for command in ["compile --emit dimacs", "classify", "check"] {
        folder.run(&format!("{command} change.sql --db d.db --data t.csv")).exits(0);
    }
    run(&folder, &again, "--no-store --data t.csv").exits(0);
    assert!(before == std::fs::read(folder.path("d.db")).unwrap());
}

#[test]
fn a_database_that_cannot_be_used_gets_a_clear_message() {
    let (folder, again) = (solved(), format!("CREATE OR REPLACE SPECIFICATION s ({BEST});"));
    let other = Connection::open(folder.path("d.db")).unwrap();
    other.execute_batch("BEGIN EXCLUSIVE").unwrap();
    run(&folder, &again, "").fails("locked");
    drop(other);
    // A write version above 2 makes the file read-only, even for root.
    let mut bytes = std::fs::read(folder.path("d.db")).unwrap();
    bytes[18] = 3;
    folder.write("d.db", &bytes);
    run(&folder, &again, "").fails("--no-store");
    run(&folder, &again, "--no-store").exits(0).prints("optimal");
    folder.write("d.db", "not a database, but long enough to be taken for one".repeat(9));
    run(&folder, &again, "").fails("d.db");
    folder.run("compile more.sql --emit dimacs --db missing.db").fails("missing.db");
    assert!(!folder.path("missing.db").exists());
}
