//! Private copies of a database: for a run that keeps no change, and to leave a file to its writers during a search.

use rusqlite::backup::{Backup, StepResult};
use rusqlite::config::DbConfig;
use rusqlite::hooks::{AuthAction, AuthContext, Authorization};
use rusqlite::{Connection, TransactionState};

use super::Sqlite;
use crate::base::Result;
use crate::database::{Database, texts};
use crate::syntax::sql::quote;

const PAGES_A_STEP: i32 = 4096;

impl Sqlite {
    fn back_up(&self, from: &Connection, to: &mut Connection, [source, target]: [&str; 2]) -> Result<()> {
        let backup = Backup::new_with_names(from, source, to, target).map_err(|cause| self.fault(cause))?;
        loop {
            match backup.step(PAGES_A_STEP).map_err(|cause| self.fault(cause))? {
                StepResult::Done => return Ok(()),
                StepResult::More => self.budget.check()?,
                _ => return Err(self.locked()),
            }
        }
    }

    /// An empty temporary database that can take this one's pages.
    fn blank(&mut self) -> Result<Connection> {
        let encoding = texts(self, "PRAGMA encoding")?.concat();
        let blank = Connection::open("").map_err(|cause| self.fault(cause))?;
        blank.execute_batch(&format!("PRAGMA encoding = '{encoding}'")).map_err(|cause| self.fault(cause))?;
        Ok(blank)
    }

    pub(super) fn schemas(&mut self) -> Result<Vec<String>> {
        texts(self, "SELECT name FROM pragma_database_list WHERE name <> 'temp'")
    }

    /// Continues on a private temporary copy, from which nothing can be written to another file.
    pub(super) fn move_to_copy(&mut self) -> Result<()> {
        let mut copy = self.blank()?;
        ["main", "temp"].into_iter().try_for_each(|schema| self.back_up(&self.connection, &mut copy, [schema; 2]))?;
        (self.connection, self.copy_on_write) = (copy, false);
        self.configure()?;
        let guard = |context: AuthContext<'_>| match (context.action, context.database_name) {
            (AuthAction::Insert { .. } | AuthAction::Update { .. } | AuthAction::Delete { .. }, schema)
                if !matches!(schema, Some("main" | "temp")) =>
            {
                Authorization::Deny
            }
            // It would reach every attached file, and it means nothing to a copy that is thrown away.
            (AuthAction::Pragma { pragma_name, pragma_value: Some(_) }, None)
                if pragma_name.eq_ignore_ascii_case("journal_mode") =>
            {
                Authorization::Ignore
            }
            _ => Authorization::Allow,
        };
        let rights = [DbConfig::SQLITE_DBCONFIG_ENABLE_ATTACH_CREATE, DbConfig::SQLITE_DBCONFIG_ENABLE_ATTACH_WRITE];
        self.connection
            .authorizer(Some(guard))
            .and_then(|()| {
                rights.into_iter().try_for_each(|right| self.connection.set_db_config(right, false).map(drop))
            })
            .map_err(|cause| self.fault(cause))
    }

    /// Whether our transaction keeps writers out of a file, as a reader does unless the file has a write-ahead log.
    fn blocks_writers(&mut self) -> Result<bool> {
        for schema in texts(self, "SELECT name FROM pragma_database_list WHERE name <> 'temp' AND file <> ''")? {
            let is_read = self
                .connection
                .transaction_state(Some(schema.as_str()))
                .is_ok_and(|state| state != TransactionState::None);
            if is_read && texts(self, &format!("PRAGMA {}.journal_mode", quote(&schema)))? != ["wal"] {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Goes on in a copy of every schema, and ends the transaction on the original.
    pub(super) fn detach(&mut self) -> Result<()> {
        if self.open != [true] || self.original.is_some() || !self.blocks_writers()? {
            return Ok(());
        }
        let mut copy = self.blank()?;
        for schema in self.schemas()? {
            if schema != "main" {
                copy.execute_batch(&format!("ATTACH '' AS {}", quote(&schema))).map_err(|cause| self.fault(cause))?;
            }
            self.back_up(&self.connection, &mut copy, [&schema; 2])?;
        }
        let is_like_sensitive = texts(self, "SELECT 'a' LIKE 'A'")? == ["0"];
        // Past this point there is no way back, so no budget may stop it. Nobody else can change temporary tables.
        let budget = self.budget.clone();
        self.watch(&budget.for_finishing());
        let moved = self.command("ROLLBACK").and_then(|()| self.back_up(&self.connection, &mut copy, ["temp"; 2]));
        self.watch(&budget);
        moved?;
        self.original = Some(std::mem::replace(&mut self.connection, copy));
        self.configure()?;
        self.command(&format!("PRAGMA case_sensitive_like = {is_like_sensitive}; BEGIN"))
    }

    /// Runs a statement that would delete the temporary tables, and puts them back.
    pub(super) fn keeping_temporary_tables<T>(&mut self, run: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let mut saved = self.blank()?;
        self.back_up(&self.connection, &mut saved, ["temp", "main"])?;
        let outcome = run(self)?;
        let restored =
            Backup::new_with_names(&saved, "main", &mut self.connection, "temp").and_then(|backup| backup.step(-1));
        restored.map(|_| outcome).map_err(|cause| self.fault(cause))
    }
}
