//! The vertices that can be reached in a graph whose edges depend on the guess.

use crate::model::{Lit, Model, Node};

/// A graph in which each edge, and each vertex's being a start, has a condition.
#[derive(Clone)]
pub struct Network {
    pub starts: Vec<Lit>,
    /// In ascending order, with no loop and no pair twice.
    pub edges: Vec<(u32, u32, Lit)>,
}

impl Network {
    pub fn literals(&self) -> impl Iterator<Item = Lit> {
        self.starts.iter().copied().chain(self.edges.iter().map(|edge| edge.2))
    }

    pub fn leaving(&self, vertex: u32) -> impl Iterator<Item = &(u32, u32, Lit)> {
        self.edges[self.edges.partition_point(|edge| edge.0 < vertex)..].iter().take_while(move |edge| edge.0 == vertex)
    }

    pub fn reach(&self, holds: impl Fn(Lit) -> bool) -> Vec<bool> {
        let mut reached: Vec<bool> = self.starts.iter().map(|&start| holds(start)).collect();
        let mut pending: Vec<u32> = (0..reached.len() as u32).filter(|&vertex| reached[vertex as usize]).collect();
        while let Some(vertex) = pending.pop() {
            for &(_, to, when) in self.leaving(vertex) {
                if !reached[to as usize] && holds(when) {
                    reached[to as usize] = true;
                    pending.push(to);
                }
            }
        }
        reached
    }
}

impl Model {
    /// For each vertex, whether the network reaches it.
    pub fn reached(&mut self, network: Network) -> Vec<Lit> {
        let (index, vertices) = (self.networks.len() as u32, network.starts.len() as u32);
        self.networks.push(network);
        (0..vertices).map(|vertex| self.push(Node::Reached { network: index, vertex }).lit()).collect()
    }
}
