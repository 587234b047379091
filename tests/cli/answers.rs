//! The examples, and the ways in which an answer is counted, checked and explained.

use serde_json::json;

use crate::support::{EXAMPLES, Folder, files_in, items};

#[test]
fn every_example_has_its_known_answer() {
    let folder = Folder::new();
    let on_disk = ["consql", "logic", "npalg"].map(|language| files_in(&format!("examples/{language}")).len());
    assert_eq!(on_disk.iter().sum::<usize>(), EXAMPLES.len());
    for &(file, status, objective, count) in EXAMPLES {
        let lines = folder.run(&format!("solve $EXAMPLES/{file} --count --format json")).exits(0).lines();
        let result = lines.iter().find(|line| line["kind"] == "result").unwrap();
        let found = (result["status"].as_str(), result["objective"].as_f64(), result["count"].as_u64());
        assert_eq!(found, (Some(status), objective, Some(count)), "{file}");
    }
}

#[test]
fn models_stops_at_the_number_asked_for() {
    let lines = Folder::new().run("solve $EXAMPLES/npalg/queens.npa --models 3 --format json").exits(0).lines();
    let kinds: Vec<_> = lines.iter().map(|line| line["kind"].as_str().unwrap()).collect();
    assert_eq!(kinds, ["solution", "solution", "solution", "result"]);
    assert!(lines[0] != lines[1] && lines[1] != lines[2] && lines[0] != lines[2]);
}

#[test]
fn exit_codes_tell_the_outcomes_apart() {
    let folder = Folder::new();
    folder.run("solve $EXAMPLES/npalg/queens.npa --sat-exit-codes").exits(10);
    folder.run("solve $EXAMPLES/npalg/queens.npa -D n=3 --sat-exit-codes").exits(20);
    folder.run("solve $EXAMPLES/consql/knapsack.sql --sat-exit-codes").exits(30);
    folder.run("solve $EXAMPLES/npalg/queens.npa -D n=3").exits(0).prints("--explain");
    folder.run("solve missing.npa").fails("missing.npa");
    folder.run("solve").exits(2);
    folder.run("solve $EXAMPLES/npalg/queens.npa --threads 0").exits(2);
}

#[test]
fn a_corrupted_candidate_is_rejected_with_its_rows() {
    let folder = Folder::with(&[(
        "s.sql",
        &items(
            4,
            "GUESS TABLE g AS SELECT * FROM SUBSET OF item MAXIMIZE (SELECT SUM(w) FROM g) CONSTRAINT apart CHECK (NOT EXISTS (SELECT a.id FROM g a, g b WHERE b.id = a.id + 1))",
        ),
    )]);
    folder.write("g.csv", "id,w\n2,5\n4,17\n");
    let report = folder.json("check s.sql --solution g.csv");
    assert_eq!((&report["valid"], &report["objective"]), (&json!(true), &json!(22)));
    folder.write("g.csv", "id,w\n3,10\n4,17\n");
    folder.run("check s.sql --solution g.csv").exits(1).prints("apart").prints("id = 3");
    // No constraint forbids this row, but no choice of the search space gives it.
    folder.write("g.csv", "id,w\n4,1000\n");
    folder.run("check s.sql --solution g.csv").exits(1).prints("not a solution");
}

#[test]
fn a_corrupted_relation_is_rejected() {
    let folder =
        Folder::with(&[("q.npa", "E(a, b) = {(1, 2), (2, 3)}; Guess C(n); CLASH = C * C intersect E; FAIL = CLASH;")]);
    folder.write("C.csv", "n\n1\n3\n");
    folder.run("check q.npa --solution C.csv").exits(0);
    folder.write("C.csv", "n\n2\n3\n");
    folder.run("check q.npa --solution C.csv").exits(1).prints("CLASH");
    folder.write("C.csv", "n\n9\n");
    folder.run("check q.npa --solution C.csv").exits(1);
}

#[test]
fn a_clique_hidden_in_a_tree_is_explained_by_its_six_edges() {
    let clique = [(20, 47), (20, 71), (20, 93), (47, 71), (47, 93), (71, 93)];
    let edges: Vec<_> = (2..=100).map(|node| (node / 2, node)).chain(clique).map(|edge| format!("{edge:?}")).collect();
    let clauses = "GUESS TABLE g AS SELECT id, c FROM PARTITION(3) AS c OF item
        CONSTRAINT harmless CHECK ((SELECT COUNT(*) FROM g WHERE c = 1) < 90)
        CONSTRAINT no_clash CHECK (NOT EXISTS (SELECT * FROM edges, g a, g b WHERE a.id = f AND b.id = t AND a.c = b.c))";
    let data = format!("CREATE TABLE edges(f, t); INSERT INTO edges VALUES {};", edges.join(", "));
    let result = Folder::with(&[("s.sql", &(data + &items(100, clauses)))]).json("solve s.sql --explain");
    let [conflict] = &result["conflict"].as_array().unwrap()[..] else { panic!("{result}") };
    assert_eq!((&conflict["constraint"], &result["minimal"]), (&json!("no_clash"), &json!(true)));
    assert_eq!(conflict["rows"], json!(clique.map(|(f, t)| json!({"edges": {"f": f, "t": t}}))));
}

#[test]
fn logic_translates_to_algebra_with_the_same_solutions() {
    let folder = Folder::new();
    folder.run("compile $EXAMPLES/logic/kernel.eso --emit npalg -o kernel.npa").exits(0);
    let (logic, algebra) =
        (folder.json("solve $EXAMPLES/logic/kernel.eso --count"), folder.json("solve kernel.npa --count"));
    assert_eq!(logic["count"], algebra["count"]);
}

#[test]
fn completions_and_the_man_page_name_the_options() {
    let folder = Folder::new();
    folder.run("completions bash").exits(0).prints("--solver-cmd");
    folder.run("man").exits(0).prints(".TH").prints("solver\\-cmd");
}
