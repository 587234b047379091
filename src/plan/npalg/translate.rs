//! Algebra to formulas: what it means for a tuple to be in a relation, and for a relation to have a tuple.

use rustc_hash::FxHashMap;

use super::algebra::{NodeId, Op, Query};
use super::formula::{Derived, Formula, Predicate};
use crate::plan::{Cond, Plan, Var};

pub struct Translator<'a> {
    pub query: &'a Query,
    pub plan: Plan,
    /// Each with whether it depends on a guess.
    pub derived: Vec<(Derived, bool)>,
    shared: Vec<bool>,
    tables: FxHashMap<NodeId, usize>,
}

impl<'a> Translator<'a> {
    pub fn new(query: &'a Query) -> Self {
        Self { query, plan: Plan::default(), derived: Vec::new(), shared: query.shared(), tables: FxHashMap::default() }
    }

    pub fn depends_on_guess(&self, formula: &Formula) -> bool {
        formula.contains(&mut |part| match part {
            Formula::Atom { predicate: Predicate::Guess(_), .. } => true,
            Formula::Atom { predicate: Predicate::Derived(table), .. } => self.derived[*table].1,
            Formula::Sizes(_, a, b) => self.derived[*a].1 || self.derived[*b].1,
            _ => false,
        })
    }

    pub fn derive(&mut self, derived: Derived) -> usize {
        let guessed = match &derived {
            Derived::Set { body, .. } => self.depends_on_guess(body),
            Derived::Crowded { parts, .. } => parts.iter().any(|(_, part)| self.depends_on_guess(part)),
            Derived::Reach { start, edges } => self.derived[*start].1 || self.derived[*edges].1,
        };
        self.derived.push((derived, guessed));
        self.derived.len() - 1
    }

    fn tuple_of(&mut self, node: NodeId) -> Vec<Var> {
        self.plan.fresh(self.query[node].arity)
    }

    /// The derived predicate that holds the tuples of `node`.
    pub fn table(&mut self, node: NodeId) -> usize {
        if let Some(&table) = self.tables.get(&node) {
            return table;
        }
        let derived = match self.query[node].op {
            Op::Reach { start, edges } => Derived::Reach { start: self.table(start), edges: self.table(edges) },
            _ => {
                let tuple = self.tuple_of(node);
                Derived::Set { body: self.unfold(node, &tuple), tuple }
            }
        };
        let table = self.derive(derived);
        self.tables.insert(node, table);
        table
    }

    pub fn nonempty(&mut self, node: NodeId) -> Formula {
        let query = self.query;
        let (key, parts) = match &query[node].op {
            Op::Named(..) | Op::Project(..) | Op::Union(_) | Op::Whether(_) if !self.shared[node.index()] => {
                return Formula::any(
                    query[node].op.operands().into_iter().map(|operand| self.nonempty(operand)).collect::<Vec<_>>(),
                );
            }
            Op::Clash { input, key } => {
                let tuple = self.tuple_of(*input);
                let rest =
                    (0..tuple.len()).filter(|column| !key.contains(column)).map(|column| tuple[column]).collect();
                (key.iter().map(|&column| tuple[column]).collect(), vec![(rest, self.member(*input, &tuple))])
            }
            Op::Overlap(operands) => {
                let tuple = self.tuple_of(node);
                let parts = operands.iter().map(|&operand| (Vec::new(), self.member(operand, &tuple))).collect();
                (tuple, parts)
            }
            _ => {
                let tuple = self.tuple_of(node);
                return Formula::exists(&tuple, self.member(node, &tuple));
            }
        };
        let tuple = self.plan.fresh(Vec::<Var>::len(&key));
        let crowded = self.derive(Derived::Crowded { key, parts });
        Formula::exists(&tuple, Formula::atom(Predicate::Derived(crowded), &tuple))
    }

    fn member(&mut self, node: NodeId, tuple: &[Var]) -> Formula {
        match self.shared[node.index()] {
            true => Formula::atom(Predicate::Derived(self.table(node)), tuple),
            false => self.unfold(node, tuple),
        }
    }

    fn unfold(&mut self, node: NodeId, tuple: &[Var]) -> Formula {
        let query = self.query;
        let mut each =
            |operands: &[NodeId]| operands.iter().map(|&operand| self.member(operand, tuple)).collect::<Vec<_>>();
        match &query[node].op {
            Op::Data(relation) => Formula::atom(Predicate::Data(*relation), tuple),
            Op::Guess(guess) => Formula::atom(Predicate::Guess(*guess), tuple),
            Op::Dom => Formula::TRUE,
            Op::Named(_, input) => self.member(*input, tuple),
            Op::Union(operands) => Formula::any(each(operands)),
            Op::Intersect(operands) => Formula::all(each(operands)),
            Op::Difference(left, right) => {
                Formula::all([self.member(*left, tuple), self.member(*right, tuple).negated()])
            }
            Op::Select(condition, input) => Formula::all([
                self.member(*input, tuple),
                Formula::test(condition.renamed(&|column| tuple[column.index()])),
            ]),
            Op::Whether(operands) => {
                Formula::any(operands.iter().map(|&operand| self.nonempty(operand)).collect::<Vec<_>>())
            }
            Op::Sizes(comparison, a, b) => Formula::Sizes(*comparison, self.table(*a), self.table(*b)),
            Op::Reach { .. } => Formula::atom(Predicate::Derived(self.table(node)), tuple),
            Op::Product(factors) => {
                let mut rest = tuple;
                let parts = factors.iter().map(|&factor| {
                    let own;
                    (own, rest) = rest.split_at(query[factor].arity);
                    self.member(factor, own)
                });
                Formula::all(parts.collect::<Vec<_>>())
            }
            Op::Project(columns, input) => {
                let (inner, hidden) = self.widen(*input, columns, tuple);
                let repeats = columns
                    .iter()
                    .zip(tuple)
                    .map(|(&column, &variable)| Formula::test(Cond::equal(inner[column], variable)));
                Formula::all(repeats.chain([Formula::exists(&hidden, self.member(*input, &inner))]))
            }
            Op::Divide { dividend, divisor, columns } => {
                let kept: Vec<usize> = (0..query[*dividend].arity).filter(|column| !columns.contains(column)).collect();
                let (inner, hidden) = self.widen(*dividend, &kept, tuple);
                let required = self.member(*divisor, &columns.iter().map(|&column| inner[column]).collect::<Vec<_>>());
                let is_all = required == Formula::TRUE;
                let none_missing =
                    Formula::exists(&hidden, Formula::all([required, self.member(*dividend, &inner).negated()]))
                        .negated();
                if is_all {
                    return none_missing;
                }
                let (inner, hidden) = self.widen(*dividend, &kept, tuple);
                Formula::all([Formula::exists(&hidden, self.member(*dividend, &inner)), none_missing])
            }
            Op::Clash { input, key } => {
                let (other, hidden) =
                    self.widen(*input, key, &key.iter().map(|&column| tuple[column]).collect::<Vec<_>>());
                let differs =
                    Formula::any(other.iter().zip(tuple).map(|(&a, &b)| Formula::test(Cond::equal(a, b)).negated()));
                let rival = Formula::exists(&hidden, Formula::all([self.member(*input, &other), differs]));
                Formula::all([self.member(*input, tuple), rival])
            }
            Op::Overlap(operands) => {
                let key = self.tuple_of(node);
                let parts = operands.iter().map(|&operand| (Vec::new(), self.member(operand, &key))).collect();
                Formula::atom(Predicate::Derived(self.derive(Derived::Crowded { key, parts })), tuple)
            }
        }
    }

    /// A tuple for `input` with `given` in `columns`, and the fresh variables in its other columns.
    fn widen(&mut self, input: NodeId, columns: &[usize], given: &[Var]) -> (Vec<Var>, Vec<Var>) {
        let mut tuple = self.tuple_of(input);
        let hidden = (0..tuple.len()).filter(|column| !columns.contains(column)).map(|column| tuple[column]).collect();
        columns.iter().zip(given).for_each(|(&column, &variable)| tuple[column] = variable);
        (tuple, hidden)
    }
}
