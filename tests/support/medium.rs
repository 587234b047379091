//! Random problems that are too large for brute force and small enough for every exact engine: a value for each task,
//! with side constraints, negative numbers and huge ones. Each is also described in JSON, for an outside solver.

use fastrand::Rng;
use serde_json::{Value, json};

pub struct Medium {
    pub script: String,
    pub description: Value,
}

/// Each is a `CHECK` by its name, with `K` for a number.
const RULES: [(&str, &str, std::ops::Range<i64>); 10] = [
    ("load", "NOT EXISTS (SELECT v FROM g GROUP BY v HAVING SUM(size) > K)", 6..16),
    ("apart", "NOT EXISTS (SELECT * FROM g a, g b WHERE a.id < b.id AND a.kind = b.kind AND a.v = b.v)", 0..1),
    ("order", "NOT EXISTS (SELECT * FROM g a JOIN g b ON b.id = a.id + 3 WHERE b.v < a.v + K)", -2..2),
    ("budget", "(SELECT SUM(rate * v) FROM g) <= K", -10..40),
    ("exact", "(SELECT SUM(size * v) FROM g WHERE kind = 0) = K", 0..25),
    ("few", "(SELECT COUNT(DISTINCT v) FROM g) <= K", 3..6),
    ("far", "NOT EXISTS (SELECT * FROM g a JOIN g b ON b.id = a.id + 1 WHERE ABS(a.v - b.v) < K)", 1..3),
    ("late", "(SELECT COUNT(*) FROM g WHERE v > due) <= K", 1..5),
    (
        "busy",
        "NOT EXISTS (SELECT t FROM clock JOIN g ON v <= t AND t < v + 1 + kind GROUP BY t HAVING SUM(size) > K)",
        9..20,
    ),
    ("stock", "NOT EXISTS (SELECT * FROM g a WHERE (SELECT SUM(b.v - b.due) FROM g b WHERE b.id <= a.id) < K)", -6..1),
];

const COSTS: [(&str, &str); 7] = [
    ("linear", "SUM(rate * v) FROM g"),
    ("distance", "SUM(size * ABS(v - due)) FROM g"),
    ("last", "MAX(size * v + rate) FROM g"),
    ("setups", "SUM(CASE WHEN v > 0 THEN 3 * size ELSE 0 END - rate * v) FROM g"),
    ("squares", "SUM((v - due) * (v - due) + rate * v) FROM g"),
    ("changes", "SUM(CASE WHEN a.v <> b.v THEN a.rate ELSE 0 END) FROM g a JOIN g b ON b.id = a.id + 2"),
    ("spread", "MAX(v + rate) - MIN(v + size) FROM g"),
];

pub fn medium(seed: u64) -> Medium {
    let random = &mut Rng::with_seed(seed);
    let (low, count) = (random.i64(-3..1), random.i64(8..11));
    let high = low + random.i64(4..9);
    let tasks = Vec::from_iter(
        (1..=count).map(|id| [id, random.i64(1..6), random.i64(0..3), random.i64(low..=high), random.i64(-5..9)]),
    );
    let rules = Vec::from_iter(
        random.choose_multiple(RULES, 3).into_iter().map(|(name, text, range)| (name, text, random.i64(range))),
    );
    let ((cost, text), factor) = (COSTS[random.usize(..COSTS.len())], [1, 1, -1, 1_000_000_007][random.usize(..4)]);
    let checks = String::from_iter(
        rules.iter().map(|(_, text, k)| format!("CHECK ({})\n", text.replace(" K", &format!(" {k}")))),
    );
    let rows =
        Vec::from_iter(tasks.iter().map(|task| format!("{task:?}").replace('[', "(").replace(']', ")"))).join(", ");
    let times = Vec::from_iter((-3..12).map(|time| format!("({time})"))).join(", ");
    let script = format!(
        "CREATE TABLE task(id INTEGER PRIMARY KEY, size INTEGER, kind INTEGER, due INTEGER, rate INTEGER); INSERT INTO task VALUES {rows};
         CREATE TABLE clock(t INTEGER PRIMARY KEY); INSERT INTO clock VALUES {times};
         CREATE SPECIFICATION s (GUESS TABLE g AS SELECT * FROM FUNCTION_TO({low}..{high}) AS v OF task
         MINIMIZE (SELECT {factor} * (SELECT {text}) + (SELECT v FROM g WHERE id = 1))\n{checks});"
    );
    let rules = Vec::from_iter(rules.iter().map(|(name, _, k)| json!([name, k])));
    Medium {
        script,
        description: json!({"low": low, "high": high, "tasks": tasks, "rules": rules, "cost": cost, "factor": factor}),
    }
}
