//! What a day's routes are given, and the limits on them that need no draws.
//!
//! Nodes 1 to `customers` are customers, and vehicles start and end at the others. There is a route
//! for each vehicle. It lists only customers, and a vehicle whose route is empty does not drive.

use std::ops::Range;

use super::draws::{Draws, Sampling};
use crate::routing::{Instance, within};
use crate::times::Pace;
use crate::{Error, Result};

#[derive(Debug, Clone)]
pub struct Stop {
    /// The vehicle waits until the first of these, and is late after the second.
    pub slot: [f64; 2],
    /// A fixed time on the leg to the stop, which no budget counts.
    pub pause: f64,
    /// Those that may serve it.
    pub vehicles: Range<usize>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Vehicle {
    pub start: usize,
    pub end: usize,
    pub leaves: f64,
    /// Whether it leaves later than that by one of the day's delays.
    pub delayed: bool,
    /// Multiplies its legs, as the pace does. No budget counts it.
    pub slowness: f64,
    pub capacity: f64,
}

/// On the sum of the arcs' plain means. An absent limit is infinite.
#[derive(Debug, Clone)]
pub struct Budgets {
    /// By vehicle.
    pub each: Vec<f64>,
    pub total: f64,
}

#[derive(Debug)]
pub struct Day {
    /// Its own limits play no part.
    pub(super) instance: Instance,
    pub(super) customers: usize,
    /// By node.
    pub(super) stops: Vec<Stop>,
    pub(super) vehicles: Vec<Vehicle>,
    pub(super) pace: Pace,
    pub(super) draws: Draws,
}

impl Day {
    pub fn new(
        instance: Instance,
        customers: usize,
        (stops, vehicles): (Vec<Stop>, Vec<Vehicle>),
        (pace, delays): (Pace, Vec<f64>),
        sampling: Sampling,
    ) -> Result<Self> {
        let nodes = instance.graph.nodes();
        let terminal = |node: usize| node == 0 || (customers + 1..nodes).contains(&node);
        let drives = |vehicle: &Vehicle| {
            let ends = terminal(vehicle.start) && terminal(vehicle.end);
            ends && (vehicle.leaves + vehicle.slowness).is_finite() && vehicle.slowness > 0.0
        };
        let timed = |Stop { slot: [opens, closes], pause, .. }: &Stop| {
            *opens < f64::INFINITY && *closes > f64::NEG_INFINITY && pause.is_finite()
        };
        let served = |stop: &Stop| !stop.vehicles.is_empty() && stop.vehicles.end <= vehicles.len();
        let sound = (1..nodes).contains(&customers)
            && stops.len() == nodes
            && stops.iter().all(timed)
            && stops[1..=customers].iter().all(served)
            && vehicles.iter().all(drives)
            && delays.iter().all(|delay| delay.is_finite());
        if !sound {
            return Err(Error::invalid("the stops and vehicles do not make a day on this network"));
        }
        let draws = Draws::new(&instance, sampling, delays);
        Ok(Self { instance, customers, stops, vehicles, pace, draws })
    }

    pub fn vehicles(&self) -> usize {
        self.vehicles.len()
    }

    /// Refuses anything but a route for each vehicle, with customers that come at most once.
    pub fn check(&self, routes: &[Vec<usize>]) -> Result<()> {
        if routes.len() != self.vehicles.len() {
            return Err(Error::invalid("expected {count} routes").count("count", self.vehicles()));
        }
        self.check_customers(&routes.concat())
    }

    pub fn check_customers(&self, customers: &[usize]) -> Result<()> {
        let mut free = vec![true; self.customers + 1];
        let mut takes = |node: usize| node > 0 && free.get_mut(node).is_some_and(std::mem::take);
        match customers.iter().find(|&&node| !takes(node)) {
            Some(&node) => {
                Err(Error::invalid("{node} is no customer, or comes twice").count("node", node))
            }
            None => Ok(()),
        }
    }

    /// The chance of being late that `node` allows.
    #[inline]
    pub(super) fn risk(&self, node: usize) -> f64 {
        self.instance.prices[node].weights.risks().1
    }

    #[inline]
    pub(super) fn mean(&self, from: usize, to: usize) -> Option<f64> {
        self.instance.graph.arc(from, to).map(|arc| self.instance.mean[arc])
    }

    /// The ends of the legs that `vehicle` drives, the one to its end last.
    pub(super) fn legs<'a>(
        &'a self,
        vehicle: usize,
        route: &'a [usize],
    ) -> impl Iterator<Item = (usize, usize)> + 'a {
        let Vehicle { start, end, .. } = &self.vehicles[vehicle];
        let to = route.iter().chain(route.first().map(|_| end));
        std::iter::once(start).chain(route).copied().zip(to.copied())
    }

    /// The nodes between which a customer would come after `place` others.
    #[inline]
    pub(super) fn gap(&self, vehicle: usize, route: &[usize], place: usize) -> (usize, usize) {
        let Vehicle { start, end, .. } = self.vehicles[vehicle];
        (if place == 0 { start } else { route[place - 1] }, *route.get(place).unwrap_or(&end))
    }

    /// What the budgets limit. Infinite if an arc is missing.
    pub fn duration(&self, vehicle: usize, route: &[usize]) -> f64 {
        let means = self.legs(vehicle, route).map(|(from, to)| self.mean(from, to));
        means.fold(0.0, |sum, mean| sum + mean.unwrap_or(f64::INFINITY))
    }

    /// Whether checked `routes` serve everyone, by vehicles that may and within all the limits.
    pub fn fits(&self, routes: &[Vec<usize>], budgets: &Budgets) -> bool {
        let mut total = 0.0;
        for (vehicle, (route, &budget)) in routes.iter().zip(&budgets.each).enumerate() {
            let duration = self.duration(vehicle, route);
            total += duration;
            let allowed = route.iter().all(|&node| self.stops[node].vehicles.contains(&vehicle));
            let carried = within(self.instance.load(route), self.vehicles[vehicle].capacity);
            if !(allowed && carried && within(duration, budget)) {
                return false;
            }
        }
        let served: usize = routes.iter().map(Vec::len).sum();
        served == self.customers && total.is_finite() && within(total, budgets.total)
    }
}
