//! Good routes for any size and any fleet, without a proof.
//!
//! A `chain` edits a `draft` of the routes by moves that `rebuild` or `relink` them. It screens
//! them on a `sketch` of the uncertainty, and a `judge` confirms them on the true cost. Chains
//! `anneal` one set of routes or `breed` many, and `rounds` shares the work out among them.

mod anneal;
mod breed;
mod chain;
mod curve;
mod draft;
mod judge;
mod near;
mod rebuild;
mod relink;
mod rounds;
mod sketch;
mod splice;
mod tally;

pub use rounds::improve;

use super::Width;

type Random = rand_xoshiro::Xoshiro256PlusPlus;

/// What to minimise, within the instance's limits.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Goal {
    /// The cost of the windows.
    Windows(Width),
    /// The sum of the routes' durations.
    Driving,
    /// The duration of the longest route.
    Longest,
}

#[derive(Debug, Clone, Copy)]
pub struct Effort {
    /// The moves to try in all. Without it, the work ends when it has long stopped paying.
    pub iterations: Option<u64>,
    /// May be infinite.
    pub seconds: f64,
    pub seed: u64,
    pub threads: usize,
}

/// Routes that visit every customer once.
#[derive(Debug, Clone, PartialEq)]
pub struct Found {
    pub routes: Vec<Vec<usize>>,
    /// How far they are from keeping to the limits and the network: zero if they do.
    pub breach: f64,
    /// The value of the goal.
    pub score: f64,
}

impl Default for Found {
    fn default() -> Self {
        Self { routes: Vec::new(), breach: f64::INFINITY, score: f64::INFINITY }
    }
}

impl Found {
    /// Differences that rounding can explain do not count.
    fn is_beaten_by(&self, breach: f64, score: f64) -> bool {
        const SURE: f64 = 1.0 - 1e-11;
        breach < self.breach * SURE || (breach <= self.breach && score < self.score * SURE)
    }
}
