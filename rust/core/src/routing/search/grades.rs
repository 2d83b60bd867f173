//! What some customers pay above others, where cost is a rate times a deviation.
//!
//! An arc's deviation is paid for by every later stop, at rates that depend on who they are. So
//! each customer's excess over the lowest rate is rounded down to whole units, and the diagram's
//! states count the units still to come.

use super::diagram::{Set, members};
use super::prefix::Prefix;
use super::typical::{Leg, leg_of};
use super::vector::{add_scaled, dot};
use crate::routing::{Arrival, Instance, Uncertainty};

/// The most edges that counting units may lead to.
const GRADED_ROOM: usize = 2_000_000;
/// Each unit makes the diagram larger, and must win back this share of the rates.
const UNIT_COST: f64 = 0.001;

#[derive(Debug, Clone)]
pub struct Grades {
    /// By node. Their sum fits the type.
    pub units: Vec<u8>,
    /// The rate of one unit.
    pub unit: f64,
}

impl Grades {
    /// All customers at the lowest rate.
    pub fn flat(instance: &Instance) -> Self {
        Self { units: vec![0; instance.graph.nodes()], unit: 0.0 }
    }

    /// The unit that loses least to rounding, for the size of diagram that it needs.
    pub fn new(instance: &Instance) -> Self {
        let mut best = (0.0, Self::flat(instance));
        if matches!(*instance.uncertainty, Uncertainty::Samples(_)) {
            return best.1;
        }
        let rates = || instance.prices[1..].iter().map(|price| price.rate);
        let (lowest, sum) = (rates().fold(f64::INFINITY, f64::min), rates().sum::<f64>());
        let most = (2 * GRADED_ROOM / (instance.mean.len() * instance.customers()).max(1)).min(255);
        let excesses = rates().map(|rate| rate - lowest).filter(|&excess| excess > 0.0);
        for unit in excesses.flat_map(|excess| (1..=8).map(move |parts| excess / f64::from(parts)))
        {
            // Should a count round up, the tangent takes that off the rate that all stops pay.
            let units = || rates().map(|rate| ((rate - lowest) / unit + 1e-9).floor());
            let total: f64 = units().sum();
            let worth = total * (unit / sum - UNIT_COST);
            if total <= most as f64 && worth > best.0 {
                let units = [0].into_iter().chain(units().map(|units| units as u8)).collect();
                best = (worth, Self { units, unit });
            }
        }
        best.1
    }

    pub fn of(&self, customers: Set) -> u8 {
        members(customers).map(|customer| self.units[customer]).sum()
    }

    /// The part of a customer's rate that its units stand for.
    pub fn rate(&self, customer: usize) -> f64 {
        self.unit * f64::from(self.units[customer])
    }
}

/// A tangent of one unit's cost. It is the same for all positions, so it does not matter to an arc
/// which of the later stops hold the units.
#[derive(Debug, Clone)]
pub struct Surcharge {
    grades: Grades,
    cov_radius: f64,
    vector: Vec<f64>,
    /// On the own deviation of the prefix, then on that of each leg. Both include `cov_radius`.
    own: Vec<f64>,
}

impl Surcharge {
    /// `None` if no open customer has a unit.
    pub fn new(
        instance: &Instance,
        grades: &Grades,
        prefix: &Prefix,
        legs: &[Leg],
    ) -> Option<Self> {
        let Uncertainty::Factors(factors) = &*instance.uncertainty else {
            return None;
        };
        if grades.of(prefix.open) == 0 {
            return None;
        }
        // The direction of the sum of the typical arrivals, each weighted by its units.
        let start = &prefix.arrival;
        let (mut vector, mut own, mut later) = (vec![0.0; factors.rank], Vec::new(), 0.0);
        for leg in legs.iter().rev() {
            later += leg.units;
            add_scaled(&mut vector, later, &leg.vector);
            own.push(later * (leg.own_sd * leg.own_sd + factors.cov_radius).sqrt());
        }
        add_scaled(&mut vector, later, &start.vector);
        own.push(later * own_sd(start, factors.cov_radius));
        own.reverse();
        let scale = super::tangent::per_root(grades.unit, dot(&vector, &vector) + dot(&own, &own));
        vector.iter_mut().chain(&mut own).for_each(|x| *x *= scale);
        Some(Self { grades: grades.clone(), cov_radius: factors.cov_radius, vector, own })
    }

    /// What `prefix`, which ends in `layer`, adds to the units still to come.
    pub fn carried(&self, layer: usize, prefix: &Prefix) -> f64 {
        let (arrival, own) = (&prefix.arrival, &self.own[..=layer]);
        let each = dot(&self.vector, &arrival.vector)
            + dot(own, own).sqrt() * own_sd(arrival, self.cov_radius);
        each * f64::from(self.grades.of(prefix.open))
    }

    /// What `arc` adds to each unit, by the layer that it leaves.
    pub fn of_arc(&self, instance: &Instance, arc: usize) -> impl Fn(usize) -> f64 {
        let (vector, own_sd) = leg_of(instance, arc);
        let shared = dot(&self.vector, vector);
        let own_sd = (own_sd * own_sd + self.cov_radius).sqrt();
        move |layer| shared + self.own[layer + 1] * own_sd
    }
}

fn own_sd(arrival: &Arrival, cov_radius: f64) -> f64 {
    (arrival.own_variance + cov_radius * arrival.legs as f64).sqrt()
}
