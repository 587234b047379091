//! The five search spaces.

use super::binder::{Binder, Bound, Typed, refuse};
use super::from::Joined;
use super::scope::{Scope, ScopeColumn, Visibility};
use crate::base::error::plural;
use crate::base::moment::{Moment, Step};
use crate::base::{Datum, Error, Result, Span};
use crate::database::{Class, ColumnType};
use crate::plan::{Choice, Cond, Range, Relation, Scalar, Space};
use crate::syntax::Name;
use crate::syntax::sql::tree::{self, Expr, Join, SpaceKind};

impl<'a> Binder<'a> {
    pub(super) fn space(&mut self, kind: &'a SpaceKind, of: &'a [Join], span: Span) -> Result<Joined> {
        let Some(name) = self.guessing.filter(|_| self.scopes.is_empty()) else {
            return Err(Error::input("a search space can stand only in the FROM clause of a GUESS TABLE").at(span));
        };
        let rows = self.from(of)?;
        let domain = self.select_joined(&rows, Cond::TRUE, rows.values(), span);
        let (row, mut columns) = (self.plan.fresh(rows.columns.len()), rows.columns.clone());
        columns.iter_mut().zip(&row).for_each(|(column, &own)| column.typed.value = Scalar::Var(own));
        let ((choice, fields, kinds), _) =
            self.inside(Scope { columns, ..Scope::default() }, |binder| binder.choice(kind))?;
        let columns =
            rows.columns.iter().map(|own| &own.name).chain(fields.iter().map(|own| &own.text)).cloned().collect();
        let space = Relation::Space(Space { name: name.to_owned(), domain, row, columns, choice });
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

    /// With the names and the types of the chosen columns.
    fn choice(&mut self, kind: &'a SpaceKind) -> Result<(Choice, &'a [Name], Vec<ColumnType>)> {
        let integer = ColumnType { class: Class::Integer, ..self.constant(Datum::Int(0)).kind };
        Ok(match kind {
            SpaceKind::Subset => (Choice::Subset, &[], Vec::new()),
            SpaceKind::Permutation { field } => (Choice::Permutation, std::slice::from_ref(field), vec![integer]),
            SpaceKind::Partition { blocks, field } => {
                let range =
                    Range::Interval { first: Scalar::int(1), last: self.value(blocks)?.value, step: Scalar::NULL };
                (Choice::Function { ranges: vec![range], partial: false }, std::slice::from_ref(field), vec![integer])
            }
            SpaceKind::Function { partial, ranges: written, fields } => {
                // Among several ranges, a table with no key gives its first column.
                let width = if written.len() == 1 { fields.len() } else { 1 };
                let (ranges, kinds): (Vec<_>, Vec<_>) =
                    written.iter().map(|range| self.range(range, width)).collect::<Result<_>>()?;
                let kinds: Vec<ColumnType> = kinds.concat();
                if kinds.len() != fields.len() {
                    let subject = if written.len() == 1 { "the range has" } else { "the ranges have" };
                    let message = format!("{subject} {}, but AS names {}", plural(kinds.len(), "column"), fields.len());
                    return Err(Error::input(message)
                        .at(fields[0].span)
                        .hint("a table's range is its primary key; a SELECT can pick other columns"));
                }
                (Choice::Function { ranges, partial: *partial }, fields, kinds)
            }
        })
    }

    fn interval(&mut self, ends: [&'a Expr; 2], step: Option<&'a Expr>) -> Result<(Range, ColumnType)> {
        let span = ends[0].span.to(ends[1].span);
        let (mut ends, step) =
            ([self.value(ends[0])?, self.value(ends[1])?], step.map(|step| self.value(step)).transpose()?);
        let is_decimal = |end: &Typed| matches!(end.value, Scalar::Const(value) if value.is_real());
        if step.is_none() && ends.iter().any(is_decimal) {
            let warning = Error::input("a range holds only the whole numbers from one end to the other").at(span);
            self.warnings.push(warning.hint("for fractions, give it a step: 0..1 STEP 0.001"));
        }
        let kind = match self.kind_of_moments(&ends, step.as_ref(), span)? {
            Some(kind) if self.is_postgres() => {
                for end in &mut ends {
                    end.value = self.converted(end, kind, span)?;
                }
                kind
            }
            Some(kind) => kind,
            None => self.kind_of_numbers(&ends, step.as_ref()),
        };
        let [first, last] = ends.map(|end| end.value);
        Ok((Range::Interval { first, last, step: step.map_or(Scalar::NULL, |step| step.value) }, kind))
    }

    fn kind_of_numbers(&self, ends: &[Typed; 2], step: Option<&Typed>) -> ColumnType {
        let is_whole =
            |own: &Typed| own.kind.class == Class::Integer || matches!(own.value, Scalar::Const(Datum::Int(_)));
        match step {
            Some(step) if !is_whole(step) || !is_whole(&ends[0]) => {
                ColumnType::of(if self.is_postgres() { Class::Numeric } else { Class::Untyped })
            }
            _ => {
                // PostgreSQL's functions on dates want the narrow integer, where both ends are one.
                let is_narrow =
                    |end: &Typed| end.kind.postgres.is_some_and(|name| name == "integer" || name.ends_with("\"int4\""));
                ColumnType {
                    postgres: ends[0].kind.postgres.filter(|_| ends.iter().all(is_narrow)),
                    ..ColumnType::INTEGER
                }
            }
        }
    }

    /// The type of a range of dates or times, if it is plainly one.
    fn kind_of_moments(&mut self, ends: &[Typed; 2], step: Option<&Typed>, span: Span) -> Result<Option<ColumnType>> {
        let text = |own: &Typed| if let Scalar::Const(Datum::Text(text)) = own.value { Some(text) } else { None };
        let written = Vec::from_iter(ends.iter().filter_map(|end| Moment::parse(&text(end)?)));
        if !self.is_postgres() {
            return Ok((!written.is_empty() || ends.iter().any(|end| end.kind.class == Class::Text))
                .then(|| ColumnType::of(Class::Text)));
        }
        let step = step.map(|step| self.database_constant(step)).transpose()?.flatten();
        let is_fine =
            matches!(step.and_then(|step| Step::parse(&step)), Some(Step::Seconds(seconds)) if seconds % 86_400 != 0);
        let is_named = |name: &str| {
            ends.iter().any(|end| end.kind.postgres.is_some_and(|own| own.ends_with(&format!("\"{name}\""))))
        };
        let name = match written.iter().map(|own| (own.spelling.has_date, own.spelling.fields > 0)).max() {
            _ if is_named("timestamptz") => {
                return Err(refuse("a range of timestamps with a time zone", span).hint("cast its ends to timestamp"));
            }
            own if own == Some((false, true)) || is_named("time") => "time",
            own if own == Some((true, true)) || is_named("timestamp") => "timestamp",
            own if own.is_some() || is_named("date") => {
                if is_fine {
                    "timestamp"
                } else {
                    "date"
                }
            }
            _ => return Ok(None),
        };
        self.type_of(&format!("CAST(NULL AS {name})"), &[], span).map(Some)
    }

    /// The text of a value that needs no row.
    fn database_constant(&mut self, typed: &Typed) -> Result<Option<String>> {
        let value = match &typed.value {
            Scalar::Const(value) => *value,
            Scalar::Call(crate::plan::Function::Asked(template), arguments) if arguments.is_empty() => {
                self.database.ask(template, &[])?
            }
            _ => Datum::Null,
        };
        Ok(if let Datum::Text(text) = value { Some(text.to_string()) } else { None })
    }

    /// `width` is the number of columns taken from a table that has no key.
    fn range(&mut self, range: &'a tree::Range, width: usize) -> Result<(Range, Vec<ColumnType>)> {
        let kinds = |bound: &Bound| bound.columns.iter().map(|column| column.kind).collect();
        match range {
            tree::Range::Interval { first, last, step } => {
                self.interval([first, last], step.as_ref()).map(|(range, kind)| (range, vec![kind]))
            }
            tree::Range::Query(query) => {
                let mut bound = self.query(query)?;
                // Values that are written differently can be equal, and only the server knows when.
                if let Relation::Query { sql, .. } = &self.plan[bound.relation].relation
                    && bound.columns.iter().any(|column| column.kind.class == Class::Foreign)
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
                    (0..width.min(table.columns.len())).collect()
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
