//! One round trip through all stops.

use super::Network;
use crate::base::Result;
use crate::model::{Assignment, Lit, Model};

/// The arcs that hold lead from stop 0 to every stop. Other constraints say that each stop is left once and entered once.
#[derive(Clone)]
pub struct Circuit {
    pub stops: u32,
    /// In ascending order, with no loop and no pair twice.
    pub arcs: Vec<(u32, u32, Lit)>,
}

impl Circuit {
    pub fn network(&self) -> Network {
        Network {
            starts: (0..self.stops).map(|stop| Lit::constant(stop == 0)).collect(),
            edges: self.arcs.iter().copied().filter(|arc| arc.1 != 0).collect(),
        }
    }

    /// The stops that the trip misses.
    pub fn violation(&self, values: &Assignment) -> i64 {
        self.network().reach(|arc| values.holds(arc)).iter().filter(|reached| !**reached).count() as i64
    }

    pub fn decompose(&self, model: &mut Model) -> Result<()> {
        model.reached(self.network()).into_iter().for_each(|reached| model.require(reached));
        Ok(())
    }
}
