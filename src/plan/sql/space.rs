//! The five search spaces.

use super::binder::{Binder, Bound, Typed};
use super::from::Joined;
use super::scope::{ScopeColumn, Visibility};
use crate::base::error::plural;
use crate::base::{Datum, Error, Result, Span};
use crate::database::ColumnType;
use crate::plan::{Choice, Cond, Range, Relation, Scalar, Space};
use crate::syntax::Name;
use crate::syntax::sql::tree::{self, Join, SpaceKind};

impl<'a> Binder<'a> {
    pub(super) fn space(&mut self, kind: &'a SpaceKind, of: &'a [Join], span: Span) -> Result<Joined> {
        let Some(name) = self.guessing.filter(|_| self.scopes.is_empty()) else {
            return Err(Error::input("a search space can stand only in the FROM clause of a GUESS TABLE").at(span));
        };
        let integer = ColumnType { class: crate::database::Class::Integer, ..self.constant(Datum::Int(0)).kind };
        let (choice, fields, kinds): (Choice, &[Name], Vec<ColumnType>) = match kind {
            SpaceKind::Subset => (Choice::Subset, &[], Vec::new()),
            SpaceKind::Permutation { field } => (Choice::Permutation, std::slice::from_ref(field), vec![integer]),
            SpaceKind::Partition { blocks, field } => {
                let range = Range::Interval(Scalar::int(1), self.value(blocks)?.value);
                (Choice::Function { range, partial: false }, std::slice::from_ref(field), vec![integer])
            }
            SpaceKind::Function { partial, range, fields } => {
                let (range, kinds) = self.range(range, fields)?;
                if kinds.len() != fields.len() {
                    let message =
                        format!("the range has {}, but AS names {}", plural(kinds.len(), "column"), fields.len());
                    return Err(Error::input(message)
                        .at(fields[0].span)
                        .hint("a table's range is its primary key; a SELECT can pick other columns"));
                }
                (Choice::Function { range, partial: *partial }, fields, kinds)
            }
        };
        let rows = self.from(of)?;
        let domain = self.select_joined(&rows, Cond::TRUE, rows.values(), span);
        let space = Relation::Space(Space { name: name.to_owned(), domain, choice });
        let mut from_guess = false;
        space.visit(&mut |mention| from_guess |= self.plan.note(mention, &mut Vec::new()));
        if from_guess {
            let error = Error::unsupported("a search space or range built from a guessed table").at(span);
            return Err(error.hint("build it from the data, and join it with the guessed table"));
        }
        let field = |(name, kind): (&Name, ColumnType)| ScopeColumn {
            table: None,
            name: name.text.clone(),
            typed: Typed::column(Scalar::NULL, kind),
            visibility: Visibility::Everywhere,
        };
        let relation = self.plan.add(space, span);
        Ok(self.offer(relation, rows.columns.into_iter().chain(fields.iter().zip(kinds).map(field)).collect()))
    }

    fn range(&mut self, range: &'a tree::Range, fields: &[Name]) -> Result<(Range, Vec<ColumnType>)> {
        let kinds = |bound: &Bound| bound.columns.iter().map(|column| column.kind).collect();
        match range {
            tree::Range::Interval(first, last) => {
                let span = first.span.to(last.span);
                let (first, last) = (self.value(first)?, self.value(last)?);
                let is_decimal = |end: &Typed| matches!(end.value, Scalar::Const(value) if value.is_real());
                if is_decimal(&first) || is_decimal(&last) {
                    let warning =
                        Error::input("a range holds only the whole numbers from one end to the other").at(span);
                    self.warnings
                        .push(warning.hint("for fractions, guess in a smaller unit: 0..1000, divided by 1000.0"));
                }
                // PostgreSQL's functions on dates want the narrow integer, where both ends are one.
                let is_narrow =
                    |end: &Typed| end.kind.postgres.is_some_and(|name| name == "integer" || name.ends_with("\"int4\""));
                let postgres = first.kind.postgres.filter(|_| is_narrow(&first) && is_narrow(&last));
                Ok((Range::Interval(first.value, last.value), vec![ColumnType { postgres, ..ColumnType::INTEGER }]))
            }
            tree::Range::Query(query) => {
                let mut bound = self.query(query)?;
                // Values that are written differently can be equal, and only the server knows when.
                if let Relation::Query { sql, .. } = &self.plan[bound.relation].relation
                    && bound.columns.iter().any(|column| column.kind.class == crate::database::Class::Foreign)
                {
                    let distinct = format!("SELECT DISTINCT * FROM ({sql}) AS npalgc_query");
                    bound = self.stored_query(distinct, query.span).unwrap_or(bound);
                }
                Ok((
                    Range::Rows { relation: self.plan.add(Relation::Distinct(bound.relation), query.span), key: None },
                    kinds(&bound),
                ))
            }
            tree::Range::Table(path) => {
                let (name, span) = (&path[path.len() - 1], path[0].span.to(path[path.len() - 1].span));
                let table = self.table(path, span)?;
                let schema = path.len().checked_sub(2).map(|at| path[at].text.as_str());
                // A WITH table or a stored result has no key.
                let key = if self.named_table(&name.text).is_some() {
                    Vec::new()
                } else {
                    self.database.primary_key(schema, &name.text).unwrap_or_default()
                };
                let position = |name: &String| table.columns.iter().position(|column| column.name == *name);
                let positions: Vec<usize> = if key.is_empty() {
                    (0..fields.len().min(table.columns.len())).collect()
                } else {
                    key.iter().filter_map(position).collect()
                };
                let (source, variables) = self.plan.source(table.relation);
                let relation = self.plan.select(
                    vec![source],
                    Cond::TRUE,
                    positions.iter().map(|&at| Scalar::Var(variables[at])).collect(),
                    span,
                );
                Ok((
                    Range::Rows { relation, key: Some(name.text.clone()) },
                    positions.iter().map(|&at| table.columns[at].kind).collect(),
                ))
            }
        }
    }
}
