//! The user's statements in a run that keeps no change. All happens in one transaction that is never committed.

use super::Postgres;
use crate::base::{Error, Result};
use crate::database::{Database, texts};
use crate::syntax::Dialect;
use crate::syntax::sql::Statement;

impl Postgres {
    /// Says whether the statement has been dealt with, and must not be run.
    pub(super) fn intercept(&mut self, statement: &Statement) -> Result<bool> {
        if let Some(replacement) = self.transaction_control(statement)? {
            return self.command(&replacement).map(|()| true);
        }
        // The server prepares only a single statement, so no COMMIT can slip through inside another.
        if statement.tokens.iter().any(|token| token.is(";")) {
            self.link.call(&statement.text, async |client| client.prepare(&statement.text).await.map(drop))?;
        }
        if !statement.has_word(0, "CREATE") {
            self.shield_sequences(&statement.text)?;
        }
        Ok(false)
    }

    /// What stands in for the user's `BEGIN`, `COMMIT` or `ROLLBACK`.
    fn transaction_control(&mut self, statement: &Statement) -> Result<Option<String>> {
        let starts = |words: &[&str]| words.iter().any(|word| statement.has_word(0, word));
        let ends = starts(&["COMMIT", "END", "ROLLBACK", "ABORT"]);
        if (ends && statement.has_word(1, "PREPARED")) || (starts(&["PREPARE"]) && statement.has_word(1, "TRANSACTION"))
        {
            return Err(Error::unsupported("a prepared transaction in a command that keeps no change"));
        }
        if !starts(&["BEGIN", "START"]) && (!ends || statement.mentions_word("TO")) {
            return Ok(None);
        }
        let chains = statement.mentions_word("CHAIN") && !statement.mentions_word("NO");
        let was_open = std::mem::replace(&mut self.user_savepoint, !ends || chains);
        let steps = [
            (was_open && starts(&["ROLLBACK", "ABORT"]), "ROLLBACK TO npalgc_user;"),
            (was_open && ends, "RELEASE npalgc_user;"),
            (chains || (!ends && !was_open), "SAVEPOINT npalgc_user;"),
        ];
        Ok(Some(steps.iter().filter(|step| step.0).map(|step| step.1).collect()))
    }

    /// No rollback undoes `setval`, except on a sequence that the transaction has rewritten, as `ALTER SEQUENCE` does.
    /// The sequences that the statement names are rewritten, or else all that it could reach.
    fn shield_sequences(&mut self, sql: &str) -> Result<()> {
        let text = Dialect::Postgres.quote_text(&sql.to_lowercase());
        let is_hidden = |own: &mut Self| {
            let callers =
                format!("SELECT 1 FROM pg_proc WHERE prosrc ILIKE '%setval%' AND strpos({text}, lower(proname)) > 0");
            texts(own, &callers).map(|found| !found.is_empty())
        };
        let may_call = ["select", "call", "do", "with"].iter().any(|word| sql.to_lowercase().contains(word));
        let may_set = sql.to_lowercase().contains("setval") || (may_call && sql.contains('(') && is_hidden(self)?);
        if !may_set {
            return Ok(());
        }
        let shields = String::from(
            "SELECT format('ALTER SEQUENCE %s INCREMENT BY %s', seqrelid::regclass, seqincrement) FROM pg_sequence \
             JOIN pg_class c ON c.oid = seqrelid WHERE has_sequence_privilege(seqrelid, 'UPDATE') AND relpersistence <> 't'",
        );
        let is_direct = sql.to_lowercase().matches("setval").count() == 1;
        let named = format!("{shields} AND strpos({text}, lower(relname) || '''') > 0");
        let mut commands = if is_direct { texts(self, &named)? } else { Vec::new() };
        if commands.is_empty() {
            commands = texts(self, &shields)?;
        }
        self.command(&commands.join(";")).map_err(|error| match error.kind() {
            crate::base::ErrorKind::Database => {
                Error::unsupported("setval in a command that keeps no change").hint(error.message())
            }
            _ => error,
        })
    }
}
