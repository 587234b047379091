//! SQL expressions as values.

use super::binder::{Binder, Collating, Truth, Typed, refuse};
use crate::base::error::plural;
use crate::base::{Comparison, Datum, Error, Operator, Result, Span};
use crate::database::{Class, Collation, ColumnType};
use crate::plan::{Function, Relation, Scalar};
use crate::syntax::Name;
use crate::syntax::sql::Conversion;
use crate::syntax::sql::tree::{Expr, ExprKind, Query};

impl<'a> Binder<'a> {
    pub(super) fn value(&mut self, expr: &'a Expr) -> Result<Typed> {
        if let Some(key) = self.repeated_key(expr) {
            return Ok(key);
        }
        let span = expr.span;
        let renderer = self.text.renderer;
        match (renderer.conversion(span), &*expr.kind) {
            (Some(Conversion::Text(text)), _) => return Ok(self.constant(*text)),
            (Some(Conversion::Through(pattern)), ExprKind::Column(path)) => {
                let column = self.column(expr, path)?;
                return self.ask(pattern, &[&column], span);
            }
            _ => {}
        }
        match &*expr.kind {
            ExprKind::Literal(value) => Ok(self.constant(*value)),
            ExprKind::Parameter(name) => self
                .parameters
                .get(&name.text)
                .map(|value| self.constant(value))
                .ok_or_else(|| super::unset_parameter(name)),
            ExprKind::Column(path) => self.column(expr, path),
            ExprKind::Plus(inner) => {
                let typed = self.value(inner)?;
                Ok(if self.is_postgres() {
                    typed
                } else {
                    Typed { kind: ColumnType { class: Class::Computed, ..typed.kind }, ..typed }
                })
            }
            ExprKind::Negate(inner) => match self.value(inner)? {
                Typed { value: Scalar::Const(value), numeric: true, kind, .. } => Ok(Typed::number(
                    Scalar::Const(Operator::Subtract.apply(Datum::Int(0), value).map_err(|error| error.at(span))?),
                    kind,
                )),
                typed if self.is_postgres() && !typed.kind.class.is_numeric() => self.ask("- {}", &[&typed], span),
                typed => self.arithmetic(
                    Operator::Subtract,
                    [(self.constant(Datum::Int(0)), span), (typed, inner.span)],
                    span,
                ),
            },
            ExprKind::Arithmetic(operator, left, right) => {
                let operands = [(self.value(left)?, left.span), (self.value(right)?, right.span)];
                self.arithmetic(*operator, operands, span)
            }
            ExprKind::Subquery(_) | ExprKind::Row(_) => {
                let mut row = self.row(expr)?;
                match row.len() {
                    1 => Ok(row.swap_remove(0)),
                    width => {
                        Err(Error::input(format!("this has {}, but one value is needed here", plural(width, "column")))
                            .at(span))
                    }
                }
            }
            ExprKind::Case { operand, branches, otherwise } => {
                self.case(operand.as_ref(), branches, otherwise.as_ref(), span)
            }
            ExprKind::Cast { value, target } => self.cast(expr, value, target),
            ExprKind::Collate(_, _) if self.is_postgres() => Err(refuse("COLLATE", span)),
            ExprKind::Collate(inner, name) => {
                let collation = Collation::named(&name.text)
                    .ok_or_else(|| Error::input(format!("unknown collation `{}`", name.text)).at(name.span))?;
                let typed = self.value(inner)?;
                Ok(Typed { kind: ColumnType { collation, ..typed.kind }, collating: Collating::Explicit, ..typed })
            }
            ExprKind::Call(call) => self.call(expr, call),
            ExprKind::Other(_) => self.tabulated(expr),
            _ => self.condition(expr).map(|truth| self.boolean(truth)),
        }
    }

    pub(super) fn constant(&self, value: Datum) -> Typed {
        let class = match value {
            _ if !self.is_postgres() => Class::Computed,
            Datum::Int(_) => Class::Integer,
            Datum::Real(_) | Datum::Decimal(_) => Class::Numeric,
            _ => Class::Text,
        };
        let postgres =
            matches!(value, Datum::Int(n) if self.is_postgres() && i32::try_from(n).is_ok()).then(|| "integer".into());
        let collation = if class == Class::Text { Collation::Locale } else { Collation::Binary };
        let typed = Typed::new(Scalar::Const(value), ColumnType { collation, postgres, ..ColumnType::of(class) });
        Typed { numeric: !matches!(value, Datum::Text(_)), adaptable: class == Class::Text, ..typed }
    }

    pub(super) fn boolean(&self, truth: Truth) -> Typed {
        let value = Scalar::Case(vec![(truth.yes, Scalar::int(1)), (truth.no, Scalar::int(0))], Box::new(Scalar::NULL));
        Typed::number(value, if self.is_postgres() { ColumnType::of(Class::Boolean) } else { ColumnType::COMPUTED })
    }

    /// `TRUE` or `FALSE`, unless a column has that name.
    pub(super) fn truth_word(&self, expr: &Expr) -> Option<bool> {
        let ExprKind::Column(path) = &*expr.kind else { return None };
        let word =
            ["false", "true"].iter().position(|word| self.text.renderer.plain(expr.span).eq_ignore_ascii_case(word))?;
        matches!(self.find(path, expr.span), Ok(None)).then_some(word == 1)
    }

    fn column(&mut self, expr: &'a Expr, path: &[Name]) -> Result<Typed> {
        if let Some(found) = self.find(path, expr.span)? {
            return self.reference(found, expr.span);
        }
        match self.truth_word(expr) {
            Some(truth) => Ok(Typed {
                value: Scalar::int(truth.into()),
                ..self.boolean(Truth::two_valued(crate::plan::Cond::TRUE))
            }),
            None if path.len() == 1 && path[0].key().starts_with("current_") => {
                self.tabulated(expr).map_err(|_| self.unknown_column(path, expr.span))
            }
            None => Err(self.unknown_column(path, expr.span)),
        }
    }

    pub(super) fn arithmetic(&mut self, operator: Operator, operands: [(Typed, Span); 2], span: Span) -> Result<Typed> {
        if !self.is_postgres() {
            let [left, right] = operands
                .map(|(typed, _)| if typed.numeric { typed.value } else { typed.value.through(Function::Operand) });
            return Ok(Typed::number(Scalar::arithmetic(operator, left, right), ColumnType::COMPUTED));
        }
        let [(left, _), (right, _)] = &operands;
        if let Some(interval) = self.interval_arithmetic(operator, [left, right], span)? {
            return Ok(interval);
        }
        let asked = self.ask(&format!("{{}} {} {{}}", operator.symbol()), &[left, right], span)?;
        let is_whole = asked.kind.class == Class::Integer;
        if !left.kind.class.is_numeric()
            || !right.kind.class.is_numeric()
            || (operator == Operator::Remainder && !is_whole)
        {
            return Ok(asked);
        }
        operands
            .iter()
            .filter(|(typed, _)| typed.kind.class == Class::Real)
            .for_each(|(_, float)| self.text.renderer.read_as_decimal(*float));
        let (mut left, mut right) = (left.value.clone(), right.value.clone());
        if matches!(operator, Operator::Divide | Operator::Remainder) {
            right = right.through(Function::Divisor);
            left = if is_whole { left } else { left.through(Function::ToReal) };
        }
        let is_float = asked.kind.class == Class::Real;
        if is_float {
            self.text.renderer.read_as_float(span);
        }
        Ok(Typed::number(
            Scalar::arithmetic(operator, left, right),
            if is_float { super::types::reckoned() } else { asked.kind },
        ))
    }

    /// The values of a row, of a subquery's one row, or the one value of anything else.
    pub(super) fn row(&mut self, expr: &'a Expr) -> Result<Vec<Typed>> {
        match &*expr.kind {
            ExprKind::Row(parts) => parts.iter().map(|part| self.value(part)).collect(),
            ExprKind::Subquery(query) => {
                self.or_delegated(expr, |binder| binder.scalar_subquery(expr, query), |_, typed| vec![typed])
            }
            _ => Ok(vec![self.value(expr)?]),
        }
    }

    fn scalar_subquery(&mut self, expr: &'a Expr, query: &'a Query) -> Result<Vec<Typed>> {
        let mut bound = self.operand(query)?;
        let mut fallback = None;
        match &self.plan[bound.relation].relation {
            // SQLite takes the first row. PostgreSQL's refusal of several comes when it sees the query as a value.
            Relation::Query { sql, width } => {
                let sql = if *width == 1 && self.is_postgres() {
                    format!("SELECT ({sql})")
                } else {
                    format!("SELECT * FROM ({sql}) AS npalgc_query LIMIT 1")
                };
                bound.relation = self.plan.add(Relation::Query { sql, width: *width }, query.span);
            }
            _ if !self.touches_guess(query.span) && bound.columns.len() == 1 => {
                fallback = self.delegated(expr).ok().map(|typed| Box::new(typed.value))
            }
            _ => {}
        }
        let typed = |(column, own): (usize, &crate::database::Column)| {
            let collation = if self.is_postgres() { own.kind.collation } else { Collation::Binary };
            Typed::new(
                Scalar::Subquery { relation: bound.relation, column, fallback: fallback.clone() },
                ColumnType { collation, ..own.kind },
            )
        };
        Ok(bound.columns.iter().enumerate().map(typed).collect())
    }

    fn case(
        &mut self,
        operand: Option<&'a Expr>,
        branches: &'a [(Expr, Expr)],
        otherwise: Option<&'a Expr>,
        span: Span,
    ) -> Result<Typed> {
        let operand = operand.map(|operand| self.shared_row(operand)).transpose()?;
        let (mut conditions, mut results) = (Vec::new(), Vec::new());
        for (when, then) in branches {
            let truth = match &operand {
                Some(operand) => {
                    let other = self.shared_row(when)?;
                    self.compare_rows(Comparison::Eq, operand, &other, when.span)?
                }
                None => self.truth(when)?,
            };
            conditions.push(truth.yes);
            results.push(self.value(then)?);
        }
        results.push(otherwise.map_or(Ok(self.constant(Datum::Null)), |otherwise| self.value(otherwise))?);
        self.choose(conditions, results, span)
    }

    /// The result of the first true condition, or else the one result more.
    pub(super) fn choose(
        &mut self,
        conditions: Vec<crate::plan::Cond>,
        results: Vec<Typed>,
        span: Span,
    ) -> Result<Typed> {
        let (mut values, common) = self.unify(results, span)?;
        let otherwise = values.pop().unwrap_or(Scalar::NULL);
        Ok(Typed { value: Scalar::Case(conditions.into_iter().zip(values).collect(), Box::new(otherwise)), ..common })
    }

    fn cast(&mut self, expr: &'a Expr, inner: &'a Expr, target: &str) -> Result<Typed> {
        let class = Class::of_declared(target);
        if !self.is_postgres() && matches!(class, Class::Integer | Class::Real) {
            let value = self.value(inner)?.value;
            let value = if class == Class::Integer {
                value.through(Function::ToInteger)
            } else {
                value.through(Function::Operand).through(Function::ToReal)
            };
            return Ok(Typed::number(value, ColumnType::of(class)));
        }
        let mut typed = self.tabulated(expr)?;
        if !self.is_postgres() {
            typed.kind.class = class;
        }
        // A cast that changes no number needs no table of its values.
        if let Scalar::Call(Function::Asked(template), arguments) = &mut typed.value
            && let [from] = template.parameters[..]
        {
            let rounds = typed.kind.class == Class::Integer
                || (from.is_float4() != typed.kind.is_float4() && typed.kind.class == Class::Real);
            let widens = from.class == Class::Integer || (from.class.is_numeric() && !rounds);
            if self.is_postgres() && widens && typed.kind.class.is_numeric() && !target.contains('(') {
                typed.value = arguments.swap_remove(0);
            } else if !self.is_postgres() && typed.collating == Collating::Default && from.collation.folds() {
                (typed.kind.collation, typed.collating) = (from.collation, Collating::Column);
            }
        }
        Ok(typed)
    }
}
