//! Stops with the costs of their arcs, and amounts such as a load or a time that rise along those.

/// A rise that holds nothing back. Amounts are within a quarter of it, so that no sum overflows.
pub const NO_RISE: i64 = i64::MIN / 4;
/// The nearest stops whose arcs count as short.
const NEAR: usize = 3;

/// A value for each two stops. The depot is the last stop.
#[derive(Clone)]
pub struct Matrix<T> {
    width: usize,
    entries: Vec<T>,
}

impl<T: Copy> Matrix<T> {
    pub fn new(stops: usize, entry: T) -> Self {
        Self { width: stops + 1, entries: vec![entry; (stops + 1).pow(2)] }
    }
}

impl<T> std::ops::Index<(usize, usize)> for Matrix<T> {
    type Output = T;

    #[inline]
    fn index(&self, (from, to): (usize, usize)) -> &T {
        &self.entries[from * self.width + to]
    }
}

impl<T> std::ops::IndexMut<(usize, usize)> for Matrix<T> {
    fn index_mut(&mut self, (from, to): (usize, usize)) -> &mut T {
        &mut self.entries[from * self.width + to]
    }
}

/// At the depot it is 0, both on leaving and on coming back.
pub struct Amount {
    /// The least and the most at each stop.
    pub ranges: Vec<[i64; 2]>,
    pub rises: Matrix<i64>,
}

pub struct Graph {
    /// Without the depot, whose number this is.
    pub stops: usize,
    /// Infinite where there is no arc.
    pub costs: Matrix<f64>,
    pub amounts: Vec<Amount>,
    /// The most routes.
    pub fleet: usize,
    /// For each stop, itself and then the others, nearest first.
    pub neighbours: Vec<Vec<usize>>,
    /// About what it costs to pass over a stop's nearest neighbour for another near one.
    pub short_arc: f64,
}

impl Graph {
    pub fn new(stops: usize, mut costs: Matrix<f64>, amounts: Vec<Amount>, fleet: usize) -> Self {
        costs[(stops, stops)] = 0.0;
        let distance = |a: usize, b: usize| if a == b { f64::MIN } else { costs[(a, b)].min(costs[(b, a)]) };
        let nearest = |own: usize| {
            let mut all = Vec::from_iter(0..stops);
            all.sort_by(|&a, &b| distance(own, a).total_cmp(&distance(own, b)));
            all
        };
        let neighbours = Vec::from_iter((0..stops).map(nearest));
        let spread = |own: usize| {
            let mut entering = Vec::from_iter((0..stops).map(|from| costs[(from, own)]).filter(|own| own.is_finite()));
            entering.sort_by(f64::total_cmp);
            entering.get(NEAR).or(entering.last()).map_or(0.0, |far| far - entering[0])
        };
        let short_arc = ((0..stops).map(spread).sum::<f64>() / stops as f64).max(1.0);
        Self { stops, costs, amounts, fleet, neighbours, short_arc }
    }
}
