//! Rows that every solution meets and a fractional point does not. Floating point only picks them: each is derived exactly.

use super::relaxation::{Relaxation, Row};
use super::tour::Tour;

/// A cut that is violated by less than this is not worth its row.
const VIOLATION: f64 = 0.02;
/// Lifting takes a step for each column and each unit of the cut's right side.
const LARGEST_COVER: usize = 60;

pub fn separate(relaxation: &Relaxation, values: &[f64]) -> Vec<Row> {
    let mut cuts = match &relaxation.tour {
        Some(tour) => subtours(tour, values),
        None => {
            relaxation.rows[..relaxation.own_rows].iter().filter_map(|row| cover(row, relaxation, values)).collect()
        }
    };
    cuts.retain(|cut| cut.activity(values) < cut.low as f64 - VIOLATION);
    cuts
}

/// A trip uses fewer legs inside a set of stops than the set has stops. The sets are Stoer and Wagner's cuts of the phase.
fn subtours(tour: &Tour, values: &[f64]) -> Vec<Row> {
    let (flows, stops, legs) = (tour.flows(values), tour.stops(), tour.legs());
    let mut links = Vec::from_iter((0..stops).map(|a| Vec::from_iter((0..stops).map(|b| flows[a][b] + flows[b][a]))));
    let (mut sets, mut cuts) = (Vec::from_iter((0..stops).map(|stop| 1_u128 << stop)), Vec::new());
    loop {
        let (mut left, mut pulls) = (Vec::from_iter((0..stops).filter(|&stop| sets[stop] != 0)), vec![0.0_f64; stops]);
        let mut order = Vec::new();
        while let Some(at) = (0..left.len()).max_by(|&a, &b| pulls[left[a]].total_cmp(&pulls[left[b]])) {
            order.push(left.swap_remove(at));
            left.iter().for_each(|&stop| pulls[stop] += links[order[order.len() - 1]][stop]);
        }
        let [.., before, last] = order[..] else { return cuts };
        if pulls[last] < 2.0 {
            let set = if 2 * sets[last].count_ones() as usize <= stops { sets[last] } else { !sets[last] };
            let is_inside = |stop: usize| set >> stop & 1 == 1;
            let inside = legs.iter().enumerate().filter(|(_, leg)| is_inside(leg.0) && is_inside(leg.1));
            let low = 1 - (0..stops).filter(|&stop| is_inside(stop)).count() as i64;
            cuts.push(Row { terms: inside.map(|(column, _)| (column, -1)).collect(), low, high: 0 });
        }
        sets[before] |= std::mem::take(&mut sets[last]);
        links.iter_mut().for_each(|row| row[before] += row[last]);
        links[before] = links.iter().map(|row| row[before]).collect();
    }
}

/// A column of a knapsack, or 1 minus it.
#[derive(Clone, Copy)]
struct Item {
    column: usize,
    is_complement: bool,
    weight: i64,
    value: f64,
}

/// A lifted cover inequality (Gu, Nemhauser and Savelsbergh) for a row over 0-1 columns.
fn cover(row: &Row, relaxation: &Relaxation, values: &[f64]) -> Option<Row> {
    let is_knapsack = row.terms.iter().any(|term| term.1.abs() > 1)
        && row.terms.iter().all(|term| relaxation.bounds[term.0] == (0, 1));
    is_knapsack.then_some(())?;
    let mut room = row.terms.iter().map(|term| term.1.max(0)).sum::<i64>() - row.low;
    let mut items = Vec::from_iter(row.terms.iter().map(|&(column, own)| {
        let value = if own > 0 { 1.0 - values[column] } else { values[column] };
        Item { column, is_complement: own > 0, weight: own.abs(), value }
    }));
    items.sort_by_key(|item| (-(item.value * 1e6).round() as i64, -item.weight));
    let mut loads = items.iter().scan(0, |load, item| {
        *load += item.weight;
        Some(*load)
    });
    let size = loads.position(|load| load > room).filter(|&last| last < LARGEST_COVER && room >= 0)? + 1;
    // The items that are all in are first taken as given, and the rest of the cover is the seed.
    let whole = items[..size - 1].iter().take_while(|item| item.value > 1.0 - 1e-6).count();
    room -= items[..whole].iter().map(|item| item.weight).sum::<i64>();
    let (early, late): (Vec<&Item>, Vec<&Item>) =
        items[size..].iter().partition(|item| item.value > 1e-6 && item.weight <= room);
    let mut lifting = Lifting { loads: vec![0], terms: Vec::new(), most: (size - whole - 1) as i64 };
    items[whole..size].iter().for_each(|item| lifting.add(item, 1));
    early.into_iter().take(LARGEST_COVER).for_each(|item| lifting.lift(item, room));
    for item in &items[..whole] {
        room += item.weight;
        let most = lifting.best(room).max(lifting.most);
        let factor = most - std::mem::replace(&mut lifting.most, most);
        (most < 4 * LARGEST_COVER as i64).then(|| lifting.add(item, factor))?;
    }
    for item in late {
        // The room grows no more, so no left side above the right one matters.
        lifting.loads.truncate(lifting.most as usize + 1);
        lifting.lift(item, room);
    }
    let high = lifting.terms.iter().map(|term| term.1.max(0)).sum();
    Some(Row { low: high - lifting.most, high, terms: lifting.terms })
}

/// An inequality `items <= most` that holds of the items added so far.
struct Lifting {
    /// The least weight with which the left side reaches each value.
    loads: Vec<i64>,
    /// Over columns, and negated, as rows are.
    terms: Vec<(usize, i64)>,
    most: i64,
}

impl Lifting {
    /// The greatest left side within a weight.
    fn best(&self, room: i64) -> i64 {
        self.loads.iter().rposition(|&load| load <= room).unwrap_or(0) as i64
    }

    /// Adds an item with the greatest factor that keeps the inequality true.
    fn lift(&mut self, item: &Item, room: i64) {
        self.add(item, (self.most - self.best(room - item.weight)).max(0));
    }

    fn add(&mut self, item: &Item, factor: i64) {
        if factor > 0 {
            self.terms.push((item.column, if item.is_complement { factor } else { -factor }));
            self.loads.resize(self.loads.len() + factor as usize, i64::MAX);
            for value in (1..self.loads.len()).rev() {
                let with = self.loads[value.saturating_sub(factor as usize)].saturating_add(item.weight);
                self.loads[value] = self.loads[value].min(with);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cover_cut_keeps_every_whole_point() {
        let (mut random, mut cuts) = (fastrand::Rng::with_seed(3), 0);
        let mut relaxation = Relaxation::default();
        relaxation.bounds = vec![(0, 1); 8];
        for _ in 0..5000 {
            let terms =
                Vec::from_iter((0..8).map(|column| (column, random.i64(1..20) * [-1, -1, 1][random.usize(..3)])));
            let row = Row { terms, low: random.i64(-50..10), high: 200 };
            let point = [(); 8].map(|()| (random.f64() * 2.0 - 0.5).clamp(0.0, 1.0));
            let Some(cut) = cover(&row, &relaxation, &point) else { continue };
            cuts += usize::from(cut.activity(&point) < cut.low as f64);
            for whole in (0..256).map(|bits: u32| Vec::from_iter((0..8).map(|at| f64::from(bits >> at & 1)))) {
                let is_kept = (cut.low..=cut.high).contains(&(cut.activity(&whole) as i64));
                assert!(is_kept || row.activity(&whole) < row.low as f64);
            }
        }
        assert!(cuts > 100);
    }
}
