//! Simulated annealing with geometric cooling. A temperature of 1 is what one stop adds to the
//! cost.
//!
//! A move is kept if it costs at most the temperature times an exponential draw. That is the
//! Metropolis rule, a chance of exp(-change / temperature), with the threshold known before the
//! move is costed.
//!
//! Source: the documentation of `SimulatedAnnealing` in the ALNS package, which credits Kirkpatrick
//! and others.

use rand::Rng;

use super::local_search::LocalSearch;

/// The moves between adjustments of the temperature and the penalties.
const EPOCH: u64 = 32;
/// The most times in one annealing that the search is refitted, and the fewest epochs between.
const STAGES: f64 = 20.0;
const STAGE_EPOCHS: u64 = 4;
/// The temperature at the end, and that below which moves are confirmed on the true cost.
const COLD: f64 = 0.03;
const CONFIRMING: f64 = 0.15;
/// The penalties' steps add up to at least this, so that a short annealing can still meet the
/// limits.
const PENALTY_RANGE: f64 = 40.0;
const LEAST_PENALTY_STEP: f64 = 0.06;
/// The multiple of the penalties that no gain outweighs.
const FORBIDDING: f64 = 1e4;
/// The smoothing of the budgets, for each unit of temperature.
const SMOOTHING: f64 = 5.0;

/// The shares of moves that exchange successors and that reverse stretches. The rest are ruin and
/// recreate.
const EXCHANGES: f64 = 0.35;
const REVERSALS: f64 = 0.1;
/// The share of those after which the stops around the new arcs are reinserted too.
const REINSERTED: f64 = 0.3;
const MOST_REMOVED: usize = 12;
/// In a fleet, the share of the ruins that take one string from each route, and their size.
const ACROSS: f64 = 0.7;
const MOST_REMOVED_ACROSS: usize = 16;

impl LocalSearch<'_> {
    /// Cools from `temperature` while `done`, which is given the moves so far, rises to 1. That
    /// takes about `moves`.
    pub fn anneal(
        &mut self,
        temperature: f64,
        moves: u64,
        done: impl Fn(u64) -> f64,
        mut report_best: impl FnMut(&Self),
    ) {
        let step = (PENALTY_RANGE * EPOCH as f64 / moves as f64).clamp(LEAST_PENALTY_STEP, 1.0);
        let mut stage = 0.0;
        for epoch in 0.. {
            let done = done(epoch * EPOCH);
            if !(0.0..1.0).contains(&done) {
                break;
            }
            let now = temperature * libm::pow(COLD / temperature, done);
            if done * STAGES >= stage && epoch % STAGE_EPOCHS == 0 {
                self.refit(now < CONFIRMING);
                report_best(self);
                stage = (done * STAGES).floor() + 1.0;
            }
            self.epoch(now, step);
        }
        self.refit(false);
    }

    /// Turns each route round, then tries `moves` moves, and takes only what is better and breaks
    /// no limit further. Under limits that leave no slack, annealing may never get back to them.
    pub fn descend(&mut self, moves: u64, ended: impl Fn() -> bool) {
        let penalties = self.objective.penalties;
        self.objective.penalties = penalties.map(|penalty| FORBIDDING * penalty);
        self.refit(true);
        for route in (0..self.routes.len()).take_while(|_| !ended()) {
            let backwards: Vec<usize> = self.routes[route].iter().rev().copied().collect();
            self.linked.set_route(route, &backwards);
            self.keep_or_undo(0.0);
        }
        for _ in (0..moves).take_while(|_| !ended()) {
            self.propose();
            self.keep_or_undo(0.0);
        }
        self.objective.penalties = penalties;
        self.forget_error();
    }

    fn epoch(&mut self, temperature: f64, penalty_step: f64) {
        self.set_smoothing(SMOOTHING * temperature);
        let mut kept = [0.0; 4];
        for _ in 0..EPOCH {
            let exponential = -libm::log(1.0 - self.random.random::<f64>());
            self.propose();
            self.keep_or_undo(temperature * self.objective.scale * exponential);
            let now = self.kept();
            kept = std::array::from_fn(|which| kept[which] + now[which] / EPOCH as f64);
        }
        self.objective.adjust(kept, penalty_step);
    }

    /// Edits `linked` by one random move.
    pub fn propose(&mut self) {
        let (linked, random) = (&mut self.linked, &mut self.random);
        let kind = random.random::<f64>();
        if kind < EXCHANGES + REVERSALS {
            let moved = match kind < EXCHANGES {
                true => self.k_opt.exchange(linked, &self.objective, random),
                false => self.k_opt.reverse(linked, random),
            };
            if !moved || !random.random_bool(REINSERTED) {
                return;
            }
            for i in 0..linked.touched.len() {
                linked.estimate(linked.touched[i].0);
                linked.summarise(linked.touched[i].0);
            }
            for &end in self.k_opt.chain.iter().take(3) {
                let count = random.random_range(1..=MOST_REMOVED / 3);
                self.ruin_recreate.ruin(linked, linked.node(end), count, false, random);
            }
        } else {
            let centre = random.random_range(1..=linked.customers);
            let across = linked.route_stats.len() > 1 && random.random_bool(ACROSS);
            let most = if across { MOST_REMOVED_ACROSS } else { MOST_REMOVED };
            let count = random.random_range(1..=most);
            self.ruin_recreate.ruin(linked, centre, count, across, random);
        }
        self.ruin_recreate.recreate(linked, &self.objective, random);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::routing::Width;
    use crate::routing::heuristic::estimate::cost_curve::CostCurve;
    use crate::routing::heuristic::estimate::goal::Goal;
    use crate::routing::heuristic::estimate::low_rank::LowRank;
    use crate::routing::heuristic::moves::testing::routes_of;
    use crate::routing::testing::{assert_close, instance};

    #[test]
    fn the_routes_in_hand_and_the_best_stay_true_through_all_moves() {
        for seed in 0..12 {
            let ((mut instance, _), goal) = (instance(seed, 10), Goal::Windows(Width::Free));
            (instance.limits.vehicles, instance.limits.total_budget) =
                (1 + seed as usize / 4, 120.0);
            let low_rank = LowRank::new(&instance, true);
            let mut search =
                LocalSearch::new(&low_rank, goal, CostCurve::new(&instance, goal), &[], seed);
            let first = search.best.clone();
            search.descend(50, || false);
            search.anneal(
                1.0,
                2000,
                |made| made as f64 / 2000.0,
                |search| assert_eq!(routes_of(&search.linked), search.routes),
            );
            let best = &search.best;
            assert!(first.is_beaten_by(best.violation, best.score));
            assert!(best.violation == 0.0 && instance.allows(&best.routes));
            assert_close(best.score, instance.cost_and_width(&best.routes, Width::Free).0, 1e-9);
        }
    }
}
