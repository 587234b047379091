//! NP-Alg and logic. Names and sugar are resolved into a positional [`Query`], which the checker evaluates as it
//! is, and which reaches the plan by way of first-order formulas.

mod algebra;
mod conditions;
mod formula;
mod fragment;
mod instance;
mod logic;
mod lower;
mod narrow;
mod operators;
mod print;
mod resolve;
mod sugar;
mod translate;

pub use algebra::{Goal, NodeId, Op, Query};
pub use fragment::{Classification, Fragment};
pub use lower::plan;
pub use resolve::{Data, inline_tables, resolve};
