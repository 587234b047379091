//! Turns a plan into the question whether its search spaces can give certain rows.

use std::rc::Rc;

use super::*;
use crate::base::Comparison;
use crate::database::Rows;

impl Plan {
    /// Replaces the constraints by ones that say that each guessed table is, as a bag, its candidate.
    pub fn pin(&mut self, candidates: &[Rows]) {
        (self.constraints, self.objectives) = (Vec::new(), Vec::new());
        for (table, rows) in self.guessed_tables.clone().into_iter().zip(candidates) {
            let span = self[table].span;
            let candidate = self.add(Relation::Rows(Rc::new(rows.clone())), span);
            let (mut source, row) = self.source(candidate);
            let columns = rows.columns.iter().map(|column| column.name.clone()).collect();
            source.label = Some(Rc::new(Label { table: rows.name.clone(), alias: rows.name.clone(), columns }));
            let mut counts_differ = |row: &[Var]| {
                let [a, b] = [table, candidate].map(|relation| {
                    let (source, own) = self.source(relation);
                    let same =
                        Cond::all(own.iter().zip(row).map(|(&a, &b)| Cond::Identical(Scalar::Var(a), Scalar::Var(b))));
                    let input = self.select(vec![source], same, vec![Scalar::int(1)], span);
                    let aggregations =
                        vec![Aggregation { kind: AggregateKind::Count, column: 0, distinct: false, span }];
                    Scalar::subquery(self.add(Relation::Aggregate(Aggregate { input, keys: 0, aggregations }), span), 0)
                });
                Cond::Compare(Comparison::Ne, a, b)
            };
            let (of_row, of_all) = (counts_differ(&row), counts_differ(&[]));
            let wrong_rows = Cond::Exists(self.select(vec![source], of_row, Vec::new(), span));
            for (what, broken) in [("rows", wrong_rows), ("number of rows", of_all)] {
                self.constraints.push(Constraint {
                    name: format!("the {what} that the search space of {} can give", rows.name),
                    span,
                    condition: broken.negated(),
                });
            }
        }
    }
}
