//! The rewrite that drops every column that nothing reads.
//!
//! Besides saving work, it lets the grounder merge rows that differ only in dropped columns, and it spares a query
//! a refusal over a value that it never uses.

use rustc_hash::FxHashMap;

use super::expression::Reading;
use super::{AggregateKind, Mention, Plan, Relation, RelationId, Scalar, Var, WindowKind};

/// For each relation that is read at all, which of its columns are.
pub(super) struct Demand(pub Vec<Option<Vec<bool>>>);

impl Demand {
    fn columns(&mut self, plan: &Plan, id: RelationId) -> &mut Vec<bool> {
        self.0[id.index()].get_or_insert_with(|| vec![false; plan[id].width])
    }

    fn note(&mut self, plan: &Plan, mention: Mention) {
        let Mention::Relation(id, reading) = mention else { return };
        let columns = self.columns(plan, id);
        match reading {
            Reading::Emptiness | Reading::Input => {}
            Reading::Column(column) => columns[column] = true,
            Reading::Whole => columns.fill(true),
        }
    }

    fn add(&mut self, plan: &Plan, id: RelationId, wanted: impl IntoIterator<Item = bool>) {
        self.columns(plan, id).iter_mut().zip(wanted).for_each(|(read, wanted)| *read |= wanted);
    }

    /// What the constraints, the objectives and the guesses read directly.
    pub fn of_roots(plan: &Plan) -> Demand {
        let mut demand = Demand(vec![None; plan.relations.len()]);
        let mut note = |mention| demand.note(plan, mention);
        plan.constraints.iter().for_each(|constraint| constraint.condition.visit(&mut note));
        plan.objectives.iter().for_each(|objective| objective.value.visit(&mut note));
        plan.guesses.iter().for_each(|guess| guess.admits.visit(&mut note));
        let spaces = plan.ids().filter(|&id| matches!(plan[id].relation, Relation::Space(_)));
        for id in
            spaces.chain(plan.guessed_tables.iter().copied()).chain(plan.guesses.iter().map(|guess| guess.universe))
        {
            note(Mention::Relation(id, Reading::Whole));
        }
        demand
    }

    pub fn note_mentions(&mut self, plan: &Plan, id: RelationId) {
        plan[id].relation.visit(&mut |mention| self.note(plan, mention));
    }
}

impl Plan {
    /// With `keep_labelled`, the rows that an explanation may show stay whole.
    pub fn prune(&mut self, keep_labelled: bool) {
        let mut demand = Demand::of_roots(self);
        for id in self.ids().rev() {
            let Some(read) = demand.0[id.index()].clone() else { continue };
            self.drop_outputs(id, &read);
            demand.note_mentions(self, id);
            self.drop_bindings(id, keep_labelled);
            match &self[id].relation {
                Relation::Select(select) => {
                    for source in &select.sources {
                        demand.add(self, source.relation, source.columns.iter().map(Option::is_some));
                    }
                }
                Relation::Union(parts) => parts.iter().for_each(|&part| demand.add(self, part, read.clone())),
                Relation::Padded(input) => demand.add(self, *input, read),
                Relation::Limit(limit) => {
                    demand.add(self, limit.input, read.into_iter().chain(std::iter::repeat(true)))
                }
                Relation::Window(window) => {
                    demand.add(self, window.input, read[..window.kept].iter().copied());
                    let columns = demand.columns(self, window.input);
                    window
                        .functions
                        .iter()
                        .flat_map(|own| own.columns())
                        .for_each(|own| columns[window.kept + own] = true);
                }
                Relation::Aggregate(aggregate) => {
                    let columns = demand.columns(self, aggregate.input);
                    columns[..aggregate.keys].fill(true);
                    let used = aggregate.aggregations.iter().filter(|each| each.kind != AggregateKind::Unused);
                    used.for_each(|each| columns[each.column] = true);
                }
                _ => {}
            }
        }
    }

    fn drop_outputs(&mut self, id: RelationId, read: &[bool]) {
        for column in (0..read.len()).filter(|&column| !read[column]) {
            match &mut self.relations[id.index()].relation {
                Relation::Table { columns, .. } => columns[column] = None,
                Relation::Select(select) => select.output[column] = Scalar::NULL,
                Relation::Window(window) if column >= window.kept => {
                    window.functions[column - window.kept].kind = WindowKind::Unused
                }
                Relation::Aggregate(aggregate) if column >= aggregate.keys => {
                    aggregate.aggregations[column - aggregate.keys].kind = AggregateKind::Unused;
                }
                _ => {}
            }
        }
    }

    fn drop_bindings(&mut self, id: RelationId, keep_labelled: bool) {
        let mut mentioned = self[id].relation.bound_variables();
        self[id].relation.visit(&mut |mention| _ = self.note(mention, &mut mentioned));
        let mut mentions: FxHashMap<Var, usize> = FxHashMap::default();
        mentioned.into_iter().for_each(|variable| *mentions.entry(variable).or_default() += 1);
        let Relation::Select(select) = &mut self.relations[id.index()].relation else { return };
        for source in &mut select.sources {
            let shown = source.label.as_ref().filter(|_| keep_labelled).map_or(0, |label| label.columns.len());
            source.columns[shown..]
                .iter_mut()
                .for_each(|column| _ = column.take_if(|variable| mentions[variable] == 1));
        }
    }
}
