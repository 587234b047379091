//! An NP-Alg query with its names resolved: a graph of operators on sets of tuples, with attributes by position.

use std::rc::Rc;

use super::Classification;
use crate::base::{Comparison, Error, Result, Span, limits};
use crate::database::Rows;
use crate::plan::Cond;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct NodeId(u32);

impl NodeId {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

pub enum Op {
    Data(usize),
    Guess(usize),
    Dom,
    Named(String, NodeId),
    /// In the condition, variable `i` is attribute `i`.
    Select(Cond, NodeId),
    Project(Vec<usize>, NodeId),
    Product(Vec<NodeId>),
    Union(Vec<NodeId>),
    Intersect(Vec<NodeId>),
    Difference(NodeId, NodeId),
    /// `columns` are the dividend's attributes that the divisor's stand for.
    Divide {
        dividend: NodeId,
        divisor: NodeId,
        columns: Vec<usize>,
    },
    /// The tuples that agree with another tuple on the `key` attributes.
    Clash {
        input: NodeId,
        key: Vec<usize>,
    },
    /// The tuples that are in two or more of the operands.
    Overlap(Vec<NodeId>),
    /// `DOM` if any operand has a tuple, else empty.
    Whether(Vec<NodeId>),
    /// `DOM` if the operands' sizes compare so, else empty.
    Sizes(Comparison, NodeId, NodeId),
    /// The tuples that paths along `edges` reach from `start`.
    Reach {
        start: NodeId,
        edges: NodeId,
    },
}

impl Op {
    pub fn operands(&self) -> Vec<NodeId> {
        match self {
            Op::Data(_) | Op::Guess(_) | Op::Dom => Vec::new(),
            Op::Named(_, input) | Op::Select(_, input) | Op::Project(_, input) | Op::Clash { input, .. } => {
                vec![*input]
            }
            Op::Product(all) | Op::Union(all) | Op::Intersect(all) | Op::Overlap(all) | Op::Whether(all) => all.clone(),
            Op::Difference(a, b)
            | Op::Sizes(_, a, b)
            | Op::Divide { dividend: a, divisor: b, .. }
            | Op::Reach { start: a, edges: b } => vec![*a, *b],
        }
    }
}

pub struct Node {
    pub op: Op,
    /// For a union of mixed arities, which only [`Query::parts`] looks into, that of its first operand.
    pub arity: usize,
    pub span: Span,
    depth: usize,
}

#[derive(Clone, Copy)]
pub enum Goal {
    Fail(NodeId),
    Found(NodeId),
}

/// A named relation to guess or to output.
pub struct Schema {
    pub name: String,
    pub attributes: Vec<String>,
    pub node: NodeId,
}

/// An operand of the unions that make up `FAIL` or `FOUND`, under the nearest name.
pub struct Part {
    pub name: String,
    pub span: Span,
    pub node: NodeId,
}

#[derive(Default)]
pub struct Query {
    nodes: Vec<Node>,
    /// Sets, in order, with no NULL. Whole numbers are integers.
    pub relations: Vec<Rc<Rows>>,
    /// How many of the first `relations` stand in the program's own text.
    pub inline: usize,
    pub has_input: bool,
    pub dom: Rc<Rows>,
    pub guesses: Vec<Schema>,
    pub goal: Option<Goal>,
    /// Whether to maximise, and what to count.
    pub objectives: Vec<(bool, NodeId)>,
    pub outputs: Vec<Schema>,
    /// A sentence of logic is classified by its prefix, and not by its translation.
    pub sentence: Option<Classification>,
}

impl std::ops::Index<NodeId> for Query {
    type Output = Node;

    fn index(&self, id: NodeId) -> &Node {
        &self.nodes[id.index()]
    }
}

/// Sugar takes several operators for one level of the text.
const DEPTH: usize = 8 * limits::NESTING;

impl Query {
    pub fn ids(&self) -> impl DoubleEndedIterator<Item = NodeId> + ExactSizeIterator + use<> {
        (0..self.nodes.len() as u32).map(NodeId)
    }

    pub fn add(&mut self, op: Op, span: Span) -> Result<NodeId> {
        let operands = op.operands();
        let arity = match &op {
            Op::Data(relation) => self.relations[*relation].columns.len(),
            Op::Guess(guess) => self.guesses[*guess].attributes.len(),
            Op::Dom | Op::Whether(_) | Op::Sizes(..) => 1,
            Op::Project(columns, _) => columns.len(),
            Op::Product(factors) => factors.iter().map(|&factor| self[factor].arity).sum(),
            Op::Divide { dividend, columns, .. } => self[*dividend].arity - columns.len(),
            _ => self[operands[0]].arity,
        };
        let depth = 1 + operands.iter().map(|&operand| self[operand].depth).max().unwrap_or(0);
        let refusal = match () {
            _ if arity > limits::ARITY => format!("an arity of {arity} is past the limit of {}", limits::ARITY),
            _ if depth > DEPTH => {
                format!("with its names expanded, the nesting is deeper than the limit of {DEPTH} operators")
            }
            _ if self.nodes.len() >= limits::EXPANSION => return Err(too_large(span)),
            _ => {
                self.nodes.push(Node { op, arity, span, depth });
                return Ok(NodeId(self.nodes.len() as u32 - 1));
            }
        };
        Err(Error::limit(refusal).at(span))
    }

    pub fn dom_power(&mut self, arity: usize, span: Span) -> Result<NodeId> {
        let dom = self.add(Op::Dom, span)?;
        if arity == 1 { Ok(dom) } else { self.add(Op::Product(vec![dom; arity]), span) }
    }

    pub fn complement(&mut self, input: NodeId, span: Span) -> Result<NodeId> {
        let all = self.dom_power(self[input].arity, span)?;
        self.add(Op::Difference(all, input), span)
    }

    pub fn project(&mut self, columns: impl IntoIterator<Item = usize>, input: NodeId, span: Span) -> Result<NodeId> {
        let columns: Vec<usize> = columns.into_iter().collect();
        if columns.iter().copied().eq(0..self[input].arity) {
            Ok(input)
        } else {
            self.add(Op::Project(columns, input), span)
        }
    }

    /// The operator behind any names.
    pub fn unnamed(&self, mut id: NodeId) -> NodeId {
        while let Op::Named(_, inner) = self[id].op {
            id = inner;
        }
        id
    }

    /// The goal's relation is empty exactly if all these are.
    pub fn parts(&self) -> Vec<Part> {
        let Some(Goal::Fail(root) | Goal::Found(root)) = self.goal else { return Vec::new() };
        let (mut parts, mut seen) = (Vec::new(), vec![false; self.nodes.len()]);
        let mut pending = vec![(root, "", self[root].span)];
        while let Some((node, name, span)) = pending.pop() {
            match &self[node].op {
                _ if std::mem::replace(&mut seen[node.index()], true) => {}
                Op::Named(name, inner) => pending.push((*inner, name, self[node].span)),
                Op::Union(operands) => pending.extend(operands.iter().rev().map(|&operand| (operand, name, span))),
                _ => parts.push(Part { name: name.to_owned(), span, node }),
            }
        }
        parts
    }

    /// Which operators to compute once, as tables: large ones that are used more than once. Writing those out at
    /// each use could take exponential space.
    pub fn shared(&self) -> Vec<bool> {
        let mut uses = vec![0_u32; self.nodes.len()];
        for node in &self.nodes {
            let repeats = if matches!(node.op, Op::Clash { .. } | Op::Divide { .. } | Op::Overlap(_)) { 2 } else { 1 };
            node.op.operands().into_iter().for_each(|operand| uses[operand.index()] += repeats);
        }
        let (mut sizes, mut shared) = (Vec::<usize>::new(), Vec::new());
        for (node, uses) in self.nodes.iter().zip(uses) {
            let size = 1 + node.op.operands().into_iter().map(|operand| sizes[operand.index()]).sum::<usize>();
            shared.push(uses > 1 && size > 100);
            sizes.push(if uses > 1 && size > 100 { 1 } else { size });
        }
        shared
    }
}

pub fn too_large(span: Span) -> Error {
    let limit = limits::quantity(limits::EXPANSION as f64);
    Error::limit(format!(
        "with its families and definitions expanded, the query is larger than the limit of {limit} operators"
    ))
    .at(span)
}
