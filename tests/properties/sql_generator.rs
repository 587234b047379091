//! Random SQL over `item(id, a, b, t)`, `link(x, y)` and the guessed table `g(x, y, v)`.

use fastrand::Rng;

use crate::pick;

pub struct Generator {
    pub random: Rng,
    aliases: usize,
}

/// The numeric columns in scope, and then the text ones.
#[derive(Clone, Default)]
pub struct Scope(Vec<String>, Vec<String>);

/// conSQL has `ANY` and `ALL`, and plain SQLite does not. The generator writes both spellings, as `«ours¦theirs»`.
pub fn spelling(text: &str, ours: bool) -> String {
    let mut open: Vec<Vec<String>> = vec![vec![String::new()]];
    for character in text.chars() {
        match character {
            '«' => open.push(vec![String::new()]),
            '¦' => open.last_mut().unwrap().push(String::new()),
            _ => {
                let piece = if character == '»' {
                    open.pop().unwrap().swap_remove(usize::from(!ours))
                } else {
                    character.to_string()
                };
                *open.last_mut().unwrap().last_mut().unwrap() += &piece;
            }
        }
    }
    open.concat().concat()
}

impl Generator {
    pub fn new(seed: u64) -> Self {
        Self { random: Rng::with_seed(seed), aliases: 0 }
    }

    pub fn one_of(&mut self, options: &[&str]) -> String {
        pick(&mut self.random, options).to_string()
    }

    fn comparison(&mut self) -> String {
        self.one_of(&["=", "=", "<>", "<", "<=", ">", ">="])
    }

    fn table(&mut self, outer: &Scope, depth: usize) -> (String, Scope) {
        self.aliases += 1;
        let alias = format!("t{}", self.aliases);
        let (source, numbers, texts): (String, &[&str], &[&str]) =
            match self.random.usize(..if depth > 0 { 9 } else { 6 }) {
                0 => ("item".into(), &["id", "a", "b"], &["t"]),
                1 => ("link".into(), &["x", "y"], &[]),
                2..6 => ("g".into(), &["x", "y", "v", "v"], &[]),
                _ => (format!("({})", self.query(outer, depth - 1)), &["c"], &[]),
            };
        let qualified = |names: &[&str]| names.iter().map(|name| format!("{alias}.{name}")).collect();
        (format!("{source} {alias}"), Scope(qualified(numbers), qualified(texts)))
    }

    /// `FROM … WHERE …`, with its own columns and with all in scope.
    fn rows(&mut self, outer: &Scope, depth: usize) -> (String, Scope, Scope) {
        let (mut text, mut own) = self.table(outer, depth);
        if self.random.u8(..5) < 2 {
            let (right, more) = self.table(outer, depth);
            let on =
                format!("{} {} {}", pick(&mut self.random, &own.0), self.comparison(), pick(&mut self.random, &more.0));
            text = format!(
                "{text} {} {right} ON {on}",
                self.one_of(&["JOIN", "JOIN", "LEFT JOIN", "LEFT JOIN", "RIGHT JOIN", "FULL JOIN"])
            );
            own = Scope([own.0, more.0].concat(), [own.1, more.1].concat());
        }
        let all = Scope([&own.0[..], &own.0, &outer.0].concat(), [&own.1[..], &outer.1].concat());
        let filter =
            if self.random.u8(..3) > 0 { format!(" WHERE {}", self.condition(&all, depth)) } else { String::new() };
        (format!("FROM {text}{filter}"), own, all)
    }

    fn aggregate(&mut self, own: &Scope) -> String {
        let (function, distinct) =
            (self.one_of(&["COUNT", "SUM", "SUM", "MIN", "MAX"]), self.one_of(&["", "", "", "DISTINCT "]));
        let filter = if self.random.u8(..8) == 0 {
            format!(" FILTER (WHERE {})", self.condition(own, 0))
        } else {
            String::new()
        };
        if self.random.u8(..5) == 0 {
            format!("COUNT(*){filter}")
        } else {
            format!("{function}({distinct}{}){filter}", self.arithmetic(own, 1))
        }
    }

    /// One column, `c`.
    fn query(&mut self, outer: &Scope, depth: usize) -> String {
        let (rows, own, all) = self.rows(outer, depth);
        let value = self.arithmetic(&all, 1);
        match self.random.usize(..10) {
            0 => format!("SELECT DISTINCT {value} AS c {rows}"),
            1 | 2 => {
                let (key, having) = (
                    self.arithmetic(&own, 1),
                    format!("{} {} {}", self.aggregate(&own), self.comparison(), self.random.i64(0..4)),
                );
                let shown = if self.random.bool() { key.clone() } else { self.aggregate(&own) };
                format!(
                    "SELECT {shown} AS c {rows} GROUP BY {key}{}",
                    if self.random.bool() { format!(" HAVING {having}") } else { String::new() }
                )
            }
            3 | 4 => {
                let (other, _, columns) = self.rows(outer, 0);
                format!(
                    "SELECT {value} AS c {rows} {} SELECT {} {other}",
                    self.one_of(&["UNION", "UNION ALL", "INTERSECT", "EXCEPT"]),
                    self.arithmetic(&columns, 0)
                )
            }
            5 => format!(
                "SELECT {value} AS c {rows} ORDER BY 1{} LIMIT {}",
                self.one_of(&["", " DESC", " NULLS LAST"]),
                self.one_of(&["1", "2", "2 OFFSET 1"])
            ),
            6 if depth > 0 => {
                let step = self.one_of(&[
                    "y FROM r JOIN g ON x = c",
                    "v FROM g, r WHERE c = y",
                    "c + 1 FROM r WHERE c < 3 AND c IN (SELECT v FROM g)",
                ]);
                format!(
                    "WITH RECURSIVE r(c) AS (SELECT {} UNION SELECT {step}) SELECT c FROM r",
                    self.one_of(&["1", "x FROM g WHERE v > 1"])
                )
            }
            _ => format!("SELECT {value} AS c {rows}"),
        }
    }

    /// It mentions a column of the scope.
    fn arithmetic(&mut self, scope: &Scope, depth: usize) -> String {
        let column = pick(&mut self.random, &scope.0).clone();
        if depth == 0 || self.random.bool() {
            return column;
        }
        let other = if self.random.bool() {
            self.arithmetic(scope, depth - 1)
        } else {
            self.one_of(&["0", "1", "2", "(-2)", "3"])
        };
        match self.random.usize(..11) {
            0..5 => format!("({column} {} {other})", self.one_of(&["+", "-", "*", "/", "%"])),
            5 => format!("ABS({column} - {other})"),
            6 | 7 => format!("{}({column}, {other})", self.one_of(&["COALESCE", "NULLIF", "MAX", "MIN"])),
            8 => format!("CASE WHEN {} THEN {column} ELSE {other} END", self.condition(scope, 0)),
            9 => format!("CAST({column} * 1.5 AS INTEGER)"),
            _ => format!("length({column} || 'x')"),
        }
    }

    /// An aggregate subquery. Its decimals are multiples of 1/4, which floats hold exactly.
    pub fn total(&mut self, outer: &Scope, depth: usize) -> String {
        self.marked_total(outer, depth, false)
    }

    /// A `SUM` that counts as 0 when it has no rows stands between comments, which [`as_meant`] reads.
    pub fn objective(&mut self) -> String {
        self.marked_total(&Scope::default(), 1, true)
    }

    fn marked_total(&mut self, outer: &Scope, depth: usize, is_objective: bool) -> String {
        let (rows, own, _) = self.rows(outer, depth);
        match self.random.usize(..8) {
            0 => format!("(SELECT AVG({}) {rows})", self.arithmetic(&own, 1)),
            1 => format!(
                "(SELECT SUM({} * {}) {rows})",
                self.arithmetic(&own, 1),
                self.one_of(&["0.25", "-1.5", "1000000007", "40503"])
            ),
            2 => {
                let (first, second) = (self.aggregate(&own), self.aggregate(&own));
                let second = if is_objective && second.starts_with("SUM") {
                    format!("/* from */ {second} /* to */")
                } else {
                    second
                };
                format!("(SELECT COALESCE({first}, 0) - {second} {rows})")
            }
            _ => format!("(SELECT {} {rows})", self.aggregate(&own)),
        }
    }

    pub fn condition(&mut self, scope: &Scope, depth: usize) -> String {
        let value = |own: &mut Self| {
            if scope.0.is_empty() || own.random.u8(..5) == 0 {
                own.one_of(&["0", "1", "2", "3", "1.5", "-1"])
            } else {
                own.arithmetic(scope, 2)
            }
        };
        let (left, right, comparison) = (value(self), value(self), self.comparison());
        let choice = if scope.0.is_empty() {
            self.random.usize(6..14)
        } else {
            self.random.usize(..if depth == 0 { 7 } else { 14 })
        };
        let inner = depth.saturating_sub(1);
        match choice {
            0 => format!(
                "{left} {}",
                self.one_of(&[
                    "IS NULL",
                    "IS NOT NULL",
                    "IN (1, 2)",
                    "NOT IN (0, NULL)",
                    "NOT BETWEEN 1 AND 2",
                    "IS 1"
                ])
            ),
            1 if !scope.1.is_empty() => format!(
                "{} {}",
                pick(&mut self.random, &scope.1),
                self.one_of(&["LIKE 'a%'", "> 'a'", &format!("= {left}")])
            ),
            2 => format!("({left}, {right}) {comparison} ({}, 1)", value(self)),
            6 => format!(
                "{}({} {} {})",
                self.one_of(&["", "NOT "]),
                self.condition(scope, inner),
                self.one_of(&["AND", "OR"]),
                self.condition(scope, inner)
            ),
            7 | 8 => format!("{}EXISTS (SELECT * {})", self.one_of(&["", "NOT ", "NOT "]), self.rows(scope, inner).0),
            9 => format!("{left} {}IN ({})", self.one_of(&["", "NOT "]), self.query(scope, inner)),
            10 => {
                let (query, all) = (self.query(scope, inner), self.random.bool());
                let (word, decisive, otherwise) = if all { ("ALL", 0, 1) } else { ("ANY", 1, 0) };
                let has = |verdict: &str| {
                    format!("EXISTS (SELECT 1 FROM ({query}) WHERE ({left} {comparison} c) IS {verdict})")
                };
                format!(
                    "«{left} {comparison} {word} ({query})¦CASE WHEN {} THEN {decisive} WHEN {} THEN NULL ELSE {otherwise} END»",
                    has(&decisive.to_string()),
                    has("NULL")
                )
            }
            11 => format!("({left}, {right}) {}IN (SELECT x, v FROM g)", self.one_of(&["", "NOT "])),
            12 => format!("{} {comparison} {right}", self.total(scope, inner)),
            13 => format!("{} {comparison} {}", self.total(scope, inner), self.total(scope, 0)),
            _ => format!("{left} {comparison} {right}"),
        }
    }
}

/// An objective as plain SQL must say it, to mean what it means in conSQL.
pub fn as_meant(objective: &str) -> String {
    objective.replace("/* from */", "COALESCE(").replace("/* to */", ", 0)")
}
