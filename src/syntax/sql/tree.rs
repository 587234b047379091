//! The tree of a conSQL specification and of the SQL inside it.

use crate::base::{Comparison, Datum, Operator, Span};
use crate::syntax::Name;
use crate::syntax::parser::{Failure, deeper};

/// What the grammar can be asked to parse.
pub enum Parsed {
    Create(Specification),
    Drop { name: Name, if_exists: bool },
    Query(Query),
}

#[derive(Debug)]
pub struct Specification {
    pub name: Name,
    pub replace: bool,
    pub guesses: Vec<Definition>,
    pub views: Vec<Definition>,
    pub objectives: Vec<Objective>,
    pub checks: Vec<Check>,
    pub returns: Vec<Definition>,
    pub search: Vec<(Name, Datum)>,
}

pub enum Clause {
    Guess(Definition),
    View(Definition),
    Objective(Objective),
    Check(Check),
    Return(Definition),
    Search(Vec<(Name, Datum)>),
}

impl Specification {
    pub fn new(name: Name, replace: bool, clauses: Vec<Clause>) -> Self {
        let (guesses, views, objectives, checks, returns, search) = Default::default();
        let mut all = Self { name, replace, guesses, views, objectives, checks, returns, search };
        for clause in clauses {
            match clause {
                Clause::Guess(guess) => all.guesses.push(guess),
                Clause::View(view) => all.views.push(view),
                Clause::Objective(objective) => all.objectives.push(objective),
                Clause::Check(check) => all.checks.push(check),
                Clause::Return(table) => all.returns.push(table),
                Clause::Search(settings) => all.search.extend(settings),
            }
        }
        all
    }
}

/// `name (columns) AS query`: a guessed table, a returned table, a view or a `WITH` table.
#[derive(Debug)]
pub struct Definition {
    pub name: Name,
    pub columns: Vec<Name>,
    pub query: Query,
}

#[derive(Debug)]
pub struct Objective {
    pub maximize: bool,
    pub value: Expr,
}

#[derive(Debug)]
pub struct Check {
    pub name: Option<Name>,
    pub condition: Expr,
    /// From `CONSTRAINT` or `CHECK` to the closing parenthesis.
    pub span: Span,
}

#[derive(Debug)]
pub struct Query {
    pub with: Vec<Definition>,
    pub recursive: bool,
    pub first: Core,
    pub rest: Vec<(SetOperator, Core)>,
    pub order: Vec<Order>,
    pub limit: Option<Expr>,
    pub offset: Option<Expr>,
    pub span: Span,
    pub(super) depth: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SetOperator {
    Union,
    UnionAll,
    Intersect,
    Except,
}

#[derive(Debug)]
pub struct Core {
    pub kind: CoreKind,
    pub span: Span,
}

#[derive(Debug)]
pub enum CoreKind {
    Select(Box<Select>),
    Values(Vec<Vec<Expr>>),
    Nested(Box<Query>),
    /// Text that the grammar does not cover. Only the database can run it.
    Opaque,
}

#[derive(Debug)]
pub struct Select {
    pub distinct: bool,
    pub items: Vec<Item>,
    pub from: Option<From>,
    pub filter: Option<Expr>,
    pub group: Vec<Expr>,
    pub having: Option<Expr>,
    pub windows: Vec<(Name, Window)>,
}

#[derive(Debug, Default)]
pub struct Window {
    /// The named window that it builds on.
    pub base: Option<Name>,
    pub partition: Vec<Expr>,
    pub order: Vec<Order>,
    pub frame: Option<Frame>,
}

#[derive(Debug)]
pub struct Frame {
    pub unit: FrameUnit,
    pub start: Edge,
    pub end: Edge,
    pub excludes: bool,
    pub span: Span,
}

#[derive(Clone, Copy, Debug)]
pub enum FrameUnit {
    Rows,
    Range,
    Groups,
}

#[derive(Debug)]
pub enum Edge {
    Unbounded,
    Current,
    Offset { amount: Expr, follows: bool },
}

impl Window {
    pub fn keys(&self) -> impl Iterator<Item = &Expr> {
        self.partition.iter().chain(self.order.iter().map(|order| &order.key))
    }
}

#[derive(Debug)]
pub enum Item {
    All(Option<Name>, Span),
    Expr(Expr, Option<Name>),
}

#[derive(Debug)]
pub struct Order {
    pub key: Expr,
    pub descending: bool,
    pub nulls_first: Option<bool>,
}

/// The first item is a [`JoinKind::Comma`].
pub type From = Vec<Join>;

#[derive(Debug)]
pub struct Join {
    pub kind: JoinKind,
    pub factor: Factor,
    pub matching: Matching,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum JoinKind {
    Comma,
    Inner,
    Left,
    Right,
    Full,
}

#[derive(Debug)]
pub enum Matching {
    Always,
    On(Expr),
    Using(Vec<Name>),
    Natural,
}

#[derive(Debug)]
pub struct Factor {
    pub kind: FactorKind,
    pub alias: Option<Name>,
    pub columns: Vec<Name>,
    /// Without the alias.
    pub span: Span,
}

#[derive(Debug)]
pub enum FactorKind {
    Table(Vec<Name>),
    Function(Vec<Name>, Vec<Expr>),
    Derived(Box<Query>),
    Nested(From),
    Space(Box<SpaceKind>, From),
}

#[derive(Debug)]
pub enum SpaceKind {
    Subset,
    Function { partial: bool, ranges: Vec<Range>, fields: Vec<Name> },
    Partition { blocks: Expr, field: Name },
    Permutation { field: Name },
}

#[derive(Debug)]
pub enum Range {
    Interval { first: Expr, last: Expr, step: Option<Expr> },
    Table(Vec<Name>),
    Query(Query),
}

#[derive(Debug)]
pub struct Expr {
    pub kind: Box<ExprKind>,
    pub span: Span,
    depth: u32,
}

#[derive(Debug)]
pub enum ExprKind {
    Literal(Datum),
    Parameter(Name),
    Column(Vec<Name>),
    Negate(Expr),
    Plus(Expr),
    Arithmetic(Operator, Expr, Expr),
    Compare(Comparison, Expr, Expr),
    /// `IS` and `IS NOT DISTINCT FROM`, or their negations.
    Is {
        negated: bool,
        left: Expr,
        right: Expr,
    },
    Between {
        negated: bool,
        value: Expr,
        low: Expr,
        high: Expr,
    },
    InList {
        negated: bool,
        value: Expr,
        items: Vec<Expr>,
    },
    /// `IN (query)` and `IN table`.
    InQuery {
        negated: bool,
        value: Expr,
        query: Query,
    },
    Quantified {
        comparison: Comparison,
        all: bool,
        value: Expr,
        query: Query,
    },
    Exists(Query),
    Subquery(Query),
    Row(Vec<Expr>),
    Not(Expr),
    And(Vec<Expr>),
    Or(Vec<Expr>),
    Case {
        operand: Option<Expr>,
        branches: Vec<(Expr, Expr)>,
        otherwise: Option<Expr>,
    },
    Cast {
        value: Expr,
        target: String,
    },
    Collate(Expr, Name),
    Call(Call),
    /// An operator or a literal that is left to the database, with its operands.
    Other(Vec<Expr>),
}

#[derive(Debug)]
pub struct Call {
    pub name: Name,
    pub distinct: bool,
    /// Empty for `COUNT(*)`.
    pub arguments: Vec<Expr>,
    pub filter: Option<Expr>,
    pub window: Option<Window>,
}

impl Call {
    /// The base and the exponent, if it is a `POWER` that is as well written as a product.
    pub fn small_power(&self) -> Option<(&Expr, i64)> {
        let [base, exponent] = &self.arguments[..] else { return None };
        let ExprKind::Literal(exponent) = *exponent.kind else { return None };
        let Datum::Int(exponent @ 1..=4) = exponent.key() else { return None };
        matches!(self.name.key().as_str(), "power" | "pow").then_some((base, exponent))
    }
}

/// A node directly below another.
#[derive(Clone, Copy)]
pub enum Child<'a> {
    Expr(&'a Expr),
    Query(&'a Query),
}

impl Child<'_> {
    pub fn span(self) -> Span {
        match self {
            Child::Expr(expr) => expr.span,
            Child::Query(query) => query.span,
        }
    }

    fn depth(self) -> u32 {
        match self {
            Child::Expr(expr) => expr.depth,
            Child::Query(query) => query.depth,
        }
    }
}

fn exprs<'a>(all: impl IntoIterator<Item = &'a Expr>) -> Vec<Child<'a>> {
    all.into_iter().map(Child::Expr).collect()
}

impl Expr {
    pub fn new(kind: ExprKind, span: Span) -> Result<Expr, Failure> {
        let mut expr = Expr { kind: Box::new(kind), span, depth: 0 };
        expr.depth = deeper(expr.children().into_iter().map(Child::depth), span)?;
        Ok(expr)
    }

    /// The parts of an `AND`, or else itself alone.
    pub fn conjuncts(&self) -> &[Expr] {
        if let ExprKind::And(parts) = &*self.kind { parts } else { std::slice::from_ref(self) }
    }

    /// The name of the column that it is, if it is one.
    pub fn column_name(&self) -> Option<&Name> {
        if let ExprKind::Column(path) = &*self.kind { path.last() } else { None }
    }

    /// In the order of the text.
    pub fn children(&self) -> Vec<Child<'_>> {
        use ExprKind::*;
        match &*self.kind {
            Literal(_) | Parameter(_) | Column(_) => Vec::new(),
            Negate(only) | Plus(only) | Not(only) | Cast { value: only, .. } | Collate(only, _) => exprs([only]),
            Arithmetic(_, left, right) | Compare(_, left, right) | Is { left, right, .. } => exprs([left, right]),
            Between { value, low, high, .. } => exprs([value, low, high]),
            InList { value, items, .. } => exprs([value].into_iter().chain(items)),
            InQuery { value, query, .. } | Quantified { value, query, .. } => {
                vec![Child::Expr(value), Child::Query(query)]
            }
            Exists(query) | Subquery(query) => vec![Child::Query(query)],
            Row(parts) | And(parts) | Or(parts) | Other(parts) => exprs(parts),
            Case { operand, branches, otherwise } => {
                exprs(operand.iter().chain(branches.iter().flat_map(|(when, then)| [when, then])).chain(otherwise))
            }
            Call(call) => {
                exprs(call.arguments.iter().chain(&call.filter).chain(call.window.iter().flat_map(Window::keys)))
            }
        }
    }
}

impl Query {
    pub fn of(first: Core) -> Query {
        let (with, rest, order, limit, offset) = Default::default();
        Query { with, recursive: false, span: first.span, first, rest, order, limit, offset, depth: 0 }
    }

    /// `SELECT * FROM table`, for a table that stands where a query may.
    pub fn of_table(path: Vec<Name>, span: Span) -> Query {
        let factor = Factor { kind: FactorKind::Table(path), alias: None, columns: Vec::new(), span };
        let from = Some(vec![Join { kind: JoinKind::Comma, factor, matching: Matching::Always }]);
        let items = vec![Item::All(None, span)];
        let select =
            Select { distinct: false, items, from, filter: None, group: Vec::new(), having: None, windows: Vec::new() };
        Query::of(Core { kind: CoreKind::Select(Box::new(select)), span })
    }

    /// Whether the text is only a table's name, as in `x IN table`.
    pub fn is_bare_table(&self) -> bool {
        let CoreKind::Select(select) = &self.first.kind else { return false };
        select.from.iter().flatten().any(|join| join.factor.span == self.span)
    }

    pub fn measured(mut self) -> Result<Query, Failure> {
        self.depth = deeper(self.children().into_iter().map(Child::depth), self.span)?;
        Ok(self)
    }

    pub fn cores(&self) -> impl Iterator<Item = &Core> {
        [&self.first].into_iter().chain(self.rest.iter().map(|(_, core)| core))
    }

    /// In no particular order.
    pub fn children(&self) -> Vec<Child<'_>> {
        let mut found = exprs(self.order.iter().map(|order| &order.key).chain(&self.limit).chain(&self.offset));
        found.extend(self.with.iter().map(|table| Child::Query(&table.query)));
        for core in self.cores() {
            match &core.kind {
                CoreKind::Select(select) => {
                    found.extend(exprs(
                        select.expressions().chain(&select.filter).chain(&select.group).chain(&select.having),
                    ));
                    found.extend(exprs(select.windows.iter().flat_map(|named| named.1.keys())));
                    select.from.iter().for_each(|from| from_children(from, &mut found));
                }
                CoreKind::Values(rows) => found.extend(exprs(rows.iter().flatten())),
                CoreKind::Nested(query) => found.push(Child::Query(query)),
                CoreKind::Opaque => {}
            }
        }
        found
    }
}

impl Select {
    /// The expressions of the select list.
    pub fn expressions(&self) -> impl Iterator<Item = &Expr> {
        self.items.iter().filter_map(|item| if let Item::Expr(expr, _) = item { Some(expr) } else { None })
    }
}

fn from_children<'a>(from: &'a From, found: &mut Vec<Child<'a>>) {
    for join in from {
        match &join.factor.kind {
            FactorKind::Table(_) => {}
            FactorKind::Function(_, arguments) => found.extend(exprs(arguments)),
            FactorKind::Derived(query) => found.push(Child::Query(query)),
            FactorKind::Nested(inner) | FactorKind::Space(_, inner) => from_children(inner, found),
        }
        if let Matching::On(condition) = &join.matching {
            found.push(Child::Expr(condition));
        }
    }
}

/// `parts` under the connective `join`, or the one part alone.
pub fn connect(mut parts: Vec<Expr>, last: Expr, span: Span, join: fn(Vec<Expr>) -> ExprKind) -> Result<Expr, Failure> {
    if parts.is_empty() {
        return Ok(last);
    }
    parts.push(last);
    Expr::new(join(parts), span)
}
