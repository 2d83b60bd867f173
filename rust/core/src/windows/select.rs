//! The window of one stop, from samples of its arrival time.

use super::{Ranks, Weights};

#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Window {
    pub earliest: f64,
    pub latest: f64,
    pub cost: f64,
}

/// Finds windows one after another, reusing its buffers.
#[derive(Debug, Default, Clone)]
pub struct Selector {
    values: Vec<f64>,
}

impl Selector {
    /// The window at `ranks` of finite `arrivals`, with neither end below zero, and its mean cost.
    pub fn window(&mut self, arrivals: &[f64], weights: Weights, ranks: Ranks) -> Window {
        let values = &mut self.values;
        values.clear();
        values.extend_from_slice(arrivals);
        let count = values.len();
        let earliest = values
            .select_nth_unstable_by(ranks.early - 1, f64::total_cmp)
            .1
            .max(0.0);
        let latest = values
            .select_nth_unstable_by(count - ranks.late, f64::total_cmp)
            .1
            .max(earliest);
        let missed: f64 = arrivals
            .iter()
            .map(|t| weights.early * (earliest - t).max(0.0) + weights.late * (t - latest).max(0.0))
            .sum();
        Window {
            earliest,
            latest,
            cost: weights.width * (latest - earliest) + missed / count as f64,
        }
    }
}
