//! A Lagrangian bound from the cheapest walks, which may repeat a customer but not turn straight
//! back.
//!
//! By the Cauchy-Schwarz inequality, a stop after at most d arcs costs at least
//! cos θ Σ shared + sin θ Σ own / √d, for any angle θ. An arc pays that for each stop from its head
//! on, so its price depends only on how many those are, and on a limit to the route's length. Routes
//! are therefore put in classes by length, and each class is one dynamic program from the last stop
//! backwards.
//!
//! Multipliers pay for each visit and charge for all the driving. Routes within the limits are
//! walks with distinct first stops that visit everyone once and drive no more than is allowed. So
//! the cheapest such walks give a bound, whatever the multipliers. These move along a running mean
//! of the subgradients, from the best point so far. The prices and the classes are our own.

use super::ROUNDING;
use super::spread::Spreads;
use crate::Cancel;
use crate::routing::{DEPOT, Instance};

// None of these settings bears on the bound's validity.

/// The arcs that may be priced in all, and the most that one pass over all of them may take.
const WORK: usize = 100_000_000;
const LARGEST_PASS: usize = 12_000_000;
const MOST_PASSES: usize = 600;
/// The most by which the lengths in a class differ, as a ratio.
const CLASS_RATIO: f64 = 1.3;
/// The share of the newest subgradient in the running mean.
const NEWEST: f64 = 0.1;
/// The steps shrink after so many passes without a better bound, until they are of no use.
const PATIENCE: usize = 10;
const STEPS: [f64; 3] = [1e-4, 0.1, 1.0];

/// What an arc has of shared spread, own spread and mean time; or the prices of those.
type Parts = [f64; 3];

fn price(parts: Parts, prices: Parts) -> f64 {
    parts[0] * prices[0] + parts[1] * prices[1] + parts[2] * prices[2]
}

struct Arc {
    to: usize,
    parts: Parts,
    /// The least of each part, from this arc of its node on.
    floor: Parts,
}

/// The cheapest way on from a customer, and the cheapest by another next stop.
#[derive(Clone, Copy)]
struct Label {
    costs: [f64; 2],
    next: [usize; 2],
}

impl Label {
    const NONE: Self = Self { costs: [f64::INFINITY; 2], next: [DEPOT; 2] };

    /// Which of the two is open to a walk that comes from `previous`.
    fn after(&self, previous: usize) -> usize {
        usize::from(previous != DEPOT && self.next[0] == previous)
    }
}

/// The routes that have from `shortest` stops up to one for each of the `prices`.
struct Class {
    shortest: usize,
    /// Of an arc's two spreads, by the number of stops after its head.
    prices: Vec<[f64; 2]>,
    /// By the number of stops after a node, and then by node.
    labels: Vec<Vec<Label>>,
}

struct Walks<'a> {
    instance: &'a Instance,
    /// By node, those to customers, the steadiest first.
    arcs: Vec<Vec<Arc>>,
    classes: Vec<Class>,
    fewest_routes: usize,
    /// The limit on all the driving, and the unit in which its multiplier counts it.
    driving: Option<(f64, f64)>,
    work: usize,
}

/// No route has more than `longest` stops. Zero if the network is too large.
pub fn bound(
    instance: &Instance,
    spreads: &Spreads,
    longest: usize,
    routes: &[Vec<usize>],
    cancel: &Cancel,
) -> f64 {
    if longest * instance.mean.len() > LARGEST_PASS {
        return 0.0;
    }
    let (mut walks, target) =
        (Walks::new(instance, spreads, longest, routes), spreads.cost(instance, routes));
    // The depot's multiplier is that of the driving.
    let mut centre = vec![0.0; instance.graph.nodes()];
    let Some((mut best, mut direction)) = walks.cheapest(&centre, cancel) else { return 0.0 };
    let ([least_step, mut step, most_step], mut failures) = (STEPS, 0);
    for _ in 0..MOST_PASSES {
        if centre[DEPOT] == 0.0 {
            direction[DEPOT] = direction[DEPOT].max(0.0);
        }
        let length = step * (target - best) / direction.iter().map(|d| d * d).sum::<f64>();
        if walks.work > WORK || step < least_step || !(length > 0.0 && length.is_finite()) {
            break;
        }
        let mut trial: Vec<f64> =
            centre.iter().zip(&direction).map(|(at, towards)| at + length * towards).collect();
        trial[DEPOT] = trial[DEPOT].max(0.0);
        let Some((bound, slope)) = walks.cheapest(&trial, cancel) else { break };
        direction.iter_mut().zip(&slope).for_each(|(mean, new)| *mean += NEWEST * (new - *mean));
        failures += 1;
        if bound > best {
            (best, centre, failures, step) = (bound, trial, 0, most_step.min(1.1 * step));
        } else if failures % PATIENCE == 0 {
            step *= 0.6;
        }
    }
    best
}

impl<'a> Walks<'a> {
    fn new(
        instance: &'a Instance,
        spreads: &Spreads,
        longest: usize,
        routes: &[Vec<usize>],
    ) -> Self {
        let (graph, customers, limits) = (&instance.graph, instance.customers(), instance.limits);
        let parts = |arc: usize| [spreads.shared[arc], spreads.own[arc], instance.mean[arc]];
        let arcs_from = |node| {
            let arc =
                |&arc: &usize| Arc { to: graph.ends()[arc].1, parts: parts(arc), floor: [0.0; 3] };
            let mut arcs: Vec<Arc> = graph.leaving(node).iter().map(arc).collect();
            arcs.retain(|arc| arc.to != DEPOT);
            arcs.sort_by(|a, b| (a.parts[0] + a.parts[1]).total_cmp(&(b.parts[0] + b.parts[1])));
            let mut floor = [f64::INFINITY; 3];
            for arc in arcs.iter_mut().rev() {
                floor = std::array::from_fn(|part| floor[part].min(arc.parts[part]));
                arc.floor = floor;
            }
            arcs
        };
        let driven = routes.iter().flat_map(|route| instance.arcs_of(route).take(route.len()));
        let [shared, own, time] = (driven.flatten().map(parts))
            .fold([0.0; 3], |sum, parts| std::array::from_fn(|part| sum[part] + parts[part]));
        let vehicles = limits.vehicles.min(customers);
        let shortest = customers.saturating_sub((vehicles - 1) * longest).max(1);
        let (mut classes, mut most) = (Vec::new(), longest);
        while most >= shortest {
            let least = if own > 0.0 { (most as f64 / CLASS_RATIO).ceil() as usize } else { 1 };
            classes.push(Class::new(least.max(shortest), most, [shared, own], graph.nodes()));
            most = least - 1;
        }
        let limit = limits.total_budget.min(vehicles as f64 * limits.budget) * (1.0 + ROUNDING);
        let unit = time / (customers as f64).sqrt() / 2.0;
        Self {
            instance,
            arcs: (0..graph.nodes()).map(arcs_from).collect(),
            classes,
            fewest_routes: customers.div_ceil(longest),
            driving: (limit.is_finite() && unit.is_normal()).then_some((limit, unit)),
            work: 0,
        }
    }

    /// The bound at `multipliers`, and a subgradient there. `None` if the work is cancelled.
    fn cheapest(&mut self, multipliers: &[f64], cancel: &Cancel) -> Option<(f64, Vec<f64>)> {
        let (instance, (limit, unit)) =
            (self.instance, self.driving.unwrap_or((0.0, f64::INFINITY)));
        let time_price = multipliers[DEPOT] / unit;
        for class in &mut self.classes {
            if cancel.reached() {
                return None;
            }
            self.work += class.label(instance, &self.arcs, multipliers, time_price);
        }
        // For each first stop: the cost of its cheapest walk, the class, and the later stops.
        let mut firsts = Vec::new();
        for arc in &self.arcs[DEPOT] {
            let mut best = (f64::INFINITY, &self.classes[0], 0, arc.to);
            for class in &self.classes {
                for later in class.shortest - 1..class.prices.len() {
                    let [shared, own] = class.prices[later];
                    let onward = class.labels[later][arc.to].costs[0];
                    let cost = price(arc.parts, [shared, own, time_price]) + onward;
                    best = if cost < best.0 { (cost, class, later, arc.to) } else { best };
                }
            }
            firsts.extend(best.0.is_finite().then_some(best));
        }
        firsts.sort_by(|a, b| a.0.total_cmp(&b.0));
        let gaining = firsts.partition_point(|first| first.0 < 0.0);
        firsts.truncate(gaining.max(self.fewest_routes).min(instance.limits.vehicles));
        let mut bound = multipliers[1..].iter().sum::<f64>() - time_price * limit;
        let (mut slope, mut driven) = (vec![1.0; multipliers.len()], 0.0);
        for (cost, class, later, first) in firsts {
            let walk = class.walk(first, later);
            walk.iter().for_each(|&stop| slope[stop] -= 1.0);
            driven += instance.arcs_of(&walk).flatten().map(|arc| instance.mean[arc]).sum::<f64>();
            bound += cost;
        }
        slope[DEPOT] = (driven - limit) / unit;
        Some((bound, slope))
    }
}

impl Class {
    /// The angles are those of a route whose arcs all have the `typical` spreads.
    fn new(shortest: usize, longest: usize, typical: [f64; 2], nodes: usize) -> Self {
        let ([shared, own], mut sum) = (typical, [0.0; 2]);
        let prices = (1..=longest).rev().map(|depth| {
            let root = (depth as f64).sqrt();
            let shared = shared.max(0.0) * root;
            let norm = libm::hypot(shared, own);
            let (cos, sin) =
                if norm.is_normal() { (shared / norm, own / norm) } else { (1.0, 0.0) };
            sum = [sum[0] + cos, sum[1] + sin / root];
            sum
        });
        Self { shortest, prices: prices.collect(), labels: vec![vec![Label::NONE; nodes]; longest] }
    }

    /// Finds the cheapest ways on from every customer, and returns how many arcs that priced.
    fn label(
        &mut self,
        instance: &Instance,
        arcs: &[Vec<Arc>],
        pay: &[f64],
        time_price: f64,
    ) -> usize {
        let mut work = 0;
        for (node, label) in self.labels[0].iter_mut().enumerate().skip(1) {
            let home = instance.graph.arc(node, DEPOT).map(|arc| time_price * instance.mean[arc]);
            label.costs[0] = home.unwrap_or(f64::INFINITY) - pay[node];
        }
        for later in 1..self.labels.len() {
            let (done, rest) = self.labels.split_at_mut(later);
            let (onward, [shared, own]) = (&done[later - 1], self.prices[later - 1]);
            let prices = [shared, own, time_price];
            let least = onward.iter().fold(f64::INFINITY, |least, label| least.min(label.costs[0]));
            for (node, label) in rest[0].iter_mut().enumerate().skip(1) {
                let Label { mut costs, mut next } = Label::NONE;
                for arc in &arcs[node] {
                    work += 1;
                    // No price is negative, so none of the remaining arcs can do better.
                    if price(arc.floor, prices) + least >= costs[1] {
                        break;
                    }
                    let there = &onward[arc.to];
                    let cost = price(arc.parts, prices) + there.costs[there.after(node)];
                    if cost < costs[0] {
                        (costs, next) = ([cost, costs[0]], [arc.to, next[0]]);
                    } else if cost < costs[1] {
                        (costs[1], next[1]) = (cost, arc.to);
                    }
                }
                *label = Label { costs: costs.map(|cost| cost - pay[node]), next };
            }
        }
        work
    }

    fn walk(&self, first: usize, later: usize) -> Vec<usize> {
        let (mut stops, mut previous) = (vec![first], DEPOT);
        for labels in self.labels[1..=later].iter().rev() {
            let here = stops[stops.len() - 1];
            stops.push(labels[here].next[labels[here].after(previous)]);
            previous = here;
        }
        stops
    }
}
