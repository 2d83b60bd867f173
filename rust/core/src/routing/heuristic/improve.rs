//! The searches of the heuristic's rounds, for routes without a clock.

use super::crossover::FEWEST;
use super::estimate::cost_curve::CostCurve;
use super::estimate::goal::Goal;
use super::estimate::low_rank::LowRank;
use super::found::Found;
use super::local_search::LocalSearch;
use super::rounds::{Effort, SMALL, Searcher, Turn, in_rounds};
use crate::Cancel;
use crate::routing::{Instance, Width};

/// The temperature at which routes only change in details.
const POLISH: f64 = 0.3;
const LARGEST: usize = 2000;

struct Task<'a> {
    low_rank: LowRank<'a>,
    curve: CostCurve,
    goal: Goal,
}

/// The best routes that `effort` finds, and never worse ones than `start`, which lists no customer
/// twice and may leave any out. `report` hears the scores of allowed routes on the way.
pub fn improve(
    instance: &Instance,
    goal: Goal,
    start: &[Vec<usize>],
    effort: Effort,
    cancel: &Cancel,
    report: &(dyn Fn(f64) + Sync),
) -> Found {
    let task = || Task {
        low_rank: LowRank::new(instance, matches!(goal, Goal::Windows(_))),
        curve: CostCurve::new(instance, goal),
        goal,
    };
    let mut best = in_rounds(task, start, effort, cancel, report);
    best.routes.retain(|route| !route.is_empty());
    best.routes.sort_unstable();
    best
}

impl Searcher for Task<'_> {
    fn customers(&self) -> u64 {
        self.low_rank.instance.customers() as u64
    }

    fn longest(&self) -> u64 {
        3 * self.customers().pow(3) / 2
    }

    fn complete(&self, start: &[Vec<usize>], seed: u64) -> Found {
        self.begin(start, seed).best
    }

    /// It evolves a population and anneals the best a little, or it anneals the parent.
    fn search(&self, turn: &Turn) -> Found {
        let mut search = self.begin(&turn.parent.routes, turn.seed);
        let (size, mut temperature, mut moves) =
            (self.population(turn), turn.temperature, turn.moves);
        if size > 0 {
            search.best = Found::default();
            search.evolve(size, turn.elite, |search| {
                turn.report(&search.best);
                !turn.ended()
            });
            (temperature, moves) = (POLISH, moves / 8);
        } else {
            search.descend(moves / 32, || turn.ended());
        }
        search.anneal(temperature, moves, turn.progress(moves), |search| turn.report(&search.best));
        let mut best = search.best;
        if self.goal == Goal::Windows(Width::Common) {
            (best.score, _) = (self.low_rank.instance).cost_and_width(&best.routes, Width::Common);
        }
        best
    }
}

impl Task<'_> {
    fn begin(&self, start: &[Vec<usize>], seed: u64) -> LocalSearch<'_> {
        LocalSearch::new(&self.low_rank, self.goal, self.curve.clone(), start, seed)
    }

    /// How many members a search evolves, in about the time of its moves. Zero if it does not.
    fn population(&self, &Turn { place, moves, .. }: &Turn) -> usize {
        let (customers, alone) = (self.customers(), self.low_rank.instance.limits.vehicles == 1);
        let size = (moves / (30 + customers * (4 + customers / 50))) as usize;
        let evolves = match self.goal {
            Goal::Windows(_) => place % 2 == 1 || (alone && place == 0 && customers <= SMALL),
            _ => false,
        };
        if evolves && size >= 2 * FEWEST { size.min(LARGEST) } else { 0 }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::routing::Uncertainty;
    use crate::routing::testing::{assert_close, instance, tours};

    #[test]
    fn small_tours_are_optimal_and_the_same_on_any_threads() {
        for seed in 0..12 {
            let (mut instance, _) = instance(seed, 6);
            // The estimate centres the samples on the means.
            if let Uncertainty::Samples(samples) = &*instance.uncertainty {
                let mean = |arc| samples.of(arc).iter().sum::<f64>() / samples.count() as f64;
                instance.mean = (0..instance.mean.len()).map(mean).collect();
            }
            instance.limits.budget = instance.duration(&[1, 2, 3, 4, 5, 6]);
            let [alone, shared] = [1, 3].map(|threads| {
                let effort =
                    Effort { iterations: Some(20_000), seconds: f64::INFINITY, seed, threads };
                improve(
                    &instance,
                    Goal::Windows(Width::Free),
                    &[],
                    effort,
                    &Cancel::default(),
                    &|_| {},
                )
            });
            assert!(instance.allows(&alone.routes));
            assert_close(alone.score, tours(&instance)[0].1, 1e-9);
            assert_eq!(alone, shared);
        }
    }
}
