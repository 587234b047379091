//! Whole queries: `WITH`, set operators, `VALUES` and `LIMIT`.

use super::binder::{Binder, Bound, Meaning, NamedTable, Typed, refuse};
use super::compound_types::table_class;
use crate::base::error::plural;
use crate::base::{Error, ErrorKind, Result, Span};
use crate::database::{Collation, Column};
use crate::plan::{Cond, Function, Limit, Relation, Scalar, SortKey};
use crate::syntax::sql::quote;
use crate::syntax::sql::tree::{Core, CoreKind, Definition, Expr, FactorKind, Order, Query, SetOperator};

impl<'a> Binder<'a> {
    /// A query that the database can run by itself is left to it. If it cannot, the query is correlated or has a
    /// mistake, and translating it tells which, and where.
    pub(super) fn query(&mut self, query: &'a Query) -> Result<Bound> {
        if self.touches_guess(query.span) {
            return self.native_query(query);
        }
        let sql = self.self_contained(self.text.renderer.query(query), query.span);
        self.stored_query(sql, query.span).or_else(|refusal| match self.native_query(query) {
            Err(error)
                if error.kind() == ErrorKind::Unsupported && self.scopes.is_empty() && self.guessing.is_none() =>
            {
                Err(refusal)
            }
            outcome => outcome,
        })
    }

    pub(super) fn native_query(&mut self, query: &'a Query) -> Result<Bound> {
        self.with_tables_of(query, |binder| binder.limited(query))
    }

    pub(super) fn with_tables_of<T>(
        &mut self,
        query: &'a Query,
        bind: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        let outer = self.named.len();
        let bound =
            query.with.iter().try_for_each(|table| self.with_table(table, query.recursive)).and_then(|()| bind(self));
        self.named.truncate(outer);
        bound
    }

    pub(super) fn with_table(&mut self, table: &'a Definition, recursive: bool) -> Result<()> {
        let (name, query) = (&table.name, &table.query);
        // SQLite needs no RECURSIVE.
        let recurs = (recursive || !self.is_postgres()) && self.mentions(query.span, &name.text) > 0;
        let columns: Vec<String> = table.columns.iter().map(|column| quote(&column.text)).collect();
        let sql = format!(
            "WITH {}{}{} AS ({}) SELECT * FROM {1}",
            if recurs { "RECURSIVE " } else { "" },
            quote(&name.text),
            if columns.is_empty() { String::new() } else { format!("({})", columns.join(", ")) },
            self.text.renderer.query(query)
        );
        let sql = self.self_contained(sql, query.span);
        let stored =
            if self.touches_guess(query.span) { None } else { self.stored_query(sql.clone(), query.span).ok() };
        let meaning = match stored {
            Some(bound) => Meaning::Data(bound, sql),
            None => {
                let mut bound = if recurs { self.recursive(table)? } else { self.native_query(query)? };
                bound.rename(&table.columns, name)?;
                Meaning::Native(bound)
            }
        };
        self.named.push(NamedTable { name: name.text.clone(), meaning });
        Ok(())
    }

    fn mentions(&self, span: Span, table: &str) -> usize {
        self.text.tables_in(span).filter(|name| self.dialect.same_name(name, table)).count()
    }

    fn recursive(&mut self, table: &'a Definition) -> Result<Bound> {
        let (name, query) = (&table.name, &table.query);
        if query.limit.is_some() || query.offset.is_some() || !query.with.is_empty() {
            return Err(refuse("LIMIT or WITH inside a recursive query", query.span));
        }
        let bases = query.cores().take_while(|core| self.mentions(core.span, &name.text) == 0).count();
        if bases == 0 {
            return Err(Error::input(format!(
                "the recursive table `{}` must start with a query that does not name it",
                name.text
            ))
            .at(query.first.span));
        }
        let mut base = self.compound(&query.first, &query.rest[..bases - 1])?;
        base.rename(&table.columns, name)?;
        let current = self.plan.fresh(base.columns.len());
        let row = base
            .columns
            .iter()
            .zip(&current)
            .map(|(column, &variable)| (column.name.clone(), Typed::column(Scalar::Var(variable), column.kind)));
        self.named.push(NamedTable { name: name.text.clone(), meaning: Meaning::CurrentRow(row.collect()) });
        let mut steps = Vec::new();
        for (operator, core) in &query.rest[bases - 1..] {
            if *operator != SetOperator::Union {
                return Err(refuse("a recursive query with UNION ALL", core.span)
                    .hint("write UNION, which means the least fixed point"));
            }
            let is_own = |join: &crate::syntax::sql::tree::Join| match &join.factor.kind {
                FactorKind::Table(path) => path.len() == 1 && self.dialect.same_name(&path[0].text, &name.text),
                _ => false,
            };
            let is_linear = match &core.kind {
                CoreKind::Select(select) => {
                    select.from.iter().flatten().any(is_own)
                        && select.group.is_empty()
                        && !select.expressions().any(|expr| {
                            super::grouping::has_aggregate(expr, false) || super::grouping::has_window(expr)
                        })
                }
                _ => false,
            };
            if !is_linear || self.mentions(core.span, &name.text) != 1 {
                return Err(refuse(
                    "a recursive step that aggregates, or does not name its table exactly once in its own FROM,",
                    core.span,
                ));
            }
            let step = self.core(core)?;
            same_columns(&base, &step, core.span)?;
            steps.push(self.retyped(step, &base.columns, Some("UNION"), core.span)?);
        }
        self.named.pop();
        let step = self.plan.add(Relation::Union(steps), query.span);
        let start = self.retyped(base.clone(), &base.columns, Some("UNION"), query.span)?;
        Ok(Bound { relation: self.plan.add(Relation::Recursive { base: start, current, step }, query.span), ..base })
    }

    /// Without a limit, an order means nothing to a constraint.
    fn limited(&mut self, query: &'a Query) -> Result<Bound> {
        let Some(clause) = query.limit.as_ref().or(query.offset.as_ref()) else {
            return self.compound(&query.first, &query.rest);
        };
        if self.delegable {
            return Err(refuse("LIMIT", clause.span));
        }
        let mut bound = match &query.first.kind {
            CoreKind::Select(select) if query.rest.is_empty() => self.select(select, &query.order, query.first.span)?,
            _ => {
                let mut bound = self.compound(&query.first, &query.rest)?;
                let names: Vec<String> = bound.columns.iter().map(|column| column.name.clone()).collect();
                let (source, mut variables) = self.plan.source(bound.relation);
                for order in &query.order {
                    let at = self
                        .output_position(&order.key, &names)?
                        .ok_or_else(|| refuse("ORDER BY an expression, after a set operator,", order.key.span))?;
                    variables.push(variables[at]);
                    bound.columns.push(bound.columns[at].clone());
                }
                Bound {
                    relation: self.plan.select(vec![source], Cond::TRUE, Scalar::variables(&variables), query.span),
                    ..bound
                }
            }
        };
        let keys = bound.columns.split_off(bound.columns.len() - query.order.len());
        if self.binary_order != Collation::Binary {
            let (source, variables) = self.plan.source(bound.relation);
            let (shown, sorted) = variables.split_at(bound.columns.len());
            let sorted = sorted.iter().map(|&key| Scalar::Var(key).through(Function::Fold(self.binary_order)));
            let output = Scalar::variables(shown).into_iter().chain(sorted).collect();
            bound.relation = self.plan.select(vec![source], Cond::TRUE, output, query.span);
        }
        let order = keys
            .iter()
            .zip(&query.order)
            .map(|(key, written)| self.sort_key(key.kind, written))
            .collect::<Result<_>>()?;
        let mut amount = |amount: &'a Option<Expr>| {
            amount.as_ref().map_or(Ok(Scalar::NULL), |expr| {
                self.value(expr).map(|typed| typed.value.through(Function::NumericAffinity))
            })
        };
        let limit =
            Limit { input: bound.relation, order, count: amount(&query.limit)?, offset: amount(&query.offset)? };
        Ok(Bound { relation: self.plan.add(Relation::Limit(limit), clause.span), ..bound })
    }

    pub(super) fn sort_key(&self, kind: crate::database::ColumnType, written: &Order) -> Result<SortKey> {
        self.check_ordered(kind, "ORDER BY", written.key.span)?;
        // NULL is the least value in SQLite, and the greatest in PostgreSQL.
        let nulls_first = written.nulls_first.unwrap_or(written.descending == self.is_postgres());
        Ok(SortKey { descending: written.descending, nulls_first })
    }

    fn core(&mut self, core: &'a Core) -> Result<Bound> {
        match &core.kind {
            CoreKind::Select(select) => self.select(select, &[], core.span),
            CoreKind::Nested(query) => self.query(query),
            CoreKind::Opaque => Err(refuse("the syntax of this query", core.span)),
            CoreKind::Values(rows) => {
                let mut parts = Vec::new();
                for row in rows {
                    let typed = row.iter().map(|expr| self.value(expr)).collect::<Result<Vec<_>>>()?;
                    let columns = (1..)
                        .zip(&typed)
                        .map(|(number, typed)| Column { name: format!("column{number}"), kind: typed.kind })
                        .collect();
                    let relation = self.plan.select(
                        Vec::new(),
                        Cond::TRUE,
                        typed.into_iter().map(|typed| typed.value).collect(),
                        core.span,
                    );
                    parts.push((Bound { relation, columns }, row[0].span));
                }
                self.set_operation(SetOperator::UnionAll, parts)
            }
        }
    }

    /// One arm of a compound, which the database runs by itself if it can.
    pub(super) fn arm(&mut self, core: &'a Core) -> Result<(Bound, Span)> {
        let is_plain = matches!(core.kind, CoreKind::Select(_)) && !self.touches_guess(core.span);
        match self.core(core) {
            Err(error) if is_plain && error.kind() == ErrorKind::Unsupported => {
                let sql = self.self_contained(self.text.renderer.plain(core.span), core.span);
                self.stored_query(sql, core.span).map_err(|_| error)
            }
            outcome => outcome,
        }
        .map(|bound| (bound, core.span))
    }

    fn compound(&mut self, first: &'a Core, rest: &'a [(SetOperator, Core)]) -> Result<Bound> {
        if rest.is_empty() {
            return self.core(first);
        }
        let mut arms = vec![(SetOperator::UnionAll, self.arm(first)?)];
        for (operator, core) in rest {
            let mut arm = self.arm(core)?;
            let mut operator = *operator;
            // In PostgreSQL, INTERSECT binds more tightly than the other two.
            if let Some((earlier, left)) = arms.pop_if(|_| operator == SetOperator::Intersect && self.is_postgres()) {
                let span = left.1;
                (operator, arm) = (earlier, (self.set_operation(operator, vec![left, arm])?, span));
            }
            arms.push((operator, arm));
        }
        let cores = [first].into_iter().chain(rest.iter().map(|(_, core)| core));
        let mut typed = Vec::from_iter(cores.zip(arms.iter().map(|(_, (arm, _))| arm.columns.clone())));
        let mut left = arms.remove(0).1;
        for (depth, run) in arms.chunk_by(|a, b| a.0 == b.0).enumerate() {
            if depth == crate::base::limits::NESTING {
                return Err(Error::limit(format!(
                    "the set operators alternate past the nesting limit of {depth} levels"
                ))
                .at(run[0].1.1));
            }
            let parts = [left.clone()].into_iter().chain(run.iter().map(|(_, arm)| arm.clone())).collect();
            left.0 = self.set_operation(run[0].0, parts)?;
        }
        if !self.is_postgres() {
            left.0.columns.iter_mut().enumerate().for_each(|(at, column)| column.kind.class = table_class(&typed, at));
            self.last_arms.extend(typed.pop().map(|(core, columns)| (core.span, columns)));
        }
        Ok(left.0)
    }

    /// The first of `parts` and then each of the others under one operator.
    fn set_operation(&mut self, operator: SetOperator, parts: Vec<(Bound, Span)>) -> Result<Bound> {
        let span = parts[0].1.to(parts[parts.len() - 1].1);
        parts.iter().try_for_each(|(part, at)| same_columns(&parts[0].0, part, *at))?;
        let mut columns = parts[0].0.columns.clone();
        if self.is_postgres() {
            for (at, column) in columns.iter_mut().enumerate() {
                column.kind =
                    self.unify(parts.iter().map(|(part, _)| self.output_type(part, at)).collect(), span)?.1.kind;
            }
        }
        let clause = Some("a set operator").filter(|_| operator != SetOperator::UnionAll);
        let relations =
            parts.into_iter().map(|(part, at)| self.retyped(part, &columns, clause, at)).collect::<Result<Vec<_>>>()?;
        let relation = match operator {
            SetOperator::Union | SetOperator::UnionAll => self.plan.add(Relation::Union(relations), span),
            SetOperator::Intersect | SetOperator::Except => {
                let (source, left) = self.plan.source(relations[0]);
                let tests = relations[1..].iter().map(|&other| {
                    let (source, right) = self.plan.source(other);
                    let same = Cond::all(
                        left.iter().zip(right).map(|(&a, b)| Cond::Identical(Scalar::Var(a), Scalar::Var(b))),
                    );
                    Cond::Exists(self.plan.select(vec![source], same, Vec::new(), span))
                        .signed(operator == SetOperator::Intersect)
                });
                let filter = Cond::all(tests.collect::<Vec<_>>());
                self.plan.select(vec![source], filter, Scalar::variables(&left), span)
            }
        };
        Ok(Bound {
            relation: if clause.is_some() { self.plan.add(Relation::Distinct(relation), span) } else { relation },
            columns,
        })
    }

    /// A stand-in for a column, to learn PostgreSQL's common type from. A bare NULL or quoted text still adapts.
    fn output_type(&self, bound: &Bound, at: usize) -> Typed {
        let kind = bound.columns[at].kind;
        match &self.plan[bound.relation].relation {
            Relation::Select(select)
                if kind.postgres.is_none()
                    && let Scalar::Const(value) = select.output[at] =>
            {
                Typed { kind, ..self.constant(value) }
            }
            _ => Typed::new(Scalar::NULL, kind),
        }
    }

    /// The relation with the types of `columns`, fit for the duplicate removal of `clause` if there is one.
    fn retyped(
        &mut self,
        bound: Bound,
        columns: &[Column],
        clause: Option<&str>,
        span: Span,
    ) -> Result<crate::plan::RelationId> {
        let (source, variables) = self.plan.source(bound.relation);
        let mut output = Scalar::variables(&variables);
        for (at, (value, column)) in output.iter_mut().zip(columns).enumerate() {
            if self.is_postgres() {
                *value = self.converted(&Typed::new(value.clone(), bound.columns[at].kind), column.kind, span)?;
            }
            if let Some(clause) = clause {
                *value = self.distinguishable(value.clone(), column.kind, clause, span)?;
            }
        }
        Ok(if output == Scalar::variables(&variables) {
            bound.relation
        } else {
            self.plan.select(vec![source], Cond::TRUE, output, span)
        })
    }

    pub(super) fn distinct(&mut self, bound: Bound, clause: &str, span: Span) -> Result<Bound> {
        let relation = self.retyped(bound.clone(), &bound.columns, Some(clause), span)?;
        Ok(Bound { relation: self.plan.add(Relation::Distinct(relation), span), ..bound })
    }
}

fn same_columns(first: &Bound, other: &Bound, span: Span) -> Result<()> {
    if first.columns.len() == other.columns.len() {
        return Ok(());
    }
    Err(Error::input(format!(
        "this has {}, but the first part of the query has {}",
        plural(other.columns.len(), "column"),
        first.columns.len()
    ))
    .at(span))
}
