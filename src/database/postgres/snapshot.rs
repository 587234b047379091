//! Private copies of the tables that a specification reads. They keep its data as it was, with no transaction open.
//!
//! A copy is a temporary table of the same name, which hides its original. A name with a schema is rewritten.

use super::{Postgres, Scope};
use crate::base::{ErrorKind, Result};
use crate::database::{Database, Footprint, texts};
use crate::syntax::Dialect;
use crate::syntax::sql::quote;

/// Tables of more pages than this, 400 MB, take longer to copy than an open transaction does harm.
const MOST_PAGES: u64 = 50_000;
#[rustfmt::skip]
const CLOCKS: &[&str] = &["now", "current_date", "current_time", "current_timestamp", "localtime", "localtimestamp", "transaction_timestamp"];

pub struct Copy {
    /// As the specification writes it.
    pub schema: Option<String>,
    pub table: String,
    /// The temporary table's name.
    pub name: String,
    original: String,
}

impl Postgres {
    /// Says whether the copies could be made. They are filled by one statement, and so from one snapshot.
    pub(super) fn copy_tables(&mut self, footprint: &Footprint) -> Result<bool> {
        self.command("SAVEPOINT npalgc_copy")?;
        let made = self.copies_for(footprint).and_then(|copies| copies.map(|copies| self.fill(copies)).transpose());
        let is_made = matches!(made, Ok(Some(true)));
        self.regardless(if is_made { "RELEASE npalgc_copy" } else { "ROLLBACK TO npalgc_copy; RELEASE npalgc_copy" })?;
        match made {
            Err(error) if error.kind() != ErrorKind::Database => Err(error),
            _ => Ok(is_made),
        }
    }

    /// `None` if copies would not fix what the specification means, or would be too large.
    fn copies_for(&mut self, footprint: &Footprint) -> Result<Option<Vec<Copy>>> {
        let text = |name: &str| Dialect::Postgres.quote_text(name);
        let list = |items: Vec<String>| format!("ARRAY[{}]::text[]", items.join(", "));
        let words = list(footprint.names.iter().map(|name| text(&name.table)).collect());
        // A function of the user's that is not immutable may read any table.
        let readers = format!(
            "SELECT 1 FROM pg_proc WHERE proname = ANY({words}) AND provolatile <> 'i' AND pronamespace <> 'pg_catalog'::regnamespace"
        );
        if footprint.names.iter().any(|name| CLOCKS.contains(&name.table.as_str()))
            || !texts(self, &readers)?.is_empty()
        {
            return Ok(None);
        }
        let path = |name: &crate::database::Mention| {
            text(&Vec::from_iter(name.schema.iter().chain([&name.table]).map(|part| quote(part))).join("."))
        };
        let relations = format!(
            "SELECT place - 1, format('%I.%I', nspname, relname), relpages FROM unnest({}) WITH ORDINALITY AS m(path, place) \
             JOIN pg_class c ON c.oid = to_regclass(path) JOIN pg_namespace n ON n.oid = relnamespace \
             WHERE relkind IN ('r', 'p', 'v', 'm', 'f') AND relpersistence <> 't'",
            list(footprint.names.iter().map(path).collect())
        );
        let (mut copies, mut pages) = (Vec::new(), 0);
        for row in texts(self, &relations)?.chunks_exact(3) {
            let Some(mention) = row[0].parse().ok().and_then(|at: usize| footprint.names.get(at)) else { continue };
            pages += row[2].parse().unwrap_or(0);
            if pages > MOST_PAGES || (mention.schema.is_some() && !mention.is_in_from) {
                return Ok(None);
            }
            let name = if mention.schema.is_some() { format!("npalgc copy {}", row[0]) } else { mention.table.clone() };
            copies.push(Copy {
                schema: mention.schema.clone(),
                table: mention.table.clone(),
                name,
                original: row[1].clone(),
            });
        }
        Ok(Some(copies))
    }

    /// Says whether the copies hide their originals, as they do unless `search_path` puts temporary tables later.
    fn fill(&mut self, copies: Vec<Copy>) -> Result<bool> {
        let each = |statement: &dyn Fn(String, &Copy) -> String| {
            Vec::from_iter(copies.iter().map(|copy| statement(format!("pg_temp.{}", quote(&copy.name)), copy)))
        };
        if !copies.is_empty() {
            self.command(
                &each(&|own, copy| format!("CREATE TABLE {own} (LIKE {} INCLUDING INDEXES)", copy.original)).join(";"),
            )?;
            let inserts = each(&|own, copy| format!("(INSERT INTO {own} SELECT * FROM {})", copy.original));
            let named =
                Vec::from_iter(inserts.iter().enumerate().map(|(at, insert)| format!("npalgc_{at} AS {insert}")));
            self.command(&format!("WITH {} SELECT; ANALYZE {}", named.join(", "), each(&|own, _| own).join(", ")))?;
        }
        let is_first = texts(self, "SELECT current_setting('search_path') NOT LIKE '%pg\\_temp%'")? == ["1"];
        self.copies = if is_first { copies } else { Vec::new() };
        Ok(is_first)
    }

    /// Ends the outermost transaction, which must be ours, if copies can take its place.
    pub(super) fn detach(&mut self, footprint: &Footprint) -> Result<()> {
        if matches!(self.open[..], [(Scope::Transaction, _)]) && self.copy_tables(footprint)? {
            self.open[0].0 = Scope::Detached;
            self.regardless("COMMIT")?;
        }
        Ok(())
    }
}
