//! Cutting planes: rows that every solution meets and the LP's optimum does not. Floating point only suggests them;
//! each is derived in integers.

mod clique;
pub mod completion;
mod cutset;
pub mod ratio;
mod rounding;
pub mod routes;
pub mod stock;
pub mod tangent;

use super::lp::Lp;
use super::program::Row;
use super::relaxation::Relaxation;

/// A cut must be at least this far from the point, and this far from parallel to a better one.
const LEAST_EFFICACY: f64 = 1e-4;
const MOST_PARALLEL: f64 = 0.9;
/// A structural row is loaded if it is broken by so much, and a cut is deep if by this share of its bound.
const BROKEN: f64 = 1e-3;
const DEEP: f64 = 1e-2;
/// The cuts that are compared for each that may be chosen.
const CANDIDATES: usize = 4;

/// The rows of the model's constraints that are too many to write: those of connections, routes, resources, ratios,
/// squares and stocks.
pub fn structural(relaxation: &Relaxation, values: &[f64], work: &mut u64) -> Vec<Row> {
    let tangents = relaxation.squares.iter().map(|square| square.tangent(values));
    let cutsets = Vec::from_iter(relaxation.connections.iter().flat_map(|own| cutset::separate(own, values, work)));
    let completions = Vec::from_iter(relaxation.resources.iter().flat_map(|own| own.separate(values, work)));
    let rows = tangents
        .chain(cutsets)
        .chain(completions)
        .chain(relaxation.ratios.iter().flat_map(|own| own.envelope(relaxation.program.bounds[own.column])))
        .chain(relaxation.routes.iter().flat_map(|routes| routes.separate(values, work)))
        .chain(relaxation.chains.iter().flat_map(|chain| chain.separate(values)))
        .filter_map(|own| Row::not_negative(own, &relaxation.program.bounds));
    rows.filter(|row| row.low as f64 - row.activity(values) > BROKEN).collect()
}

/// At most `most` cuts of the general kinds, the deepest first.
pub fn general(
    relaxation: &Relaxation,
    lp: &mut Lp,
    values: &[f64],
    most: usize,
    random: &mut fastrand::Rng,
) -> Vec<Row> {
    let program = &relaxation.program;
    let mut found = clique::separate(program, values, &mut lp.work);
    found.extend(rounding::aggregated(program, values, random, &mut lp.work));
    found.extend(rounding::gomory(program, lp, values, most));
    let mut scored = Vec::from_iter(
        found
            .into_iter()
            .map(|row| (row.efficacy(values), row))
            .filter(|own| own.0 > 0.0 && (own.0 > LEAST_EFFICACY || is_deep(&own.1, values))),
    );
    scored.sort_by(|a, b| b.0.total_cmp(&a.0));
    let mut chosen: Vec<(f64, Row)> = Vec::new();
    let mut dense = vec![0.0; values.len()];
    for (_, row) in scored.into_iter().take(CANDIDATES * most) {
        row.terms.iter().for_each(|term| dense[term.0] = term.1 as f64 * span(relaxation, term.0));
        let norm = row.terms.iter().map(|term| dense[term.0].powi(2)).sum::<f64>().sqrt();
        let cosine = |(own, other): &(f64, Row)| {
            other.terms.iter().map(|term| dense[term.0] * term.1 as f64 * span(relaxation, term.0)).sum::<f64>()
                / (norm * own)
        };
        let is_new = chosen.len() < most && chosen.iter().all(|other| cosine(other) < MOST_PARALLEL);
        row.terms.iter().for_each(|term| dense[term.0] = 0.0);
        chosen.extend(is_new.then_some((norm, row)));
    }
    chosen.into_iter().map(|own| own.1).collect()
}

/// Angles are measured with each column scaled to its range.
fn span(relaxation: &Relaxation, column: usize) -> f64 {
    let (low, high) = relaxation.program.bounds[column];
    ((high - low) as f64).max(1.0).sqrt()
}

/// Whether it is broken by much against its own bound, whatever the scale of its columns.
fn is_deep(row: &Row, values: &[f64]) -> bool {
    row.low as f64 - row.activity(values) > DEEP * (row.low as f64).abs().max(1.0)
}
