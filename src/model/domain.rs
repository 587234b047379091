//! A set of integers, as ascending intervals with gaps between them.

use smallvec::SmallVec;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Domain {
    intervals: SmallVec<[(i64, i64); 1]>,
    size: u64,
}

pub(super) static BOOLEAN: std::sync::LazyLock<Domain> = std::sync::LazyLock::new(|| Domain::interval(0, 1));

impl Domain {
    pub fn interval(min: i64, max: i64) -> Domain {
        Self::from_intervals([(min, max)])
    }

    /// From values in ascending order.
    pub fn of(values: impl IntoIterator<Item = i64>) -> Domain {
        Self::from_intervals(values.into_iter().map(|value| (value, value)))
    }

    fn from_intervals(ascending: impl IntoIterator<Item = (i64, i64)>) -> Domain {
        let mut domain = Domain::default();
        for (min, max) in ascending.into_iter().filter(|(min, max)| min <= max) {
            debug_assert!(domain.intervals.last().is_none_or(|last| last.1 < min));
            domain.size += max.abs_diff(min) + 1;
            match domain.intervals.last_mut() {
                Some(last) if last.1 + 1 == min => last.1 = max,
                _ => domain.intervals.push((min, max)),
            }
        }
        domain
    }

    pub fn is_empty(&self) -> bool {
        self.size == 0
    }

    #[inline]
    pub fn size(&self) -> u64 {
        self.size
    }

    #[inline]
    pub fn min(&self) -> i64 {
        self.intervals[0].0
    }

    #[inline]
    pub fn max(&self) -> i64 {
        self.intervals[self.intervals.len() - 1].1
    }

    pub fn intervals(&self) -> &[(i64, i64)] {
        &self.intervals
    }

    pub fn values(&self) -> impl DoubleEndedIterator<Item = i64> + Clone {
        self.intervals.iter().flat_map(|&(min, max)| min..=max)
    }

    #[inline]
    pub fn contains(&self, value: i64) -> bool {
        self.first_from(value) == Some(value)
    }

    /// The least member that is at least `value`.
    #[inline]
    pub fn first_from(&self, value: i64) -> Option<i64> {
        self.intervals
            .get(self.intervals.partition_point(|interval| interval.1 < value))
            .map(|interval| interval.0.max(value))
    }

    /// How many members are below `value`.
    #[inline]
    pub fn rank(&self, value: i64) -> usize {
        self.intervals
            .iter()
            .take_while(|interval| interval.0 < value)
            .map(|&(min, max)| (max.min(value - 1) - min + 1) as usize)
            .sum()
    }

    /// The member with `rank` members below it.
    pub fn nth(&self, mut rank: u64) -> i64 {
        for &(min, max) in &self.intervals {
            if rank <= max.abs_diff(min) {
                return min + rank as i64;
            }
            rank -= max.abs_diff(min) + 1;
        }
        self.max()
    }

    pub fn within(&self, min: i64, max: i64) -> Domain {
        Self::from_intervals(self.intervals.iter().map(|interval| (interval.0.max(min), interval.1.min(max))))
    }

    /// With one more value, below all the others.
    pub fn with_least(&self, least: i64) -> Domain {
        Self::from_intervals([(least, least)].into_iter().chain(self.intervals.iter().copied()))
    }

    pub fn remove(&mut self, value: i64) {
        let at = self.intervals.partition_point(|interval| interval.1 < value);
        let Some(&(min, max)) = self.intervals.get(at).filter(|interval| interval.0 <= value) else { return };
        self.intervals.remove(at);
        self.intervals
            .insert_many(at, [(min, value - 1), (value + 1, max)].into_iter().filter(|(min, max)| min <= max));
        self.size -= 1;
    }

    /// Without the members from `min` to `max`.
    pub fn outside(&self, min: i64, max: i64) -> Domain {
        let (below, above) = (self.within(i64::MIN, min - 1), self.within(max + 1, i64::MAX));
        Self::from_intervals(below.intervals.into_iter().chain(above.intervals))
    }
}
