//! Text to trees with spans. Nothing here knows data or schemas.

mod lexer;
pub mod npalg;
mod parser;
pub mod sql;

pub use lexer::{Dialect, Kind, Token};

use crate::base::Span;

/// PostgreSQL cuts longer names to this length.
pub const POSTGRES_NAME_BYTES: usize = 63;

/// A name as written, without its quotes.
#[derive(Clone, Debug)]
pub struct Name {
    pub text: String,
    pub span: Span,
}

impl Name {
    /// The spelling under which NP-Alg and logic look the name up.
    pub fn key(&self) -> String {
        self.text.to_lowercase()
    }
}
