//! What one piece of the search looks for, and the best that it has.

use super::risk_units::RiskUnits;
use super::vector::{dot, leg_of};
use crate::Cancel;
use crate::routing::Instance;
use crate::routing::search::diagram::prefix::Prefix;

/// A tour counts as better only if it is cheaper by this share, so that ties are not enumerated.
const TOLERANCE: f64 = 1e-8;
/// The optimum is seldom above the bound by more than this share of it.
const WIDE_GAP: f64 = 0.35;

#[derive(Debug, Clone, PartialEq)]
pub struct Tour {
    pub route: Vec<usize>,
    pub cost: f64,
}

/// Without a tour, the search looks for any within the budget, and its bounds are on the time by
/// which a tour overruns it. With one, it looks for a cheaper one.
#[derive(Debug, Clone)]
pub struct Task<'a> {
    pub instance: &'a Instance,
    pub cancel: &'a Cancel,
    /// Finite, and no tour within the instance's budget exceeds it.
    pub budget: f64,
    pub best: Option<Tour>,
    /// Whether the bounds are on cost.
    pub costing: bool,
    pub risk_units: RiskUnits,
    /// Tours that cost this much are left for later, even if they beat the best.
    pub ceiling: f64,
    /// The branches explored, and the edges handled in them.
    pub nodes: u64,
    pub work: u64,
}

impl<'a> Task<'a> {
    pub fn new(instance: &'a Instance, best: Option<Tour>, cancel: &'a Cancel) -> Self {
        let graph = &instance.graph;
        // A tour leaves each node once, and a deviation of a sum is at most the sum of deviations.
        let longest = |node| {
            let times = graph.leaving(node).iter().map(|&arc| {
                let (vector, own_sd) = leg_of(instance, arc);
                let variance = dot(vector, vector) + own_sd * own_sd;
                instance.mean[arc] + (instance.mean_radius() * variance).sqrt()
            });
            times.fold(0.0, f64::max)
        };
        let limit = instance.limits.budget.min(instance.limits.total_budget);
        let budget = limit.min((0..graph.nodes()).map(longest).sum());
        Self {
            instance,
            cancel,
            budget: budget + 2e-10 * budget.abs(),
            costing: best.is_some(),
            risk_units: if best.is_some() {
                RiskUnits::new(instance)
            } else {
                RiskUnits::flat(instance)
            },
            best,
            ceiling: f64::INFINITY,
            nodes: 0,
            work: 0,
        }
    }

    /// A bound of this much or more rules a tour out.
    #[inline]
    pub fn cutoff(&self) -> f64 {
        match &self.best {
            None => f64::MIN_POSITIVE,
            Some(best) if self.costing && best.cost > 0.0 => {
                (best.cost * (1.0 - TOLERANCE)).min(self.ceiling)
            }
            Some(_) => f64::NEG_INFINITY,
        }
    }

    /// How far above the bound `least` the optimum may well be. A poor tour says little of that.
    pub fn likely_gap(&self, least: f64) -> f64 {
        let gap = self.cutoff() - least;
        if self.costing { gap.min((WIDE_GAP * least).max(0.1 * gap)) } else { gap }
    }

    /// The bound on cost that follows if `least` is the lowest bound of any open branch.
    pub fn proven(&self, least: f64) -> f64 {
        let least = least.min(self.ceiling);
        match &self.best {
            Some(best) if self.costing && least >= best.cost * (1.0 - TOLERANCE) => best.cost,
            Some(_) if self.costing => least,
            None if least == f64::INFINITY => least,
            _ => 0.0,
        }
    }

    /// Keeps `tour`, which visits everyone, if it is allowed and the cheapest so far.
    pub fn offer(&mut self, tour: &Prefix) {
        let (route, cost) = (tour.route(), tour.cost);
        if self.is_beaten_by(cost) && self.instance.allows(std::slice::from_ref(&route)) {
            self.best = Some(Tour { route, cost });
        }
    }

    /// Keeps `tour`, which is allowed, if it is the cheapest so far.
    pub fn keep(&mut self, tour: Tour) {
        if self.is_beaten_by(tour.cost) {
            self.best = Some(tour);
        }
    }

    fn is_beaten_by(&self, cost: f64) -> bool {
        self.best.as_ref().is_none_or(|best| cost < best.cost)
    }
}

#[cfg(test)]
impl<'a> Task<'a> {
    /// A task whose bounds are on cost, and which has a tour of `cost` to beat.
    pub fn to_beat(instance: &'a Instance, cost: f64, cancel: &'a Cancel) -> Self {
        Self::new(instance, Some(Tour { route: Vec::new(), cost }), cancel)
    }
}
