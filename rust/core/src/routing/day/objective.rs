//! What the search minimises: its goal, and adaptive penalties on each limit that is broken.
//!
//! All of it is a function of sums over the routes, so a move changes only its routes' terms.

use std::ops::{Add, Sub};

use super::replay::Late;
use super::terms::{Budgets, Day};
use crate::math::normal;
use crate::routing::heuristic::Goal;
use crate::routing::within;

/// The neighbours that are kept for each customer.
const NEAR: usize = 48;
/// The way to a customer's neighbour of this rank, less that to its nearest, sets the scale. That
/// leaves out the stay, which no order of the stops changes.
const TYPICAL_RANK: usize = 10;
/// How much a wait between two slots counts against their being neighbours.
const WAIT_WEIGHT: f64 = 0.2;
/// The longest route is approached by this norm of the durations, so that the others count too.
const NORM: i32 = 16;
/// Where the goal is another, driving breaks ties with this weight.
const TIE: f64 = 0.02;
/// In a result, a broken hard limit outweighs any lateness.
const HARD: f64 = 1e6;
/// In units of the scale: the penalties at first, and the range in which they adapt.
const PENALTIES: [f64; 4] = [300.0, 10.0, 3.0, 3.0];
const PENALTY_RANGE: [f64; 2] = [0.01, 1e4];
const MISSING_PENALTY: f64 = 1e5;

/// What all the searches of one call share.
pub struct Task<'a> {
    pub day: &'a Day,
    pub budgets: &'a Budgets,
    pub goal: Goal,
    /// By customer: those who best follow or precede it, the best first.
    pub near: Vec<Vec<usize>>,
    /// A typical detour, and a typical demand. Both are above zero.
    pub detour: f64,
    demand: f64,
    /// By node: the cost of a window, for each unit of a normal arrival's deviation.
    pub rates: Vec<f64>,
    /// Whether anything depends on the draws.
    pub timed: bool,
}

/// Of one route, or of all.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Sums {
    pub duration: f64,
    /// The duration to the power of the norm.
    pub power: f64,
    pub windows: f64,
    /// How far the stops are past their risks.
    pub late: f64,
    /// Past the capacity and the route's budget, in typical demands and detours.
    pub overload: f64,
    pub overrun: f64,
    /// The legs without an arc.
    pub missing: f64,
}

impl Sums {
    pub fn is_broken(&self) -> bool {
        self.late + self.overload + self.overrun + self.missing > 0.0
    }

    #[inline]
    fn with(self, other: Self, sign: f64) -> Self {
        Self {
            duration: self.duration + sign * other.duration,
            power: self.power + sign * other.power,
            windows: self.windows + sign * other.windows,
            late: self.late + sign * other.late,
            overload: self.overload + sign * other.overload,
            overrun: self.overrun + sign * other.overrun,
            missing: self.missing + sign * other.missing,
        }
    }
}

impl Add for Sums {
    type Output = Self;
    #[inline]
    fn add(self, other: Self) -> Self {
        self.with(other, 1.0)
    }
}

impl Sub for Sums {
    type Output = Self;
    #[inline]
    fn sub(self, other: Self) -> Self {
        self.with(other, -1.0)
    }
}

#[inline]
fn past(amount: f64, limit: f64) -> f64 {
    if within(amount, limit) { 0.0 } else { amount - limit }
}

impl<'a> Task<'a> {
    pub fn new(day: &'a Day, budgets: &'a Budgets, goal: Goal) -> Self {
        let (customers, instance) = (1..=day.customers, &day.instance);
        let mean = |total: f64| Some(total / day.customers as f64).filter(|&mean| mean > 0.0);
        let rate = |price: &crate::routing::Price| {
            let (early, late) = price.weights.risks();
            let side = |risk: f64| normal::density(normal::quantile(risk)) / risk;
            price.weights.width * (side(early) + side(late))
        };
        let detours = customers.clone().map(|customer| detour(day, customer));
        let slots = day.stops.iter().any(|stop| stop.slot[1].is_finite());
        Self {
            day,
            budgets,
            goal,
            near: (0..=day.customers).map(|customer| neighbours(day, customer)).collect(),
            detour: (mean(detours.sum()))
                .or(mean(instance.mean.iter().copied().fold(0.0, f64::max)))
                .unwrap_or(1.0),
            demand: mean(instance.demands[customers].iter().sum()).unwrap_or(1.0),
            rates: instance.prices.iter().map(rate).collect(),
            timed: slots || matches!(goal, Goal::Windows(_)),
        }
    }

    /// The sums of a route that need no draws.
    #[inline]
    pub fn sums(&self, vehicle: usize, duration: f64, load: f64, missing: f64) -> Sums {
        let norm = self.goal == Goal::Longest;
        Sums {
            duration,
            power: if norm { libm::pow(duration / self.detour, NORM.into()) } else { 0.0 },
            overload: past(load, self.day.vehicles[vehicle].capacity) / self.demand,
            overrun: past(duration, self.budgets.each[vehicle]) / self.detour,
            missing,
            ..Sums::default()
        }
    }

    /// How far a stop is past the `allowed` count. The root keeps safe stops from being given up
    /// to help a lost one. The time counts too, or a stop that is always late could not improve.
    #[inline]
    pub fn excess(&self, late: Late, allowed: f64) -> f64 {
        let (over, among) = (late.count as f64 - allowed, late.among as f64);
        if over <= 0.0 {
            return 0.0;
        }
        0.15 * (over / among).sqrt() * (1.0 + 0.1 * late.time / (among * self.detour))
    }

    /// In the order of the penalties.
    #[inline]
    pub fn broken(&self, all: &Sums) -> [f64; 4] {
        [all.late, all.overload, all.overrun, past(all.duration, self.budgets.total) / self.detour]
    }

    /// Zero if the routes keep to everything.
    pub fn violation(&self, all: &Sums) -> f64 {
        let [late, hard @ ..] = self.broken(all);
        let hard = hard.iter().sum::<f64>() + HARD * all.missing;
        late + if hard > 0.0 { HARD * (1.0 + hard) } else { 0.0 }
    }
}

/// One search's prices.
#[derive(Debug, Clone)]
pub struct Objective {
    /// What a typical move changes in the goal.
    pub scale: f64,
    penalties: [f64; 4],
}

impl Objective {
    pub fn new(scale: f64) -> Self {
        Self { scale, penalties: PENALTIES }
    }

    #[inline]
    pub fn of_lateness(&self) -> f64 {
        self.scale * self.penalties[0]
    }

    #[inline]
    pub fn value(&self, task: &Task, all: &Sums) -> f64 {
        let tie = TIE * self.scale / task.detour * all.duration;
        let goal = match task.goal {
            Goal::Driving => all.duration,
            Goal::Windows(_) => all.windows + tie,
            Goal::Longest => {
                task.detour * libm::pow(all.power.max(0.0), 1.0 / f64::from(NORM)) + tie
            }
        };
        let broken = task.broken(all).into_iter().zip(self.penalties);
        let fines: f64 = broken.map(|(amount, penalty)| amount * penalty).sum();
        goal + self.scale * (fines + MISSING_PENALTY * all.missing)
    }

    /// Raises each penalty whose limit was `kept` less than half the time, and lowers the others.
    pub fn adapt(&mut self, kept: [f64; 4], step: f64) {
        for ((penalty, first), kept) in self.penalties.iter_mut().zip(PENALTIES).zip(kept) {
            let [least, most] = PENALTY_RANGE.map(|times| times * first);
            *penalty = (*penalty * libm::exp(step * (0.7 - kept))).clamp(least, most);
        }
    }
}

/// The arcs between `customer` and other customers: the other, and the arc's ends and mean.
fn links<'a>(day: &'a Day, arcs: &'a [usize]) -> impl Iterator<Item = (usize, usize, f64)> + 'a {
    let ends = arcs.iter().map(|&arc| (day.instance.graph.ends()[arc], day.instance.mean[arc]));
    let links = ends.map(|((from, to), mean)| (from, to, mean));
    links.filter(|&(from, to, _)| from.min(to) > 0 && from.max(to) <= day.customers)
}

fn detour(day: &Day, customer: usize) -> f64 {
    let links = links(day, day.instance.graph.leaving(customer));
    let mut means: Vec<f64> = links.map(|(.., mean)| mean).collect();
    let Some(last) = means.len().checked_sub(1) else { return 0.0 };
    let (nearer, typical, _) = means.select_nth_unstable_by(last.min(TYPICAL_RANK), f64::total_cmp);
    *typical - nearer.iter().copied().fold(*typical, f64::min)
}

/// Source: PyVRP's `compute_neighbours`, which credits Vidal and others with adding the wait and
/// the lateness that two windows force.
fn neighbours(day: &Day, customer: usize) -> Vec<usize> {
    let graph = &day.instance.graph;
    let both = links(day, graph.leaving(customer)).chain(links(day, graph.entering(customer)));
    let mut keyed: Vec<(f64, usize)> = both
        .map(|(from, to, mean)| {
            let (first, second) = (day.stops[from].slot, day.stops[to].slot);
            let (wait, late) = (second[0] - first[1] - mean, first[0] + mean - second[1]);
            (mean + WAIT_WEIGHT * wait.max(0.0) + late.max(0.0), from + to - customer)
        })
        .collect();
    let order = |a: &(f64, usize), b: &(f64, usize)| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1));
    if keyed.len() > 2 * NEAR {
        keyed.select_nth_unstable_by(2 * NEAR, order);
        keyed.truncate(2 * NEAR);
    }
    keyed.sort_unstable_by(order);
    let mut near = Vec::new();
    for (_, other) in keyed {
        if near.len() < NEAR && !near.contains(&other) {
            near.push(other);
        }
    }
    near
}
