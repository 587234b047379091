//! Chooses among ways of searching by how they have lately paid for their work.

use fastrand::Rng;

/// An arm that has gained nothing still gets this share of the best one's work.
const EXPLORATION: f64 = 0.06;

pub struct Bandit {
    /// The decayed gain, work and number of tries of each arm.
    arms: Vec<(f64, f64, f64)>,
    decay: f64,
}

impl Bandit {
    /// An arm remembers about its last `memory` tries.
    pub fn new(arms: usize, memory: f64) -> Self {
        Self { arms: vec![(0.0, 0.0, 0.0); arms], decay: 1.0 - 1.0 / memory }
    }

    /// Each arm is tried once, and then gets work in proportion to its rate of gain.
    pub fn choose(&self, random: &mut Rng) -> usize {
        if let Some(untried) = self.arms.iter().position(|arm| arm.2 == 0.0) {
            return untried;
        }
        let best = self.arms.iter().map(|arm| arm.0 / arm.1).fold(f64::MIN_POSITIVE, f64::max);
        let odds = self.arms.iter().map(|&(gain, work, tries)| (gain / work / best + EXPLORATION) * tries / work);
        let mut drawn = random.f64() * odds.clone().sum::<f64>();
        let chosen = odds.clone().position(|own| {
            drawn -= own;
            drawn <= 0.0
        });
        chosen.unwrap_or(0)
    }

    pub fn reward(&mut self, arm: usize, gain: f64, work: f64) {
        let (own, decay) = (&mut self.arms[arm], self.decay);
        *own = (own.0 * decay + gain, own.1 * decay + work.max(1e-9), own.2 * decay + 1.0);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn work_goes_to_the_arm_that_pays_and_none_starves() {
        let (mut bandit, mut random, mut work) = (Bandit::new(3, 20.0), Rng::with_seed(1), [0.0; 3]);
        for _ in 0..5000 {
            let arm = bandit.choose(&mut random);
            let cost = [1.0, 1.0, 50.0][arm];
            bandit.reward(arm, [0.0, 1.0, 1.0][arm], cost);
            work[arm] += cost;
        }
        assert!(work[1] > 5.0 * work[0] && work[1] > 3.0 * work[2] && work[0] > 50.0, "{work:?}");
    }
}
