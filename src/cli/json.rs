//! Results as JSON, one object a line. Scripts depend on these fields.

use std::io::{Result, Write};

use crate::base::{Table, Value};
use crate::session::{Answer, Broken, Measure, Report};

type Out<'a> = &'a mut dyn Write;

fn text(out: Out, text: &str) -> Result<()> {
    serde_json::to_writer(out, text).map_err(std::io::Error::from)
}

fn list<T>(
    out: Out,
    brackets: &str,
    items: impl IntoIterator<Item = T>,
    mut each: impl FnMut(Out, T) -> Result<()>,
) -> Result<()> {
    out.write_all(&brackets.as_bytes()[..1])?;
    for (at, item) in items.into_iter().enumerate() {
        out.write_all(if at == 0 { b"" } else { b", " })?;
        each(out, item)?;
    }
    out.write_all(&brackets.as_bytes()[1..])
}

fn key(out: Out, name: &str) -> Result<()> {
    text(out, name).and_then(|()| out.write_all(b": "))
}

fn value(out: Out, value: &Value) -> Result<()> {
    match value {
        Value::Null => out.write_all(b"null"),
        Value::Integer(n) => out.write_all(itoa::Buffer::new().format(*n).as_bytes()),
        Value::Real(x) if x.is_infinite() => write!(out, "{}e999", 9.0 * x.signum()),
        Value::Real(_) | Value::Decimal(_) | Value::Boolean(_) => write!(out, "{value}"),
        Value::Text(own) => text(out, own),
        Value::Blob(_) => text(out, &value.to_string()),
    }
}

fn columns_and_rows(out: Out, table: &Table) -> Result<()> {
    key(out, "columns")?;
    list(out, "[]", table.columns(), |out, name| text(out, name))?;
    out.write_all(b", \"rows\": ")?;
    list(out, "[]", table.rows(), |out, row| list(out, "[]", row, value))
}

fn tables(out: Out, tables: &[Table]) -> Result<()> {
    out.write_all(b", \"tables\": ")?;
    list(out, "{}", tables, |out, table| {
        key(out, table.name()).and_then(|()| list(out, "{}", [table], columns_and_rows))
    })
}

fn objectives(out: Out, objectives: &[Value]) -> Result<()> {
    objectives.first().map_or(Ok(()), |first| out.write_all(b", \"objective\": ").and_then(|()| value(out, first)))?;
    if objectives.len() > 1 {
        out.write_all(b", \"objectives\": ").and_then(|()| list(out, "[]", objectives, value))
    } else {
        Ok(())
    }
}

fn broken(out: Out, all: &[Broken]) -> Result<()> {
    let row = |out: Out, table: &Table| {
        key(out, table.name())?;
        list(out, "{}", table.columns().iter().zip(&table.cells), |out, (name, cell)| {
            key(out, name).and_then(|()| value(out, cell))
        })
    };
    list(out, "[]", all, |out, broken| {
        out.write_all(b"{\"constraint\": ").and_then(|()| text(out, &broken.constraint))?;
        out.write_all(b", \"file\": ").and_then(|()| text(out, &broken.file))?;
        write!(out, ", \"line\": {}, \"rows\": ", broken.line)?;
        list(out, "[]", &broken.rows, |out, instance| list(out, "{}", instance, row))?;
        out.write_all(b"}")
    })
}

fn measures(out: Out, all: &[Measure]) -> Result<()> {
    list(out, "[]", all, |out, measure| {
        out.write_all(b"{\"name\": ").and_then(|()| text(out, &measure.name))?;
        let sizes = [
            ("line", measure.line),
            ("rows", measure.rows.map(|rows| rows as usize)),
            ("variables", measure.variables),
            ("clauses", measure.clauses),
        ];
        sizes.iter().try_for_each(|(name, size)| size.map_or(Ok(()), |size| write!(out, ", \"{name}\": {size}")))?;
        out.write_all(if measure.stopped { b", \"stopped\": true" } else { b"" })?;
        write!(out, ", \"seconds\": {:.6}}}", measure.time.as_secs_f64())
    })
}

pub fn rows(out: Out, table: &Table) -> Result<()> {
    out.write_all(b"{\"kind\": \"rows\", ")
        .and_then(|()| columns_and_rows(out, table))
        .and_then(|()| out.write_all(b"}\n"))
}

pub fn solution(out: Out, all: &[Table], values: &[Value]) -> Result<()> {
    out.write_all(b"{\"kind\": \"solution\"")
        .and_then(|()| objectives(out, values))
        .and_then(|()| tables(out, all))
        .and_then(|()| out.write_all(b"}\n"))
}

pub fn answer(out: Out, answer: &Answer, with_statistics: bool) -> Result<()> {
    out.write_all(b"{\"kind\": \"result\", \"name\": ").and_then(|()| text(out, &answer.name))?;
    write!(out, ", \"status\": \"{}\"", answer.status.name())?;
    objectives(out, &answer.objectives)?;
    answer.bound.iter().try_for_each(|bound| out.write_all(b", \"bound\": ").and_then(|()| value(out, bound)))?;
    write!(out, ", \"fragment\": \"{}\", \"method\": \"{}\"", answer.fragment, answer.method)?;
    answer.count.iter().try_for_each(|(count, complete)| {
        write!(out, ", \"{}\": {count}", if *complete { "count" } else { "count_at_least" })
    })?;
    answer.stopped.iter().try_for_each(|cause| out.write_all(b", \"stopped\": ").and_then(|()| text(out, cause)))?;
    if let Some((conflict, minimal)) = &answer.conflict {
        write!(out, ", \"minimal\": {minimal}, \"conflict\": ").and_then(|()| broken(out, conflict))?;
    }
    if let Some(violations) = &answer.violations {
        out.write_all(b", \"violations\": ").and_then(|()| broken(out, violations))?;
    }
    if with_statistics {
        out.write_all(b", \"stats\": {\"stages\": ").and_then(|()| measures(out, &answer.stages))?;
        out.write_all(b", \"constraints\": ").and_then(|()| measures(out, &answer.constraints))?;
        let members = answer.members.iter().map(|own| {
            let (seconds, turns, solutions, bounds) = (own.time.as_secs_f64(), own.turns, own.solutions, own.bounds);
            format!("{{\"name\": \"{}\", \"seconds\": {seconds:.6}, \"turns\": {turns}, \"solutions\": {solutions}, \"bounds\": {bounds}}}", own.name)
        });
        write!(out, ", \"members\": [{}], \"history\": ", Vec::from_iter(members).join(", "))?;
        list(out, "[]", answer.history.steps(), |out, step| {
            write!(out, "{{\"seconds\": {:.3}, \"objective\": ", step.time.as_secs_f64())?;
            value(out, &step.objective).and_then(|()| out.write_all(b", \"bound\": "))?;
            value(out, &step.bound).and_then(|()| out.write_all(b"}"))
        })?;
        out.write_all(b"}")?;
    }
    tables(out, &answer.tables).and_then(|()| out.write_all(b"}\n"))
}

pub fn report(out: Out, report: &Report) -> Result<()> {
    out.write_all(b"{\"kind\": \"check\", \"name\": ").and_then(|()| text(out, &report.name))?;
    write!(out, ", \"valid\": {}", report.broken.is_empty())?;
    objectives(out, &report.objectives)?;
    out.write_all(b", \"violations\": ").and_then(|()| broken(out, &report.broken)).and_then(|()| out.write_all(b"}\n"))
}

pub fn classification(out: Out, fragment: &str, reason: &str) -> Result<()> {
    write!(out, "{{\"fragment\": \"{fragment}\", \"reason\": ")
        .and_then(|()| text(out, reason))
        .and_then(|()| out.write_all(b"}\n"))
}
