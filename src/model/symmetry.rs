//! Finds interchangeable values, and breaks their symmetry.
//!
//! A permutation of values is accepted only if it maps every constraint to a constraint and each objective to
//! itself, node for node. It then maps solutions to solutions of the same cost, so keeping one solution of each
//! orbit keeps the verdict and the optimum. It does not keep the number of solutions.

use rustc_hash::{FxHashMap, FxHashSet};

use super::gates::Identity;
use super::merge::Conflicts;
use super::{Affine, Definition, Linear, Lit, Model, Node, NodeId, Section};
use crate::base::Budget;

/// Decisions in rows, whose columns may be interchangeable.
#[derive(Clone, PartialEq)]
pub enum Interchangeable {
    /// Each choice is a row, and each value a column.
    Values(Vec<NodeId>),
    /// Boolean decisions, row by row.
    Matrix(Vec<Vec<NodeId>>),
}

/// Rows, with the sets of their columns that have been shown to be interchangeable.
pub struct Symmetry {
    rows: Interchangeable,
    classes: Vec<Vec<i64>>,
    columns: usize,
}

/// A node's image, as `sign * node + offset`.
#[derive(Clone, Copy, PartialEq)]
struct Image {
    node: NodeId,
    sign: i64,
    offset: i64,
}

impl Image {
    fn of(lit: Lit) -> Image {
        if lit.is_positive() {
            Image { node: lit.node(), sign: 1, offset: 0 }
        } else {
            Image { node: lit.node(), sign: -1, offset: 1 }
        }
    }
}

/// Nodes visited in all, over the permutations tried for one model.
const EFFORT: usize = 30_000_000;
/// With more of them than this, each test takes too long.
const LONG_CLAUSES: usize = 300_000;
/// Gates spent on ordering the columns.
const ORDERED_CELLS: usize = 20_000;
/// After more refusals in a row there is probably no symmetry.
const MOST_REFUSALS: usize = 4;
/// After so many rows for each column, every column is nearly always in use, and more ordering gains nothing.
const ROWS_A_COLUMN: usize = 40;
/// The vertices that a clique is grown from; the edges after which no more is begun, and those more after which the last
/// is finished blindly.
const CLIQUE_STARTS: usize = 500;
const CLIQUE_EFFORT: (i64, i64) = (3_000_000, 30_000_000);

struct Tester<'a> {
    model: &'a Model,
    live: Vec<bool>,
    /// The clauses that are not found through the model's own tables, and the groups, each in ascending order.
    long_clauses: FxHashSet<&'a [Lit]>,
    groups: FxHashSet<&'a [Lit]>,
    effort: usize,
}

impl Tester<'_> {
    /// Whether moving each column `a` to `b`, for the pairs in `moves`, is a symmetry.
    fn accepts(&mut self, rows: &Interchangeable, moves: &FxHashMap<i64, i64>) -> bool {
        self.effort = self.effort.saturating_sub(self.model.len());
        self.images(rows, moves).is_some_and(|images| self.preserves(&images))
    }

    fn images(&self, rows: &Interchangeable, moves: &FxHashMap<i64, i64>) -> Option<Vec<Image>> {
        let model = self.model;
        let mut images: Vec<Image> = model.ids().map(|id| Image::of(id.lit())).collect();
        let mut permuted = vec![false; model.len()];
        match rows {
            Interchangeable::Matrix(rows) => rows.iter().for_each(|row| {
                moves.iter().for_each(|(&a, &b)| images[row[a as usize].index()].node = row[b as usize])
            }),
            Interchangeable::Values(choices) => {
                for &choice in choices {
                    let domain = model.domain(choice);
                    permuted[choice.index()] = true;
                    moves
                        .iter()
                        .all(|(&a, &b)| domain.contains(a) == domain.contains(b) && model.absent(choice) != Some(a))
                        .then_some(())?;
                }
            }
        }
        let shifts = |(choice, offset): &(NodeId, i64), first: &(NodeId, i64)| {
            permuted[choice.index()] != permuted[first.0.index()] || (permuted[choice.index()] && *offset != first.1)
        };
        if model.all_differents().any(|group| group.iter().any(|member| shifts(member, &group[0]))) {
            return None;
        }
        for id in model.ids().filter(|id| self.live[id.index()]) {
            let (mut moved, mut reads_value) = (false, false);
            model.visit_inputs(id, |input| {
                moved |= images[input.index()] != Image::of(input.lit());
                reads_value |= permuted[input.index()];
            });
            images[id.index()] = match model.node(id) {
                Node::Is(choice, value) if reads_value => {
                    Image::of(model.existing_test(choice, *moves.get(&value).unwrap_or(&value))?)
                }
                Node::Same(a, b, 0) if permuted[a.index()] && permuted[b.index()] => continue,
                _ if reads_value => return None,
                _ if moved => self.rebuilt(id, &images)?,
                _ => continue,
            };
        }
        let is_moved = |node: &NodeId| permuted[node.index()] || images[node.index()] != Image::of(node.lit());
        if model.globals().any(|global| !global.is_implied() && global.inputs().iter().any(is_moved)) {
            return None;
        }
        let mut objective_nodes = model.objectives.iter().flat_map(|objective| objective.terms());
        (!objective_nodes.any(|(node, _)| permuted[node.index()])).then_some(images)
    }

    /// The node that is `id` over the images of its inputs, if the model has one.
    fn rebuilt(&self, id: NodeId, images: &[Image]) -> Option<Image> {
        let model = self.model;
        let exact = |node: NodeId| {
            Some(images[node.index()]).filter(|image| (image.sign, image.offset) == (1, 0)).map(|image| image.node)
        };
        let affine =
            |value: Affine| value.node.map_or(Some(value), |node| Some(Affine { node: Some(exact(node)?), ..value }));
        let defined = |definition: Definition| model.find(Identity::Integer(&definition));
        let found = match (model.node(id), model.integer(id).map(|integer| &integer.definition)) {
            (Node::All { .. }, _) => model.find(Identity::All(&mapped(model.conjuncts(id), images))),
            (Node::AtLeast(input, least), _) => {
                let Image { node, sign, offset } = images[input.index()];
                let test = Node::AtLeast(node, if sign > 0 { least - offset } else { offset - least + 1 });
                return model.find(Identity::Plain(test)).map(|id| Image::of(id.lit().signed(sign > 0)));
            }
            (_, Some(Definition::Sum(terms))) => {
                let sum = image_of_sum(terms, images)?;
                let signed = |sign: i64| {
                    defined(Definition::Sum(sum.scaled(sign).ok()?.terms().into())).map(|node| Image {
                        node,
                        sign,
                        offset: sum.constant,
                    })
                };
                return signed(1).or_else(|| signed(-1));
            }
            (_, Some(Definition::Max(candidates))) => {
                let mut moved = candidates
                    .iter()
                    .map(|&(when, value)| Some((image_of(when, images), affine(value)?)))
                    .collect::<Option<Vec<_>>>()?;
                moved.sort_unstable_by_key(|&(when, value)| (value, when));
                defined(Definition::Max(moved.into()))
            }
            (_, Some(&Definition::Gated(when, value))) => {
                defined(Definition::Gated(image_of(when, images), exact(value)?))
            }
            (_, Some(&Definition::Quotient(dividend, divisor))) => {
                defined(Definition::Quotient(affine(dividend)?, affine(divisor)?))
            }
            (_, Some(&Definition::Product(a, b))) => {
                let (a, b) = (exact(a)?, exact(b)?);
                defined(Definition::Product(a.min(b), a.max(b)))
            }
            _ => None,
        };
        found.map(|node| Image::of(node.lit()))
    }

    fn preserves(&self, images: &[Image]) -> bool {
        let model = self.model;
        let keeps_clause = |clause: &[Lit]| {
            clause.iter().all(|&lit| image_of(lit, images) == lit)
                || match mapped(clause, images)[..] {
                    [only] => model.known[only.node().index()] == Some(only.is_positive()),
                    [a, b] => model.forbidden_pairs.contains(!a, !b),
                    ref long => self.long_clauses.contains(long),
                }
        };
        let keeps_objective = |objective: &Linear| {
            image_of_sum(objective.terms(), images)
                .is_some_and(|image| image.constant == 0 && image.terms() == objective.terms())
        };
        model.objectives.iter().all(keeps_objective)
            && model.clauses().all(keeps_clause)
            && model.at_most_ones().all(|group| self.groups.contains(&mapped(group, images)[..]))
    }

    /// Sets of interchangeable columns. A swap and a rotation generate all permutations, so the usual case takes two tests.
    fn classes(&mut self, rows: &Interchangeable, columns: &[i64], budget: &Budget) -> Vec<Vec<i64>> {
        let swap = |a: i64, b: i64| FxHashMap::from_iter([(a, b), (b, a)]);
        let rotation = columns.iter().copied().zip(columns.iter().copied().cycle().skip(1)).collect();
        if self.accepts(rows, &swap(columns[0], columns[1])) && (columns.len() == 2 || self.accepts(rows, &rotation)) {
            return vec![columns.to_vec()];
        }
        let mut classes: Vec<Vec<i64>> = Vec::new();
        let mut failures = 0;
        for &column in columns {
            // Neighbouring columns are the likely ones.
            match classes.last_mut() {
                _ if failures > MOST_REFUSALS || self.effort < self.model.len() || budget.is_spent() => break,
                Some(class) if self.accepts(rows, &swap(class[0], column)) => {
                    class.push(column);
                    failures = 0;
                }
                _ => {
                    classes.push(vec![column]);
                    failures += 1;
                }
            }
        }
        classes.retain(|class| class.len() > 1);
        classes
    }
}

fn image_of(lit: Lit, images: &[Image]) -> Lit {
    let image = images[lit.node().index()];
    image.node.lit().signed((image.sign > 0) == lit.is_positive())
}

fn mapped(lits: &[Lit], images: &[Image]) -> super::gates::Lits {
    let mut moved: super::gates::Lits = lits.iter().map(|&lit| image_of(lit, images)).collect();
    moved.sort_unstable();
    moved
}

fn image_of_sum(terms: &[(NodeId, i64)], images: &[Image]) -> Option<Linear> {
    let parts = terms.iter().flat_map(|&(node, coefficient)| {
        let image = images[node.index()];
        [
            (image.node, i128::from(image.sign * coefficient)),
            (Lit::TRUE.node(), i128::from(image.offset) * i128::from(coefficient)),
        ]
    });
    Linear::new(parts, 0).ok()
}

impl Model {
    /// The symmetry of the first candidate that has any. It must be sought before exclusions are merged, which treats
    /// symmetric constraints differently.
    pub fn symmetry(&self, budget: &Budget) -> Option<Symmetry> {
        let candidates = self.interchangeable.clone();
        if candidates.is_empty()
            || self.refuted
            || self.clauses().filter(|clause| clause.len() > 2).count() > LONG_CLAUSES
        {
            return None;
        }
        let long_clauses = self.clauses().filter(|clause| clause.len() > 2).collect();
        let mut tester = Tester {
            model: self,
            live: self.live(&[]),
            long_clauses,
            groups: self.at_most_ones().collect(),
            effort: EFFORT,
        };
        candidates.into_iter().find_map(|rows| {
            let columns = self.columns(&rows).filter(|columns| columns.len() > 1 && tester.effort > self.len())?;
            let classes = tester.classes(&rows, &columns, budget);
            (!classes.is_empty()).then_some(Symmetry { rows, classes, columns: columns.len() })
        })
    }

    pub fn break_symmetry(&mut self, symmetry: &Symmetry) {
        self.sections.push(Section::default());
        for class in &symmetry.classes {
            self.order_columns(&symmetry.rows, class, class.len() == symmetry.columns);
        }
    }

    fn columns(&self, rows: &Interchangeable) -> Option<Vec<i64>> {
        match rows {
            Interchangeable::Matrix(rows) => Some((0..rows.first()?.len() as i64).collect()),
            Interchangeable::Values(choices) => {
                let widest = *choices.iter().max_by_key(|&&choice| self.domain(choice).size())?;
                let values = self.domain(widest).values().filter(|&value| self.absent(widest) != Some(value));
                (self.domain(widest).size() <= super::integers::WIDE).then(|| values.collect())
            }
        }
    }

    /// Puts the members of a clique in the first columns, one each. The other columns must then first be used in order.
    fn order_columns(&mut self, rows: &Interchangeable, class: &[i64], is_every_column: bool) {
        let cell = |model: &mut Model, row: usize, column: i64| match rows {
            Interchangeable::Values(choices) => model.is(choices[row], column),
            Interchangeable::Matrix(rows) => rows[row][column as usize].lit(),
        };
        let (count, graph) = self.row_conflicts(rows, class[0]);
        let clique = if is_every_column { large_clique(&graph, &self.rows_within(rows, class)) } else { Vec::new() };
        if clique.len() > class.len() {
            return self.forbid(&[]);
        }
        for (&row, &column) in clique.iter().zip(class) {
            let placed = cell(self, row as usize, column);
            self.require(placed);
        }
        let rest = &class[clique.len()..];
        let mut order: Vec<u32> = (0..count as u32).filter(|row| !clique.contains(row)).collect();
        order.sort_by_key(|&row| std::cmp::Reverse(graph.neighbours(row).len()));
        let mut used = vec![Lit::FALSE; rest.len()];
        for &row in order.iter().take(if rest.len() > 1 {
            ORDERED_CELLS.min(ROWS_A_COLUMN * rest.len() * rest.len()) / rest.len()
        } else {
            0
        }) {
            let cells: Vec<Lit> = rest.iter().map(|&column| cell(self, row as usize, column)).collect();
            let earlier = used.clone();
            for at in 0..rest.len() {
                used[at] = self.or(used[at], cells[at]);
                if at > 0 {
                    // A choice has one value, so the previous column must have been used by an earlier row.
                    let previous =
                        if matches!(rows, Interchangeable::Values(_)) { earlier[at - 1] } else { used[at - 1] };
                    self.forbid(&[cells[at], !previous]);
                }
            }
        }
    }

    /// The number of rows, and the pairs of them that cannot both have `column`.
    fn row_conflicts(&self, rows: &Interchangeable, column: i64) -> (usize, Conflicts) {
        let nodes: Vec<NodeId> = match rows {
            Interchangeable::Values(choices) => choices.clone(),
            Interchangeable::Matrix(rows) => rows.iter().map(|row| row[column as usize]).collect(),
        };
        let mut row_of = vec![None; self.len()];
        (0..).zip(&nodes).for_each(|(row, node)| row_of[node.index()] = Some(row));
        let row = |lit: Lit| match self.value_test(lit) {
            Some((choice, value)) => row_of[choice.index()].filter(|_| value == column),
            None => row_of[lit.node().index()].filter(|_| lit.is_positive()),
        };
        let edge = |clause: &[Lit]| match (clause, self.node(clause.first()?.node())) {
            ([only], Node::Same(a, b, 0)) if !only.is_positive() => Some((row_of[a.index()]?, row_of[b.index()]?, 0)),
            (&[a, b], _) => Some((row(!a)?, row(!b)?, 0)),
            _ => None,
        };
        let mut edges = Vec::from_iter(self.clauses().filter_map(edge));
        let differing = self.all_differents().map(|group| {
            Vec::from_iter(group.iter().filter(|own| own.1 == group[0].1).filter_map(|own| row_of[own.0.index()]))
        });
        for rows in differing.chain(self.at_most_ones().map(|group| group.iter().filter_map(|&lit| row(lit)).collect()))
        {
            let pairs = (0..rows.len())
                .flat_map(|at| rows[..at].iter().map(move |&other| (at, other)))
                .map(|(at, other)| (rows[at], other, 0));
            edges.extend(pairs.filter(|pair| pair.0 != pair.1).take(LONG_CLAUSES.saturating_sub(edges.len())));
        }
        (nodes.len(), Conflicts::new(nodes.len(), &edges, 1))
    }

    /// Whether each row must have one of the columns. A narrowed choice can have values that the widest one lacks.
    fn rows_within(&self, rows: &Interchangeable, columns: &[i64]) -> Vec<bool> {
        match rows {
            Interchangeable::Values(choices) => {
                choices.iter().map(|&choice| self.domain(choice).values().eq(columns.iter().copied())).collect()
            }
            Interchangeable::Matrix(rows) => {
                let clauses: FxHashSet<&[Lit]> =
                    self.clauses().filter(|clause| clause.len() == rows[0].len()).collect();
                let covers = |row: &Vec<NodeId>| {
                    let mut clause: Vec<Lit> = row.iter().map(|node| node.lit()).collect();
                    clause.sort_unstable();
                    clauses.contains(&clause[..])
                };
                rows.iter().map(covers).collect()
            }
        }
    }
}

/// Grows a clique from each of the vertices of highest degree, always by the candidate that keeps most others.
fn large_clique(graph: &Conflicts, eligible: &[bool]) -> Vec<u32> {
    let mut starts: Vec<u32> = (0..eligible.len() as u32).filter(|&vertex| eligible[vertex as usize]).collect();
    starts.sort_by_key(|&vertex| std::cmp::Reverse(graph.neighbours(vertex).len()));
    let (mut best, mut effort) = (Vec::new(), CLIQUE_EFFORT.0);
    let mut is_candidate = vec![false; eligible.len()];
    for &start in starts.iter().take(CLIQUE_STARTS) {
        if effort < 0 || graph.neighbours(start).len() < best.len() {
            break;
        }
        let mut clique = vec![start];
        let mut candidates: Vec<u32> = graph.neighbours(start).filter(|&vertex| eligible[vertex as usize]).collect();
        candidates.dedup();
        while clique.len() + candidates.len() > best.len() {
            candidates.iter().for_each(|&vertex| is_candidate[vertex as usize] = true);
            let keeps = |&vertex: &u32| {
                effort -= graph.neighbours(vertex).len() as i64;
                if effort < -CLIQUE_EFFORT.1 {
                    0
                } else {
                    graph.neighbours(vertex).filter(|&other| is_candidate[other as usize]).count()
                }
            };
            let next = candidates.iter().copied().max_by_key(keeps);
            candidates.iter().for_each(|&vertex| is_candidate[vertex as usize] = false);
            match next {
                Some(next) => {
                    clique.push(next);
                    candidates.retain(|&vertex| graph.joins(next, vertex));
                }
                None => best = clique.clone(),
            }
        }
    }
    best
}
