//! A connection whose every wait heeds the budget. A statement that outlasts it is cancelled, and a server that does
//! not answer even that is given up.

use std::pin::pin;
use std::time::{Duration, Instant};

use tokio::runtime::Runtime;
use tokio::time::timeout;
use tokio_postgres::Client;
use tokio_postgres::error::{ErrorPosition, Severity, SqlState};

use super::connect::{Route, connect, reason};
use crate::base::{Budget, Error, Result};

/// Between two looks at the budget.
const TICK: Duration = Duration::from_millis(50);
/// A server that answers neither a cancellation nor a new connection within this is taken to be gone.
const PATIENCE: Duration = Duration::from_millis(800);

pub struct Link {
    /// `None` once the server has been given up.
    client: Option<Client>,
    route: Route,
    runtime: Background,
    pub budget: Budget,
}

/// A runtime that does not wait for its tasks when it is dropped, as a name lookup can hang.
struct Background(Option<Runtime>);

impl Background {
    fn run<T>(&self, work: impl Future<Output = Result<T>>) -> Result<T> {
        self.0.as_ref().ok_or_else(given_up)?.block_on(work)
    }
}

impl Drop for Background {
    fn drop(&mut self) {
        self.0.take().into_iter().for_each(Runtime::shutdown_background);
    }
}

impl Drop for Link {
    /// Lets the connection say goodbye, so that the server logs no broken one.
    fn drop(&mut self) {
        self.client = None;
        let _ = self.runtime.run(async {
            tokio::task::yield_now().await;
            Ok(())
        });
    }
}

fn given_up() -> Error {
    Error::database("the connection to PostgreSQL was given up, since the server did not answer")
}

impl Link {
    pub fn open(location: &str, budget: &Budget) -> Result<Link> {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
        let runtime = Background(Some(
            runtime.map_err(|cause| Error::database(format!("cannot start the PostgreSQL client: {cause}")))?,
        ));
        let (client, route) = runtime.run(async {
            let mut connecting = pin!(connect(location));
            loop {
                match timeout(TICK, &mut connecting).await {
                    Ok(outcome) => return outcome,
                    Err(_) => budget.check()?,
                }
            }
        })?;
        Ok(Link { client: Some(client), route, runtime, budget: budget.clone() })
    }

    /// `sql` is what `request` sends, for the position of a mistake in it.
    pub fn call<T>(
        &mut self,
        sql: &str,
        request: impl AsyncFnOnce(&Client) -> Result<T, tokio_postgres::Error>,
    ) -> Result<T> {
        let client = self.client.take().ok_or_else(given_up)?;
        let outcome = self.runtime.run(self.await_answer(&client, request(&client)))?;
        self.client = Some(client);
        outcome.map_err(|cause| self.fault(sql, &cause))
    }

    async fn await_answer<T>(&self, client: &Client, request: impl Future<Output = T>) -> Result<T> {
        let (mut request, mut heard) = (pin!(request), Instant::now());
        loop {
            if let Ok(answer) = timeout(TICK, &mut request).await {
                return Ok(answer);
            } else if let Err(spent) = self.budget.check() {
                // The request is awaited to its end, so that the cancellation cannot hit a later statement.
                let cancelled = async {
                    let _ = client.cancel_token().cancel_query(self.route.tls.clone()).await;
                    request.await
                };
                return timeout(PATIENCE, cancelled).await.map_err(|_| spent);
            } else if self.budget.is_overdue() && heard.elapsed() > PATIENCE {
                // Any answer to a new connection, a refusal too, shows that the server is only busy.
                drop(timeout(2 * PATIENCE, self.route.open()).await.map_err(|_| given_up())?);
                heard = Instant::now();
            }
        }
    }

    fn fault(&self, sql: &str, cause: &tokio_postgres::Error) -> Error {
        match (cause.as_db_error(), self.budget.check()) {
            (Some(server), Err(spent)) if *server.code() == SqlState::QUERY_CANCELED => spent,
            (Some(server), _) if server.parsed_severity() == Some(Severity::Error) => {
                let offset = match server.position() {
                    Some(&ErrorPosition::Original(at)) => {
                        sql.char_indices().nth(at as usize - 1).map(|(offset, _)| offset)
                    }
                    _ => None,
                };
                let error = Error::database(server.message()).at_sql_offset(offset);
                server.detail().or(server.hint()).into_iter().fold(error, Error::hint)
            }
            _ => Error::database(format!("the connection to PostgreSQL was lost: {}", reason(cause))),
        }
    }
}
