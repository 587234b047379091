//! Makes the decisions: conSQL's search spaces at once, and NP-Alg's guessed tuples when they are asked for.

use std::rc::Rc;

use indexmap::IndexMap;
use num_bigint::BigUint;
use rustc_hash::FxBuildHasher;

use super::Mode;
use super::cell::{Cell, Symbol};
use super::grounder::Grounder;

use super::reading::{Atoms, SpaceRows};
use super::table::Table;
use super::tuples::Tuples;
use crate::base::{Datum, Error, Result, limits};
use crate::model::{Domain, Interchangeable, Lit, NodeId};
use crate::plan::{Choice, Cond, Range, Relation, Scalar, Space};

/// The most interchangeable values looked for in a column of a guessed relation.
const MATRIX_COLUMNS: usize = 200;
/// What a decision costs to ground, with the constraints on it, in steps of a join.
const STEPS_PER_DECISION: f64 = 100.0;

impl<'a> Grounder<'a> {
    pub fn guesses(&mut self) -> Result<()> {
        let plan = self.plan;
        let constants = plan
            .ids()
            .filter_map(|id| if let Relation::Rows(rows) = &plan[id].relation { Some(rows.iter().len()) } else { None })
            .max()
            .unwrap_or(0);
        let atoms = |guess: &crate::plan::Guess| Atoms {
            name: guess.name.clone(),
            tuples: Tuples::new(guess.tuple.len(), constants),
            lits: Vec::new(),
        };
        self.atoms = plan.guesses.iter().map(atoms).collect();
        self.in_guessed_table = true;
        for id in plan.ids().filter(|&id| matches!(plan[id].relation, Relation::Space(_))) {
            self.table(id)?;
        }
        self.reading.tables = plan.guessed_tables.iter().map(|&id| self.table(id)).collect::<Result<_>>()?;
        self.in_guessed_table = false;
        Ok(())
    }

    /// The literal for a tuple's being in a guess.
    #[inline]
    pub fn atom(&mut self, guess: usize, tuple: &[Cell]) -> Result<Lit> {
        if let Some(known) = self.atoms[guess].tuples.find(tuple) {
            return Ok(self.atoms[guess].lits[known]);
        }
        let definition = &self.plan.guesses[guess];
        definition.tuple.iter().zip(tuple).for_each(|(variable, &cell)| self.environment[variable.index()] = cell);
        if self.holds(&definition.admits)? == Lit::FALSE {
            return Ok(Lit::FALSE);
        }
        let lit = self.model.new_free();
        self.atoms[guess].tuples.insert(tuple);
        self.atoms[guess].lits.push(lit);
        Ok(lit)
    }

    pub fn finish_guesses(&mut self) -> Result<()> {
        let is_needed = matches!(self.mode, Mode::Complete | Mode::Count);
        for (index, guess) in self.plan.guesses.iter().enumerate().filter(|_| is_needed) {
            if let (Relation::Select(all), true) =
                (&self.plan[guess.universe].relation, self.mode == Mode::Count && guess.admits == Cond::TRUE)
            {
                let constants = BigUint::from(self.table(all.sources[0].relation)?.len());
                self.reading.unmentioned += constants.pow(guess.tuple.len() as u32) - self.atoms[index].lits.len();
                continue;
            }
            for (_, tuple) in self.table(guess.universe)?.rows() {
                self.tick()?;
                self.atom(index, tuple)?;
            }
        }
        self.propose_symmetries();
        Ok(())
    }

    /// Tells the model which decisions look alike. It checks for itself whether they are.
    fn propose_symmetries(&mut self) {
        let mut found = Vec::new();
        let mut by_range: IndexMap<(u64, i64), Vec<&SpaceRows>, FxBuildHasher> = IndexMap::default();
        for space in &self.reading.spaces {
            match space.range {
                Some(range) => by_range.entry(range).or_default().push(space),
                None => found.extend(matrices(
                    &space.domain.rows().map(|(_, row)| row).zip(space.decisions.iter().copied()).collect::<Vec<_>>(),
                )),
            }
        }
        for spaces in by_range.values() {
            let together = Some(spaces.iter().flat_map(|space| space.decisions.iter().copied()).collect())
                .filter(|_| spaces.len() > 1);
            found.extend(
                together
                    .into_iter()
                    .chain(spaces.iter().map(|space| space.decisions.clone()))
                    .map(Interchangeable::Values),
            );
        }
        let family = |atoms: &Atoms| atoms.name.split('[').next().map(String::from);
        for members in self.atoms.chunk_by(|a, b| family(a) == family(b)) {
            let cell = |member: &Atoms, tuple: &[Cell]| member.tuples.find(tuple).map(|at| member.lits[at].node());
            let tuples = (0..members[0].tuples.len()).map(|at| members[0].tuples.get(at));
            match members {
                [only] => {
                    found.extend(matrices(&tuples.zip(only.lits.iter().map(|lit| lit.node())).collect::<Vec<_>>()))
                }
                _ => found.extend(
                    tuples
                        .map(|tuple| members.iter().map(|member| cell(member, tuple)).collect())
                        .collect::<Option<_>>()
                        .map(Interchangeable::Matrix),
                ),
            }
        }
        self.model.interchangeable = found;
    }

    fn end_of_range(&mut self, end: &'a Scalar) -> Result<i64> {
        match self.value(end)?.key() {
            Cell::Known(Datum::Int(n)) if n.abs_diff(0) < limits::MAGNITUDE as u64 => Ok(n),
            Cell::Known(Datum::Int(_)) => Err(crate::base::arithmetic::overflow()),
            other => Err(Error::input(format!(
                "a range needs integers at its ends, but one is {}",
                other.known().unwrap_or(Datum::Null)
            ))),
        }
    }

    /// The values of a choice, and for a range that is not one column of integers, the columns that they index.
    pub fn range(&mut self, range: &'a Range) -> Result<(Domain, Vec<usize>)> {
        let (relation, key) = match range {
            Range::Rows { relation, key } => (*relation, key),
            Range::Interval(first, last) => {
                let domain = Domain::interval(self.end_of_range(first)?, self.end_of_range(last)?);
                if domain.size() > limits::RANGE {
                    let (size, limit) =
                        (limits::quantity(domain.size() as f64), limits::quantity(limits::RANGE as f64));
                    return Err(Error::limit(format!(
                        "this range has {size} values, which is past the limit of {limit}"
                    ))
                    .hint("use a coarser unit"));
                }
                return Ok((domain, Vec::new()));
            }
        };
        let table = self.table(relation)?;
        let mut rows: Vec<Vec<Datum>> =
            table.rows().map(|(_, row)| row.iter().filter_map(|cell| cell.known()).collect()).collect();
        rows.sort_by(|a, b| Datum::order_rows(a, b));
        if let Some(name) = key {
            let refuse = |cause: String| {
                Error::input(format!("the range table `{name}` {cause}"))
                    .at(self.plan[relation].span)
                    .hint("give it a primary key, or use a SELECT as the range")
            };
            if rows.iter().flatten().any(|value| value.is_null()) {
                return Err(refuse(
                    "has a NULL in the columns that are its key, which must be unique and not NULL".to_owned(),
                ));
            }
            if let Some(pair) = rows.windows(2).find(|pair| Datum::order_rows(&pair[0], &pair[1]).is_eq()) {
                let values: Vec<String> = pair[0].iter().map(Datum::to_string).collect();
                return Err(refuse(format!(
                    "has the duplicate key {}, but its first columns must be unique",
                    values.join(", ")
                )));
            }
        }
        let integer = |row: &Vec<Datum>| {
            if let [Datum::Int(n)] = row[..] { Some(n).filter(|n| n.abs_diff(0) < 1 << 40) } else { None }
        };
        match rows.iter().map(integer).collect::<Option<Vec<i64>>>().filter(|_| table.width == 1) {
            Some(values) => Ok((Domain::of(values), Vec::new())),
            None => Ok((
                Domain::interval(0, rows.len() as i64 - 1),
                (0..table.width).map(|column| self.column(rows.iter().map(|row| row[column]).collect())).collect(),
            )),
        }
    }

    pub fn space(&mut self, space: &'a Space) -> Result<Table> {
        let mut size = 1.0;
        for source in self.product(space.domain).iter().flat_map(|product| &product.sources) {
            size *= self.table(source.relation)?.len() as f64;
        }
        self.budget.foresee(size * STEPS_PER_DECISION)?;
        let rows = self.table(space.domain)?;
        let (mut domain, columns, partial) = match &space.choice {
            Choice::Subset => (Domain::interval(0, 1), Vec::new(), false),
            Choice::Permutation => {
                self.budget.reserve(rows.len() as f64 * rows.len() as f64 * 40.0, || {
                    format!("a permutation of {} rows", limits::quantity(rows.len() as f64))
                })?;
                (Domain::interval(1, rows.len() as i64), Vec::new(), false)
            }
            Choice::Function { range, partial } => {
                self.range(range).map(|(domain, columns)| (domain, columns, *partial))?
            }
        };
        // An export names one variable for each row and value, so there the range stays whole.
        if !partial
            && self.mode == Mode::Solve
            && let Some(axes) = self.axes(&columns)
        {
            return self.space_by_axes(&space.name, &rows, &axes);
        }
        let (is_subset, has_values) = (matches!(space.choice, Choice::Subset), !domain.is_empty());
        let range = (!is_subset && has_values).then(|| (domain.size(), domain.min()));
        let absent = partial.then(|| if has_values { domain.min() - 1 } else { 0 });
        absent.into_iter().for_each(|absent| domain = domain.with_least(absent));
        let mut table = Table::new(rows.width + if is_subset { 0 } else { columns.len().max(1) });
        let mut decisions = Vec::with_capacity(rows.len());
        for (_, row) in rows.rows() {
            self.tick()?;
            if is_subset {
                decisions.push(self.model.new_free().node());
                table.push(decisions[decisions.len() - 1].lit(), row.iter().copied());
                continue;
            }
            let node = self.model.new_choice(domain.clone(), absent);
            let present = absent.map_or(Lit::constant(has_values), |absent| !self.model.is(node, absent));
            table.push(present, row.iter().copied().chain(self.chosen_cells(node, &columns)));
            decisions.push(node);
        }
        if matches!(space.choice, Choice::Permutation) {
            self.model.permute(&decisions);
        }
        self.reading.spaces.push(SpaceRows {
            name: space.name.clone(),
            domain: Rc::clone(&rows),
            decisions,
            columns,
            range,
        });
        Ok(table)
    }

    /// The cells of a choice: its entries in `columns`, or with none its own value.
    pub fn chosen_cells(&mut self, node: NodeId, columns: &[usize]) -> super::expression::Cells {
        let looked_up = columns.iter().map(|&column| self.intern(Symbol::Lookup { node, column }));
        looked_up.chain(columns.is_empty().then_some(Cell::Choice(node))).collect()
    }

    /// If a range holds every combination of the whole numbers in its columns, those of each column.
    fn axes(&self, columns: &[usize]) -> Option<Vec<Domain>> {
        let whole = |value: &Datum| {
            if let Datum::Int(own) = *value { Some(own).filter(|own| own.abs_diff(0) < 1 << 40) } else { None }
        };
        let columns = columns
            .iter()
            .map(|&column| self.columns.get_index(column)?.0.iter().map(whole).collect())
            .collect::<Option<Vec<Vec<i64>>>>()?;
        let rows = rustc_hash::FxHashSet::from_iter(
            (0..columns.first()?.len()).map(|row| Vec::from_iter(columns.iter().map(|own| own[row]))),
        );
        let axes = Vec::from_iter(
            columns.iter().map(|own| Domain::of(std::collections::BTreeSet::from_iter(own.iter().copied()))),
        );
        let size = axes.iter().fold(1_u64, |size, axis| size.saturating_mul(axis.size()));
        (axes.len() > 1 && size > 0 && size == rows.len() as u64 && rows.len() == columns[0].len()).then_some(axes)
    }

    /// A choice of its own for each column of the range.
    fn space_by_axes(&mut self, name: &str, rows: &Rc<Table>, axes: &[Domain]) -> Result<Table> {
        self.model.note_rewrite("a range of all combinations is a choice for each column");
        let (mut table, mut choices) = (Table::new(rows.width + axes.len()), vec![Vec::new(); axes.len()]);
        for (_, row) in rows.rows() {
            self.tick()?;
            choices.iter_mut().zip(axes).for_each(|(own, axis)| own.push(self.model.new_choice(axis.clone(), None)));
            table
                .push(Lit::TRUE, row.iter().copied().chain(choices.iter().map(|own| Cell::Choice(own[own.len() - 1]))));
        }
        let space = |(decisions, axis): (Vec<NodeId>, &Domain)| SpaceRows {
            name: name.to_owned(),
            domain: rows.clone(),
            decisions,
            columns: Vec::new(),
            range: Some((axis.size(), axis.min())),
        };
        self.reading.spaces.extend(choices.into_iter().zip(axes).map(space));
        Ok(table)
    }
}

/// For each column with few values, the decisions laid out with one matrix column for each value, if none is missing.
fn matrices(cells: &[(&[Cell], NodeId)]) -> Vec<Interchangeable> {
    let width = cells.first().map_or(0, |(tuple, _)| tuple.len());
    let matrix = |column: usize| {
        let mut values = Tuples::new(1, 0);
        cells
            .iter()
            .try_for_each(|(tuple, _)| (values.insert(&tuple[column..=column]) < MATRIX_COLUMNS).then_some(()))?;
        // The other columns that this one determines, such as a colour's name, move with it.
        let moves_along = |other: usize| {
            let mut seen = vec![None; values.len()];
            cells.iter().all(|(tuple, _)| {
                values
                    .find(&tuple[column..=column])
                    .is_some_and(|at| *seen[at].get_or_insert(tuple[other]) == tuple[other])
            })
        };
        let others: Vec<usize> = (0..width).filter(|&other| !moves_along(other)).collect();
        let (mut keys, mut rows) = (Tuples::new(others.len(), cells.len()), Vec::new());
        for &(tuple, node) in cells {
            let row = keys.insert(&others.iter().map(|&other| tuple[other]).collect::<super::expression::Cells>());
            rows.resize_with(keys.len(), || vec![None; values.len()]);
            (rows.len() * values.len() <= cells.len()
                && rows[row][values.find(&tuple[column..=column])?].replace(node).is_none())
            .then_some(())?;
        }
        rows.into_iter()
            .map(|row| row.into_iter().collect())
            .collect::<Option<Vec<_>>>()
            .filter(|rows| rows.len() > 1)
            .map(Interchangeable::Matrix)
    };
    (0..width.min(8)).filter_map(matrix).collect()
}
