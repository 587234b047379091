//! Graphs in the formats of the DIMACS and PACE challenges, as `NODES(n)` and `EDGES(f, t)`.

use super::Reader;
use crate::base::{Datum, Result, limits};
use crate::database::{Column, ColumnType, Rows};

fn table(name: &str, columns: &[&str], values: impl Iterator<Item = i64>) -> Rows {
    let columns = columns.iter().map(|&name| Column { name: name.to_owned(), kind: ColumnType::INTEGER }).collect();
    Rows { name: name.to_owned(), columns, cells: values.map(Datum::Int).collect() }
}

impl Reader<'_> {
    /// Edges keep the direction in which they are written, and repeats are dropped.
    pub(super) fn graph(&mut self) -> Result<Vec<Rows>> {
        let (mut problem, mut edges) = (None, Vec::new());
        for (number, line) in self.text.lines().enumerate() {
            if number % 8192 == 8191 {
                self.budget.check()?;
            }
            let count = |word: &str| {
                word.parse::<u32>()
                    .map(i64::from)
                    .map_err(|_| self.fault(word, format!("expected a whole number, found `{}`", word.escape_debug())))
            };
            let words: smallvec::SmallVec<[&str; 5]> = line.split_whitespace().take(5).collect();
            match (&words[..], problem) {
                ([], _) => {}
                ([first, ..], _) if first.starts_with(['c', 'C', '#', '%']) => {}
                (["p" | "P", _, nodes, announced], None) => problem = Some((line, count(nodes)?, count(announced)?)),
                (["p" | "P", ..], _) => {
                    return Err(self.fault(line, "a graph has one line of the form `p edge NODES EDGES`"));
                }
                (["n" | "v" | "a", ..] | ["e", _, _, _], _) => {
                    return Err(self
                        .fault(line, "weights are not supported in a graph file")
                        .hint("give weighted nodes or edges as CSV"));
                }
                (["e" | "E", from, to] | [from, to], Some((_, nodes, _))) => {
                    let node = |word: &str| {
                        count(word).and_then(|n| {
                            if (1..=nodes).contains(&n) {
                                Ok(n)
                            } else {
                                Err(self.fault(word, format!("the node {n} is outside 1..{nodes}")))
                            }
                        })
                    };
                    edges.push([node(from)?, node(to)?]);
                }
                (_, None) => return Err(self.fault(line, "expected the line `p edge NODES EDGES` before the edges")),
                _ => return Err(self.fault(line, "expected an edge, such as `e 1 2`")),
            }
        }
        let (line, nodes, announced) =
            problem.ok_or_else(|| self.fault(self.text, "this graph has no line `p edge NODES EDGES`"))?;
        if nodes as u64 > limits::INLINE_RANGE {
            return Err(self.fault(
                line,
                format!("this graph is past the limit of {} nodes", limits::quantity(limits::INLINE_RANGE as f64)),
            ));
        }
        self.budget.reserve(nodes as f64 * 60.0, || format!("a graph of {} nodes", limits::quantity(nodes as f64)))?;
        // Published files count an edge once or twice, whichever way they list it.
        let listed = edges.len() as i64;
        if ![announced, 2 * announced].contains(&listed) && 2 * listed != announced {
            let mismatch =
                self.fault(line, format!("this line announces {announced} edges, and the file has {listed}"));
            if listed < announced {
                return Err(mismatch.hint("the file may be cut short; if it is whole, correct this line"));
            }
            self.warnings.push(mismatch);
        }
        edges.sort_unstable();
        edges.dedup();
        Ok(vec![table("NODES", &["n"], 1..=nodes), table("EDGES", &["f", "t"], edges.into_iter().flatten())])
    }
}
