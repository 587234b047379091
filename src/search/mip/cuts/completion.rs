//! Cuts on the times of tasks that share a resource (Queyranne; with heights and releases, Goemans).
//!
//! Some tasks that cannot start before a time are, on the mean of their work, no earlier than if that work filled the
//! resource from then on. Pairs that must be apart tell an LP nothing of the kind.

use crate::search::mip::program::Expression;

/// Separation sorts the tasks once, and then goes through them for so many releases.
const RELEASES: usize = 24;
/// A cut must move the mean time of its tasks by so much.
const LEAST_SHIFT: f64 = 0.05;
/// A round gives the deepest cuts of each resource, since those of neighbouring releases are much alike.
const MOST_CUTS: usize = 4;
/// With larger times, heights or capacities, the products could overflow.
const LARGEST: i64 = 1 << 24;
const TASKS: std::ops::RangeInclusive<usize> = 3..=500;

#[derive(Clone)]
pub struct Job {
    pub start: Expression,
    pub release: i64,
    pub length: i64,
    pub height: i64,
}

pub struct Resource {
    jobs: Vec<Job>,
    capacity: i64,
}

impl Job {
    fn work(&self) -> i128 {
        i128::from(self.length) * i128::from(self.height)
    }
}

impl Resource {
    /// The jobs are always present.
    pub fn new(jobs: Vec<Job>, capacity: i64) -> Option<Self> {
        let is_small = |job: &Job| [job.release.abs(), job.length, job.height].iter().all(|&own| own < LARGEST);
        (TASKS.contains(&jobs.len()) && (1..LARGEST).contains(&capacity) && jobs.iter().all(is_small))
            .then_some(Self { jobs, capacity })
    }

    /// Twice the capacity times the sum of work × (middle − release), less the square of all the work.
    fn cut(&self, set: &[usize], release: i64) -> Expression {
        let (jobs, capacity) = (set.iter().map(|&at| &self.jobs[at]), i128::from(self.capacity));
        let total: i128 = jobs.clone().map(Job::work).sum();
        jobs.fold(Expression::constant(-total * total), |sum, job| {
            let twice_since = Expression::constant(job.length - 2 * release).plus(2, &job.start);
            sum.plus(capacity * job.work(), &twice_since)
        })
    }

    /// Of the jobs from a release on, in the order of their middles, the first few that are most too early.
    fn worst_set(&self, release: i64, middles: &[(f64, usize)]) -> Option<(f64, Vec<usize>)> {
        let (mut set, mut work, mut moment, mut worst) = (Vec::new(), 0.0, 0.0, (LEAST_SHIFT, 0));
        for &(middle, at) in middles.iter().filter(|own| self.jobs[own.1].release >= release) {
            let own = self.jobs[at].work() as f64;
            (work, moment) = (work + own, moment + own * (middle - release as f64));
            set.push(at);
            let shift = work / (2.0 * self.capacity as f64) - moment / work;
            worst = if shift > worst.0 { (shift, set.len()) } else { worst };
        }
        set.truncate(worst.1);
        (!set.is_empty()).then_some((worst.0, set))
    }

    /// Expressions that must not be negative, and are.
    pub fn separate(&self, values: &[f64], work: &mut u64) -> Vec<Expression> {
        let mut middles =
            Vec::from_iter(self.jobs.iter().map(|job| job.start.value(values) + job.length as f64 / 2.0).zip(0..));
        middles.sort_by(|a, b| a.0.total_cmp(&b.0));
        let releases = std::collections::BTreeSet::from_iter(self.jobs.iter().map(|job| job.release));
        let tried = releases.iter().copied().step_by(releases.len().div_ceil(RELEASES));
        let mut found = Vec::from_iter(tried.filter_map(|release| Some((self.worst_set(release, &middles)?, release))));
        found.sort_by(|a, b| b.0.0.total_cmp(&a.0.0));
        *work += (self.jobs.len() * RELEASES) as u64;
        found.iter().take(MOST_CUTS).map(|((_, set), release)| self.cut(set, *release)).collect()
    }
}

#[cfg(test)]
mod tests {
    use fastrand::Rng;

    use super::*;

    #[test]
    fn no_schedule_is_cut_off_and_jobs_that_all_start_at_once_are() {
        let mut found = 0;
        for mut random in (0..40).map(Rng::with_seed) {
            let capacity = random.i64(1..4);
            let jobs = Vec::from_iter((0..4).map(|at| Job {
                start: Expression::of(at),
                release: random.i64(0..3),
                length: random.i64(1..4),
                height: random.i64(1..=capacity),
            }));
            let load = |starts: &[i64; 4], time: i64| -> i64 {
                let running =
                    jobs.iter().zip(starts).filter(|(job, start)| (**start..**start + job.length).contains(&time));
                running.map(|own| own.0.height).sum()
            };
            let all = (0..8_i64.pow(4)).map(|code| [0, 1, 2, 3].map(|at| jobs[at].release + (code >> (3 * at)) % 8));
            let schedules = all.filter(|starts| starts.iter().all(|&time| load(starts, time) <= capacity));
            let at_once = Vec::from_iter(jobs.iter().map(|job| job.release as f64));
            let cuts = Resource::new(jobs.clone(), capacity).unwrap().separate(&at_once, &mut 0);
            assert!(cuts.iter().all(|cut| cut.value(&at_once) < 0.0));
            for starts in schedules {
                assert!(cuts.iter().all(|cut| cut.value(&starts.map(|own| own as f64)) >= 0.0), "{starts:?}");
            }
            found += usize::from(!cuts.is_empty());
        }
        assert!(found > 30, "{found}");
    }
}
