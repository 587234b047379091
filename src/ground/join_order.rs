//! Chooses the order of a join's sources and the keys by which each is looked up, from the sizes of the tables.
//! The order in which the query lists them plays no part.

use std::cell::OnceCell;
use std::rc::Rc;

use super::cell::Cell;
use super::grounder::Grounder;
use super::index::Index;
use super::join::Duplicates;
use super::table::Table;
use crate::base::{Comparison, Result};
use crate::plan::{Cond, Mention, RelationId, Scalar, Select, Source, Var};

/// How many runs an index of a correlated join is assumed to serve.
const CORRELATED_RUNS: f64 = 200.0;

pub struct Program<'a> {
    /// Which parameters were symbolic when it was chosen.
    pub symbolic_parameters: u64,
    pub duplicates: Duplicates,
    /// The conditions that need no source.
    pub before: Vec<&'a Cond>,
    pub steps: Vec<Step<'a>>,
    pub locals: Vec<Var>,
    pub combinations: f64,
    /// Whether every combination gives a row.
    pub unfiltered: bool,
}

pub struct Step<'a> {
    pub source: &'a Source,
    pub keys: Vec<Key<'a>>,
    /// Whether rows that differ only in unread columns are merged first.
    pub merges: bool,
    /// The conditions that become decidable here, those on data first.
    pub conditions: Vec<&'a Cond>,
    pub index: OnceCell<Rc<Index>>,
}

#[derive(Clone)]
pub struct Key<'a> {
    pub own: Operand<'a>,
    pub probe: Operand<'a>,
    pub matches_null: bool,
    /// The source's columns that `own` reads.
    pub columns: Vec<usize>,
    condition: Option<usize>,
}

#[derive(Clone, Copy)]
pub enum Operand<'a> {
    Variable(Var),
    Computed(&'a Scalar),
}

/// The variables that an expression reads, and whether it reads a guess or any subquery.
struct Needs {
    variables: Vec<Var>,
    guessed: bool,
    subquery: bool,
}

struct Equality<'a> {
    condition: usize,
    own: (&'a Scalar, Needs),
    probe: (&'a Scalar, Needs),
    matches_null: bool,
}

/// A partial order of the sources.
#[derive(Clone)]
struct State<'a> {
    steps: Vec<(usize, Vec<Key<'a>>)>,
    /// For each variable bound so far or by the caller, about how many values its cell has.
    cases: rustc_hash::FxHashMap<Var, f64>,
    used: Vec<bool>,
    rows: f64,
    cost: f64,
}

struct Chooser<'a, 'g> {
    grounder: &'g Grounder<'a>,
    select: &'a Select,
    /// `None` for a source that depends on parameters.
    tables: Vec<Option<Rc<Table>>>,
    conditions: Vec<Needs>,
    equalities: Vec<Equality<'a>>,
    runs: f64,
    merges: bool,
}

impl<'a> Grounder<'a> {
    fn needs(&self, visit: impl FnOnce(&mut dyn FnMut(Mention))) -> Needs {
        let mut needs = Needs { variables: Vec::new(), guessed: false, subquery: false };
        visit(&mut |mention| {
            needs.guessed |= self.plan.note(mention, &mut needs.variables);
            needs.subquery |= !matches!(mention, Mention::Variable(_));
        });
        needs
    }

    pub fn program(&mut self, id: RelationId, select: &'a Select, duplicates: Duplicates) -> Result<Rc<Program<'a>>> {
        let parameters = &self.plan[id].parameters;
        let symbolic_parameters = self
            .cells(parameters)
            .iter()
            .fold(0_u64, |mask, cell| mask.rotate_left(1) | u64::from(cell.known().is_none()));
        if let Some(known) = self.programs[id.index()]
            .iter()
            .find(|known| (known.symbolic_parameters, known.duplicates) == (symbolic_parameters, duplicates))
        {
            return Ok(known.clone());
        }
        let mut tables = Vec::new();
        for source in &select.sources {
            tables.push(if self.plan[source.relation].parameters.is_empty() {
                Some(self.table(source.relation)?)
            } else {
                None
            });
        }
        let mut equalities = Vec::new();
        for (condition, written) in select.filter.iter().enumerate() {
            let (Cond::Compare(Comparison::Eq, a, b) | Cond::Identical(a, b)) = written else { continue };
            let side = |side: &'a Scalar| (side, self.needs(|each| side.visit(each)));
            let matches_null = matches!(written, Cond::Identical(..));
            equalities.extend([(a, b), (b, a)].map(|(own, probe)| Equality {
                condition,
                own: side(own),
                probe: side(probe),
                matches_null,
            }));
        }
        let conditions = select.filter.iter().map(|condition| self.needs(|each| condition.visit(each))).collect();
        let guessed_sources = select.sources.iter().filter(|source| self.plan[source.relation].guessed).count();
        let merges = self.mode != super::Mode::Guarded
            && (guessed_sources > 1 || (duplicates == Duplicates::Irrelevant && select.sources.len() > 2));
        let runs = if parameters.is_empty() { 1.0 } else { CORRELATED_RUNS };
        let chooser = Chooser { grounder: self, select, tables, conditions, equalities, runs, merges };
        let cases = parameters
            .iter()
            .map(|&variable| (variable, self.case_count(self.environment[variable.index()])))
            .collect();
        let start = State { steps: Vec::new(), cases, used: vec![false; select.filter.len()], rows: 1.0, cost: 0.0 };
        let program = Rc::new(Program { symbolic_parameters, duplicates, ..chooser.program(&start) });
        self.programs[id.index()].push(program.clone());
        Ok(program)
    }
}

impl<'a> Chooser<'a, '_> {
    fn is_ready(&self, state: &State, variables: &[Var]) -> bool {
        variables.iter().all(|variable| state.cases.contains_key(variable))
    }

    /// Each way to go on by one source.
    fn successors(&self, state: &State<'a>) -> impl Iterator<Item = State<'a>> {
        let open = (0..self.select.sources.len()).filter(|at| state.steps.iter().all(|step| step.0 != *at));
        open.filter(|&at| self.is_ready(state, &self.grounder.plan[self.select.sources[at].relation].parameters))
            .map(|at| self.extend(state, at))
    }

    /// The cheapest of the orders that start with any source and go on greedily.
    fn best(&self, start: &State<'a>) -> State<'a> {
        let cheaper = |a: &State, b: &State| (a.cost + a.rows).total_cmp(&(b.cost + b.rows));
        let complete = |mut state: State<'a>| {
            while let Some(next) = self.successors(&state).min_by(cheaper) {
                state = next;
            }
            state
        };
        let tried = if self.select.sources.len() > 16 { 1 } else { usize::MAX };
        let mut firsts: Vec<State> = self.successors(start).collect();
        firsts.sort_by(cheaper);
        firsts.into_iter().take(tried).map(complete).min_by(cheaper).unwrap_or_else(|| start.clone())
    }

    /// The equalities by which a source can be looked up now, each with how many values its probe has.
    fn keys(&self, state: &State<'a>, source: &Source) -> Vec<(Key<'a>, f64)> {
        let column_of = |variable: &Var| {
            source
                .columns
                .iter()
                .position(|column| *column == Some(*variable))
                .filter(|_| !state.cases.contains_key(variable))
        };
        let operand = |scalar: &'a Scalar| {
            if let Scalar::Var(variable) = scalar { Operand::Variable(*variable) } else { Operand::Computed(scalar) }
        };
        let mut keys = Vec::new();
        for (column, variable) in source.columns.iter().enumerate() {
            if let Some(shared) = variable.filter(|variable| state.cases.contains_key(variable)).map(Operand::Variable)
            {
                keys.push((
                    Key { own: shared, probe: shared, matches_null: false, columns: vec![column], condition: None },
                    1.0,
                ));
            }
        }
        for equality in self.equalities.iter().filter(|equality| !state.used[equality.condition]) {
            let ((own, own_needs), (probe, probe_needs)) = (&equality.own, &equality.probe);
            let columns: Option<Vec<usize>> = own_needs.variables.iter().map(column_of).collect();
            let Some(columns) = columns.filter(|columns| {
                !columns.is_empty() && !own_needs.subquery && self.is_ready(state, &probe_needs.variables)
            }) else {
                continue;
            };
            let cases = if probe_needs.guessed {
                1000.0
            } else {
                probe_needs.variables.iter().map(|variable| state.cases[variable]).product()
            };
            keys.push((
                Key {
                    own: operand(own),
                    probe: operand(probe),
                    matches_null: equality.matches_null,
                    columns,
                    condition: Some(equality.condition),
                },
                cases,
            ));
        }
        keys
    }

    fn extend(&self, state: &State<'a>, at: usize) -> State<'a> {
        let (source, mut next) = (&self.select.sources[at], state.clone());
        let Some(table) = &self.tables[at] else {
            let definition = &self.grounder.plan[source.relation];
            let symbolic =
                definition.guessed || definition.parameters.iter().any(|variable| state.cases[variable] > 1.0);
            next.cases
                .extend(source.columns.iter().flatten().map(|&variable| (variable, if symbolic { 2.0 } else { 1.0 })));
            next.steps.push((at, Vec::new()));
            return self
                .filtered(state, State { rows: 2.0 * state.rows, cost: state.cost + 10.0 * state.rows, ..next });
        };
        let candidates = self.keys(state, source);
        let statistics = |column: usize| self.grounder.statistics(table, column);
        let is_alone = self.select.sources.len() == 1 && (candidates.is_empty() || self.runs == 1.0);
        let own_cases = |key: &Key| key.columns.iter().map(|&column| statistics(column).cases).product::<f64>();
        // Where both sides are symbolic, an equality is one shared node, which is cheaper than any split.
        let option = |(splits, enumerates): (bool, bool)| {
            let usable = candidates.iter().filter(|(key, probe_cases)| {
                let symbolic = key.columns.iter().any(|&column| statistics(column).symbolic);
                !is_alone && if symbolic { splits && *probe_cases <= 1.0 } else { enumerates || *probe_cases <= 1.0 }
            });
            let keys: Vec<&(Key, f64)> = usable.collect();
            let entries = table.len() as f64 * keys.iter().map(|(key, _)| own_cases(key)).product::<f64>();
            let mut merged = entries;
            if self.merges
                && source.columns.contains(&None)
                && (entries > table.len() as f64 || self.grounder.plan[source.relation].guessed)
            {
                let is_key = |column: usize| keys.iter().any(|(key, _)| key.columns.contains(&column));
                let values = |column: usize| {
                    if statistics(column).symbolic && !is_key(column) {
                        f64::INFINITY
                    } else {
                        statistics(column).distinct
                    }
                };
                merged = merged
                    .min((0..table.width).filter(|&column| source.columns[column].is_some()).map(values).product());
            }
            let distinct = keys
                .iter()
                .flat_map(|(key, _)| &key.columns)
                .map(|&column| statistics(column).distinct)
                .product::<f64>();
            let probes = state.rows * keys.iter().map(|(_, cases)| cases).product::<f64>();
            let rows = probes * merged / distinct.min(merged).max(1.0);
            let building = if keys.is_empty() {
                0.0
            } else {
                entries * (if entries > table.len() as f64 { 4.0 } else { 1.5 }) / self.runs
            };
            (building + probes + rows, rows, keys)
        };
        let options = [(false, false), (true, false), (false, true), (true, true)].map(option);
        let Some((cost, rows, keys)) = options.into_iter().min_by(|a, b| (a.0 + a.1).total_cmp(&(b.0 + b.1))) else {
            return next;
        };
        for (column, variable) in source.columns.iter().enumerate() {
            let is_split = keys.iter().any(|(key, _)| key.columns.contains(&column));
            let cases = || {
                if is_split || is_alone || !self.grounder.plan[source.relation].guessed {
                    1.0
                } else {
                    statistics(column).cases.max(if statistics(column).symbolic { 1.5 } else { 1.0 })
                }
            };
            next.cases.extend(variable.map(|variable| (variable, cases())));
        }
        for (key, _) in &keys {
            key.condition.into_iter().for_each(|condition| next.used[condition] = true);
            if let Operand::Variable(probed) = key.probe {
                next.cases.insert(probed, 1.0);
            }
        }
        next.steps.push((at, keys.into_iter().map(|(key, _)| key.clone()).collect()));
        self.filtered(state, State { rows, cost: state.cost + cost, ..next })
    }

    /// Guesses that each condition on data that has become decidable lets half of the rows through.
    fn filtered(&self, before: &State, mut state: State<'a>) -> State<'a> {
        let on_data = |(at, needs): &(usize, &Needs)| {
            !state.used[*at]
                && !needs.guessed
                && needs.variables.iter().all(|variable| state.cases.get(variable) == Some(&1.0))
        };
        let decided = self
            .conditions
            .iter()
            .enumerate()
            .filter(on_data)
            .filter(|(_, needs)| !self.is_ready(before, &needs.variables))
            .count();
        state.rows *= 0.5_f64.powi(decided.min(4) as i32);
        state
    }

    fn program(&self, start: &State<'a>) -> Program<'a> {
        let best = self.best(start);
        let (mut bound, mut placed) = (start.clone(), best.used.clone());
        let mut decidable = |bound: &State| {
            let mut ready: Vec<usize> = (0..placed.len())
                .filter(|&at| !placed[at] && self.is_ready(bound, &self.conditions[at].variables))
                .collect();
            ready.iter().for_each(|&at| placed[at] = true);
            let is_symbolic =
                |needs: &Needs| needs.guessed || needs.variables.iter().any(|variable| best.cases[variable] > 1.0);
            ready.sort_by_key(|&at| (is_symbolic(&self.conditions[at]), self.conditions[at].subquery));
            ready.into_iter().map(|at| &self.select.filter[at]).collect::<Vec<_>>()
        };
        let before = decidable(&bound);
        let mut steps = Vec::new();
        for (at, keys) in best.steps.iter().cloned() {
            let source = &self.select.sources[at];
            bound.cases.extend(source.columns.iter().flatten().map(|&variable| (variable, 1.0)));
            // A join that has left out some columns of its own can have several rows alike, with all its columns read.
            let plan = self.grounder.plan;
            let is_derived = plan[source.relation].guessed && !plan.guessed_tables.contains(&source.relation);
            let merges = self.merges && (source.columns.contains(&None) || is_derived);
            steps.push(Step { source, keys, merges, conditions: decidable(&bound), index: OnceCell::new() });
        }
        let locals = steps.iter().flat_map(|step| step.source.columns.iter().flatten().copied()).collect();
        let unfiltered =
            steps.iter().all(|step| step.keys.is_empty()) && self.conditions.iter().all(|needs| needs.guessed);
        Program {
            symbolic_parameters: 0,
            duplicates: Duplicates::Counted,
            before,
            steps,
            locals,
            combinations: best.cost,
            unfiltered,
        }
    }
}

impl<'a> Grounder<'a> {
    #[inline]
    pub fn operand(&mut self, operand: Operand<'a>) -> Result<Cell> {
        match operand {
            Operand::Variable(variable) => Ok(self.environment[variable.index()]),
            Operand::Computed(scalar) => self.value(scalar),
        }
    }
}
