//! The trees of NP-Alg and of existential second-order logic, which share their declarations.

use crate::base::{Comparison, Datum, Operator, Span};
use crate::syntax::Name;
use crate::syntax::parser::{Failure, deeper};

#[derive(Debug)]
pub enum Statement {
    Data {
        name: Name,
        attributes: Option<Vec<Name>>,
        items: Vec<Item>,
    },
    Input(Vec<(Name, Option<Vec<Name>>)>),
    Param {
        name: Name,
        value: Term,
    },
    Guess(Vec<Guess>),
    /// A temporary relation, `FAIL` or `FOUND`.
    Assign {
        name: Name,
        attributes: Option<Vec<Name>>,
        value: Expr,
    },
    Def {
        name: Name,
        parameters: Vec<Name>,
        body: Expr,
    },
    Objective {
        maximize: bool,
        counted: Expr,
    },
    Return(Vec<Expr>),
    Sentence {
        guesses: Vec<Guess>,
        formula: Formula,
    },
}

/// The two ends of `first..last`.
pub type Bounds = [Term; 2];

/// An element of inline data.
#[derive(Debug)]
pub enum Item {
    Tuple(smallvec::SmallVec<[Datum; 2]>, Span),
    Range(Box<Bounds>),
}

#[derive(Debug)]
pub struct Guess {
    pub name: Name,
    /// The first and last value of each index.
    pub family: Vec<Bounds>,
    pub shape: Shape,
}

#[derive(Debug)]
pub enum Shape {
    Arity(Term),
    Attributes(Vec<Name>),
}

/// A tree node with its position and its depth, which is bounded so that walking a tree cannot overflow the stack.
#[derive(Debug)]
pub struct Node<K> {
    pub kind: Box<K>,
    pub span: Span,
    depth: u32,
}

pub trait Nested {
    fn child_depths(&self) -> Vec<u32>;
}

impl<K: Nested> Node<K> {
    pub fn new(kind: K, span: Span) -> Result<Self, Failure> {
        Ok(Self { depth: deeper(kind.child_depths(), span)?, kind: Box::new(kind), span })
    }
}

fn depths<'a, K: 'a>(nodes: impl IntoIterator<Item = &'a Node<K>>) -> Vec<u32> {
    nodes.into_iter().map(|node| node.depth).collect()
}

pub type Expr = Node<ExprKind>;

#[derive(Debug)]
pub enum ExprKind {
    Name(Name),
    Member(Name, Vec<Term>),
    /// `Q[*]`
    Family(Name),
    Call(Name, Vec<Expr>),
    Select(Term, Expr),
    Project(Vec<Attribute>, Expr),
    Rename(Vec<(Attribute, Name)>, Expr),
    Indexed {
        union: bool,
        indices: Vec<(Name, Bounds)>,
        filter: Option<Term>,
        body: Expr,
    },
    Power(Expr, Term),
    /// Operators of one precedence, applied left to right.
    Chain(Expr, Vec<(Binary, Span, Expr)>),
}

#[derive(Debug)]
pub enum Binary {
    Product,
    Join(Option<Term>),
    Divide,
    Intersect,
    Union,
    Difference,
    SymmetricDifference,
}

impl Nested for ExprKind {
    fn child_depths(&self) -> Vec<u32> {
        match self {
            Self::Name(_) | Self::Member(..) | Self::Family(_) => Vec::new(),
            Self::Call(_, arguments) => depths(arguments),
            Self::Select(_, input) | Self::Project(_, input) | Self::Rename(_, input) => depths([input]),
            Self::Indexed { body, .. } | Self::Power(body, _) => depths([body]),
            Self::Chain(first, rest) => depths(rest.iter().map(|link| &link.2).chain([first])),
        }
    }
}

impl Expr {
    pub fn chain(first: Expr, rest: Vec<(Binary, Span, Expr)>) -> Result<Expr, Failure> {
        let Some(last) = rest.last() else { return Ok(first) };
        let span = first.span.to(last.2.span);
        Expr::new(ExprKind::Chain(first, rest), span)
    }
}

#[derive(Debug)]
pub struct Attribute {
    pub relation: Option<Name>,
    pub selector: Selector,
    pub span: Span,
}

#[derive(Debug)]
pub enum Selector {
    /// Counted from 1.
    Position(usize),
    Name(Name),
}

/// A condition or a value. One grammar covers both, and name resolution tells them apart.
pub type Term = Node<TermKind>;

#[derive(Debug)]
pub enum TermKind {
    Constant(Datum),
    Attribute(Attribute),
    Negate(Term),
    Call(Name, Term),
    Arithmetic(Operator, Term, Term),
    Compare(Comparison, Term, Term),
    Not(Term),
    And(Vec<Term>),
    Or(Vec<Term>),
}

impl Nested for TermKind {
    fn child_depths(&self) -> Vec<u32> {
        match self {
            Self::Constant(_) | Self::Attribute(_) => Vec::new(),
            Self::Negate(inner) | Self::Call(_, inner) | Self::Not(inner) => depths([inner]),
            Self::Arithmetic(_, left, right) | Self::Compare(_, left, right) => depths([left, right]),
            Self::And(parts) | Self::Or(parts) => depths(parts),
        }
    }
}

pub type Formula = Node<FormulaKind>;

#[derive(Debug)]
pub enum FormulaKind {
    Atom(Name, Vec<Argument>),
    Compare(Comparison, Argument, Argument),
    Not(Formula),
    And(Vec<Formula>),
    Or(Vec<Formula>),
    Implies(Formula, Formula),
    Iff(Formula, Formula),
    Quantified { universal: bool, variables: Vec<Name>, body: Formula },
}

#[derive(Debug)]
pub enum Argument {
    Name(Name),
    Constant(Datum),
}

impl FormulaKind {
    pub fn children(&self) -> Vec<&Formula> {
        match self {
            Self::Atom(..) | Self::Compare(..) => Vec::new(),
            Self::Not(body) | Self::Quantified { body, .. } => vec![body],
            Self::And(parts) | Self::Or(parts) => parts.iter().collect(),
            Self::Implies(left, right) | Self::Iff(left, right) => vec![left, right],
        }
    }
}

impl Nested for FormulaKind {
    fn child_depths(&self) -> Vec<u32> {
        depths(self.children())
    }
}

/// `parts` under the connective `join`, or the one part alone.
pub fn connect<K: Nested>(
    mut parts: Vec<Node<K>>,
    last: Node<K>,
    join: fn(Vec<Node<K>>) -> K,
) -> Result<Node<K>, Failure> {
    let Some(first) = parts.first() else { return Ok(last) };
    let span = first.span.to(last.span);
    parts.push(last);
    Node::new(join(parts), span)
}
