//! Simulated annealing of a day's routes, in the heuristic's rounds.
//!
//! The routes in hand are tested on a few blocks of draws, and pass unless they clearly fail. Routes
//! count as the best only after the whole test, whose result is remembered for later moves.

use rand::Rng;
use rustc_hash::FxHashMap;

use super::moves::Hand;
use super::objective::{Objective, Sums, Task};
use super::terms::{Budgets, Day};
use super::verdict::allowed;
use crate::Cancel;
use crate::routing::Width;
use crate::routing::heuristic::{Effort, Found, Goal, Searcher, Turn, in_rounds, mix};
use crate::routing::width::at_width;
use crate::windows::{Ranks, Selector, Sorted};

/// The moves between adjustments of the temperature and the penalties.
const EPOCH: u64 = 16;
/// The temperature at the end, in units of the scale.
const COLD: f64 = 0.02;
/// The penalties' steps add up to at least this, so that a short annealing can still meet the limits.
const PENALTY_RANGE: f64 = 40.0;
const LEAST_PENALTY_STEP: f64 = 0.1;
/// The blocks on which the routes in hand are tested.
const GLANCE: usize = 2;
const REMEMBERED: usize = 1 << 18;

/// The best routes that `effort` finds, one for each vehicle. They are never worse than a `start`
/// that serves everyone. A common width counts as a free one. `report` hears the scores of routes
/// that keep to everything.
pub fn improve(
    (day, budgets): (&Day, &Budgets),
    goal: Goal,
    start: &[Vec<usize>],
    effort: Effort,
    cancel: &Cancel,
    report: &(dyn Fn(f64) + Sync),
) -> Found {
    in_rounds(|| Task::new(day, budgets, goal), start, effort, cancel, report)
}

impl Searcher for Task<'_> {
    fn customers(&self) -> u64 {
        self.day.customers as u64
    }

    fn longest(&self) -> u64 {
        self.customers().pow(3) / 5
    }

    fn complete(&self, start: &[Vec<usize>], seed: u64) -> Found {
        Search::new(self, start, seed).best
    }

    fn search(&self, turn: &Turn) -> Found {
        let mut search = Search::new(self, &turn.parent.routes, turn.seed);
        let step =
            (PENALTY_RANGE * EPOCH as f64 / turn.moves as f64).clamp(LEAST_PENALTY_STEP, 1.0);
        let done = turn.progress(turn.moves);
        for done in (0..).map(|epoch| done(epoch * EPOCH)).take_while(|done| *done < 1.0) {
            search.epoch(turn.temperature * libm::pow(COLD / turn.temperature, done), step);
            turn.report(&search.best);
        }
        search.best
    }
}

/// What the draws say of a route.
#[derive(Debug, Clone, Copy)]
struct Tested {
    late: f64,
    windows: f64,
    /// Whether the test was the whole one.
    settled: bool,
}

struct Search<'a> {
    hand: Hand<'a>,
    objective: Objective,
    best: Found,
    /// By a hash of the vehicle and its route.
    tested: FxHashMap<u64, Tested>,
    /// By vehicle.
    settled: Vec<bool>,
    selector: Selector,
    sorted: Sorted,
}

impl<'a> Search<'a> {
    fn new(task: &'a Task<'a>, start: &[Vec<usize>], seed: u64) -> Self {
        let (best, tested, selector, sorted) = Default::default();
        let (hand, settled) = (Hand::new(task, seed), vec![true; task.day.vehicles.len()]);
        let objective = Objective::new(task.detour);
        let mut search = Self { hand, objective, best, tested, settled, selector, sorted };
        search.hand.deal(start, &search.objective);
        search.keep_or_undo(f64::INFINITY);
        if search.hand.all.windows > 0.0 {
            search.objective.scale = search.hand.all.windows / task.day.customers as f64;
        }
        search
    }

    fn epoch(&mut self, temperature: f64, penalty_step: f64) {
        let (task, mut kept) = (self.hand.task, [0.0; 4]);
        for _ in 0..EPOCH {
            let exponential = -libm::log(1.0 - self.hand.random.random::<f64>());
            let most = self.value() + temperature * self.objective.scale * exponential;
            self.hand.propose(&self.objective);
            self.keep_or_undo(most);
            for (kept, broken) in kept.iter_mut().zip(task.broken(&self.hand.all)) {
                *kept += f64::from(broken == 0.0) / EPOCH as f64;
            }
        }
        self.objective.adapt(kept, penalty_step);
    }

    fn value(&self) -> f64 {
        self.objective.value(self.hand.task, &self.hand.all)
    }

    /// Keeps the edits if the value is then at most `most`. Tests can only add to it.
    fn keep_or_undo(&mut self, most: f64) {
        let mut settled = Vec::new();
        for k in 0..self.hand.edited.len() {
            if self.value() <= most || most == f64::INFINITY {
                settled.push(self.test(self.hand.edited[k].0, GLANCE));
            }
        }
        if self.value() > most {
            self.hand.undo();
            return self.add_up();
        }
        for ((vehicle, ..), settled) in self.hand.edited.drain(..).zip(settled) {
            self.settled[vehicle] = settled;
        }
        for vehicle in 0..self.settled.len() {
            if !self.settled[vehicle] && self.may_be_best() {
                self.settled[vehicle] = self.test(vehicle, usize::MAX);
            }
        }
        if self.may_be_best() {
            let routes = self.hand.timelines.iter().map(|line| line.route().to_vec()).collect();
            let (violation, score) = self.figures();
            self.best = Found { routes, violation, score };
        }
    }

    /// Afresh, so that rounding does not build up, and no lateness is exactly none.
    fn add_up(&mut self) {
        self.hand.all = self.hand.sums.iter().fold(Sums::default(), |all, &sums| all + sums);
    }

    fn may_be_best(&mut self) -> bool {
        self.add_up();
        let (violation, score) = self.figures();
        self.best.routes.is_empty() || self.best.is_beaten_by(violation, score)
    }

    fn figures(&self) -> (f64, f64) {
        let Hand { task, all, sums, .. } = &self.hand;
        let score = match task.goal {
            Goal::Driving => all.duration,
            Goal::Windows(_) => all.windows,
            Goal::Longest => sums.iter().fold(0.0, |most, sums| sums.duration.max(most)),
        };
        (task.violation(all), score)
    }

    /// Completes the sums of a vehicle's route, and says whether its test was the whole one.
    fn test(&mut self, vehicle: usize, blocks: usize) -> bool {
        let (task, day) = (self.hand.task, self.hand.task.day);
        if !task.timed {
            return true;
        }
        let route = self.hand.timelines[vehicle].route();
        let key = route.iter().fold(mix(!(vehicle as u64)), |key, &node| mix(key ^ node as u64));
        let known = self.tested.get(&key).copied();
        let tested = known.filter(|known| known.settled || blocks == GLANCE).unwrap_or_else(|| {
            let route = self.hand.timelines[vehicle].route();
            let verdict = self.hand.replay.verdict(vehicle, route, (0, blocks), |_| false);
            let draws = day.draws.count(day.draws.seen());
            let excesses = verdict.failed.iter().map(|&(node, late)| {
                let share = allowed(day.risk(node), draws) / draws as f64;
                task.excess(late, (share * late.among as f64).min(late.count as f64 - 0.5))
            });
            let late = excesses.fold(0.0, |sum, excess| sum + excess);
            let windows = known.map_or_else(|| self.windows(vehicle), |known| known.windows);
            Tested { late, windows, settled: verdict.settled }
        });
        if self.tested.len() >= REMEMBERED {
            self.tested.clear();
        }
        self.tested.insert(key, tested);
        let Tested { late, windows, settled } = tested;
        self.hand.set_sums(vehicle, Sums { late, windows, ..self.hand.sums[vehicle] });
        settled
    }

    /// The cost of the route's windows on the first block, if that is the goal.
    fn windows(&mut self, vehicle: usize) -> f64 {
        let Hand { task, timelines, replay, .. } = &mut self.hand;
        let (Goal::Windows(width), day) = (task.goal, task.day) else { return 0.0 };
        timelines[vehicle].refresh(replay, vehicle);
        let (among, mut times) = (day.draws.len(0), Vec::new());
        let costs = timelines[vehicle].visits().map(|(node, starts)| {
            let (weights, soonest) = (day.instance.prices[node].weights, starts.summary.span[0]);
            times.clear();
            times.extend(starts.times.0[..among].iter().map(|time| f64::from(time - soonest)));
            let Width::Given(width) = width else {
                return self.selector.window(&times, weights, Ranks::cheapest(among, weights)).cost;
            };
            let [opens, closes] = day.stops[node].slot;
            self.sorted.fill(&times);
            at_width(&self.sorted, weights, width.min(closes - opens).max(0.0))
        });
        costs.fold(0.0, |sum, cost| sum + cost)
    }
}
