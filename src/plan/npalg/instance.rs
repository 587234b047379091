//! The instance of an NP-Alg query: inline data and the database's tables as sets, and `DOM`.

use std::rc::Rc;

use rustc_hash::FxHashSet;

use super::resolve::{Data, Resolver, check_distinct};
use crate::base::error::plural;
use crate::base::{Datum, Error, Result, limits};
use crate::database::{Column, ColumnType, Rows};
use crate::syntax::Name;
use crate::syntax::npalg::tree::{Item, Statement};
use crate::syntax::sql::quote;

pub fn position_names(arity: usize) -> Vec<String> {
    (1..=arity).map(|position| format!("${position}")).collect()
}

fn untyped(name: &str, attributes: Vec<String>, cells: Vec<Datum>) -> Rows {
    Rows {
        name: name.to_owned(),
        columns: attributes.into_iter().map(|name| Column { name, kind: ColumnType::COMPUTED }).collect(),
        cells,
    }
}

fn texts(names: &[Name]) -> Vec<String> {
    names.iter().map(|name| name.text.clone()).collect()
}

impl Resolver<'_> {
    pub(super) fn inline_relation(&self, name: &Name, attributes: &Option<Vec<Name>>, items: &[Item]) -> Result<Rows> {
        check_distinct(attributes.as_deref().unwrap_or_default())?;
        let first = if let Some(Item::Tuple(tuple, _)) = items.first() { tuple.len() } else { 1 };
        let arity = attributes.as_ref().map_or(first, Vec::len);
        let mut cells = Vec::new();
        for item in items {
            let (width, span) = match item {
                Item::Tuple(tuple, span) => {
                    cells.extend(tuple);
                    (tuple.len(), *span)
                }
                Item::Range(bounds) => {
                    let (range, span) = (self.range(bounds)?, bounds[0].span.to(bounds[1].span));
                    let size = *range.end() as f64 - *range.start() as f64 + 1.0;
                    if size + cells.len() as f64 > limits::INLINE_RANGE as f64 {
                        let (size, limit) = (limits::quantity(size), limits::quantity(limits::INLINE_RANGE as f64));
                        return Err(Error::limit(format!(
                            "this range has {size} values, which is past the limit of {limit}"
                        ))
                        .at(span));
                    }
                    let what = || format!("a range of {} values", limits::quantity(size));
                    self.budget.reserve(size * 80.0, what).map_err(|error| error.at(span))?;
                    cells.extend(range.map(Datum::Int));
                    (1, span)
                }
            };
            if width != arity {
                return Err(Error::input(format!(
                    "arity mismatch: this tuple has {}, but `{}` has {}",
                    plural(width, "value"),
                    name.text,
                    plural(arity, "attribute")
                ))
                .at(span));
            }
        }
        Ok(untyped(&name.text, attributes.as_deref().map_or_else(|| position_names(arity), texts), cells).into_set())
    }

    /// Declares the inline relations, then the tables of the database.
    pub(super) fn load_instance(
        &mut self,
        program: &[Statement],
        database: &mut dyn crate::database::Database,
        data: Data,
    ) -> Result<()> {
        let inputs: Vec<&(Name, Option<Vec<Name>>)> = program
            .iter()
            .flat_map(|statement| if let Statement::Input(inputs) = statement { &inputs[..] } else { &[] })
            .collect();
        let rename = |rows: &mut Rows| {
            let Some((name, Some(attributes))) = inputs.iter().find(|(name, _)| name.key() == rows.name.to_lowercase())
            else {
                return Ok(());
            };
            check_distinct(attributes)?;
            if attributes.len() != rows.columns.len() {
                let message = format!(
                    "arity mismatch: the table `{}` has {}, but `Input` names {}",
                    rows.name,
                    plural(rows.columns.len(), "column"),
                    attributes.len()
                );
                return Err(Error::input(message).at(name.span));
            }
            rows.columns.iter_mut().zip(attributes).for_each(|(column, name)| column.name = name.text.clone());
            Ok(())
        };
        let mut tables = database.tables()?;
        let wanted =
            |table: &String| inputs.is_empty() || inputs.iter().any(|(name, _)| name.key() == table.to_lowercase());
        let others: Vec<String> = tables.extract_if(.., |table| !wanted(table)).collect();
        let mut inline = FxHashSet::default();
        for statement in program {
            let Statement::Data { name, attributes, items } = statement else { continue };
            if tables.iter().any(|table| table.to_lowercase() == name.key()) {
                return Err(Error::input(format!("`{}` is already a table of the database", name.text)).at(name.span));
            }
            let mut rows = self.inline_relation(name, attributes, items)?;
            rename(&mut rows)?;
            self.declare_data(name, rows)?;
            inline.insert(name.key());
        }
        (self.query.inline, self.query.has_input) = (self.query.relations.len(), !inputs.is_empty());
        for (name, attributes) in inputs.iter().filter(|(name, _)| !inline.contains(&name.key())) {
            if tables.iter().any(|table| table.to_lowercase() == name.key()) {
                continue;
            }
            // A view belongs to the instance only if `Input` names it.
            let spelling = [name.text.clone(), name.key()]
                .into_iter()
                .find(|view| database.describe(&format!("SELECT * FROM {}", quote(view))).is_ok());
            match (spelling, attributes) {
                (Some(view), _) => tables.push(view),
                (None, Some(attributes)) if data != Data::Required => {
                    self.declare_data(name, untyped(&name.text, texts(attributes), Vec::new()))?
                }
                _ => {
                    let error = Error::input(format!("there is no table `{}`", name.text)).at(name.span);
                    return Err(error
                        .hint("give the data with --db or --data, or inline")
                        .suggest(&name.text, &others));
                }
            }
        }
        for table in tables {
            let sql = format!("SELECT * FROM {}{}", quote(&table), if data == Data::Skipped { " LIMIT 0" } else { "" });
            let mut rows = Rows { name: table.clone(), ..database.fetch(&sql)? };
            if let Some(at) = rows.cells.iter().position(|cell| cell.is_null()) {
                let column = &rows.columns[at % rows.columns.len()].name;
                let error = Error::input(format!(
                    "the table `{table}` has a NULL in its column `{column}`, and NP-Alg has no NULL"
                ));
                return Err(error.hint("fill or delete those rows, or leave the table out with `Input`"));
            }
            rename(&mut rows)?;
            let name = Name { text: table, span: self.start };
            if !rows.columns.is_empty() {
                self.declare_data(&name, rows.into_set())?;
            }
            self.budget.check()?;
        }
        self.query.dom = Rc::new(untyped("DOM", position_names(1), constants(&self.query.relations)));
        self.budget.check()
    }
}

/// In ascending order.
fn constants(relations: &[Rc<Rows>]) -> Vec<Datum> {
    let cells = || relations.iter().flat_map(|rows| rows.cells.iter().copied());
    // Small natural numbers are the usual constants, and a table of flags is much faster for them than hashing.
    let mut small = vec![false; 2 * relations.iter().map(|rows| rows.cells.len()).sum::<usize>()];
    let mut others = FxHashSet::default();
    for cell in cells() {
        match cell {
            Datum::Int(n) if (n as u64) < small.len() as u64 => small[n as usize] = true,
            _ => _ = others.insert(cell),
        }
    }
    let mut all: Vec<Datum> =
        (0..).zip(small).filter(|&(_, present)| present).map(|(n, _)| Datum::Int(n)).chain(others).collect();
    all.sort_unstable_by(|a, b| a.order(*b));
    all
}
