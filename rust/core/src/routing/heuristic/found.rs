//! The result of the heuristic, and which of two is better.

/// Routes that visit every customer once.
#[derive(Debug, Clone, PartialEq)]
pub struct Found {
    pub routes: Vec<Vec<usize>>,
    /// How far they are from keeping to the limits and the network: zero if they do.
    pub violation: f64,
    /// The value of the goal.
    pub score: f64,
}

impl Default for Found {
    fn default() -> Self {
        Self { routes: Vec::new(), violation: f64::INFINITY, score: f64::INFINITY }
    }
}

impl Found {
    /// Differences that rounding can explain do not count.
    pub(crate) fn is_beaten_by(&self, violation: f64, score: f64) -> bool {
        const SURE: f64 = 1.0 - 1e-11;
        violation < self.violation * SURE
            || (violation <= self.violation && score < self.score * SURE)
    }
}
