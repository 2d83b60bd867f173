//! Two numbers for each arc, `shared` and `own`, such that any stop costs at least
//! √(max(Σ shared, 0)² + Σ own²), summed over the arcs before it.
//!
//! A stop's cost rises with each of its prices, so all stops are taken at the lowest. With samples,
//! `shared` is the arc's times under one feasible dual of the stop's linear program, and `own` is
//! zero. With factors, `shared` is the part of the loadings along one unit vector, which is never
//! more than their norm, and a factor that moves one arc alone counts as that arc's own. The two
//! terms of the radii add up to at least one norm, by the triangle inequality.
//!
//! Any dual and any vector would do. Those of the sum of all arcs catch what the arcs have in
//! common.
//!
//! Source: Hosseini, Rostami and Araghi, "Service Time Window Design in Last-Mile Delivery",
//! Proposition 5 and section 3.2, for the subgradients of one stop.

use crate::routing::{Factors, Instance, Price, Samples, Uncertainty};

/// By arc.
pub struct Spreads {
    /// May be negative.
    pub shared: Vec<f64>,
    pub own: Vec<f64>,
}

impl Spreads {
    pub fn new(instance: &Instance) -> Self {
        match &*instance.uncertainty {
            Uncertainty::Samples(samples) => Self::of_samples(instance, samples),
            Uncertainty::Factors(factors) => Self::of_factors(instance, factors),
        }
    }

    fn of_samples(instance: &Instance, samples: &Samples) -> Self {
        let (arcs, count) = (instance.mean.len(), samples.count());
        let total = sum((0..arcs).map(|arc| samples.of(arc)), count);
        let mut order: Vec<usize> = (0..count).collect();
        order.sort_by(|&a, &b| total[a].total_cmp(&total[b]));
        let width = lowest(instance, |price| price.weights.width);
        let early = lowest(instance, |price| price.weights.early) / count as f64;
        let late = lowest(instance, |price| price.weights.late) / count as f64;
        let mut dual = vec![0.0; count];
        for rank in 0..count {
            let part = |most: f64| (width - rank as f64 * most).clamp(0.0, most);
            dual[order[rank]] -= part(early);
            dual[order[count - 1 - rank]] += part(late);
        }
        // The dual adds up to zero, and centring keeps long, steady arcs from rounding off.
        let shared = |arc: usize| {
            let times = samples.of(arc);
            times.iter().zip(&dual).map(|(time, dual)| (time - times[0]) * dual).sum()
        };
        Self { shared: (0..arcs).map(shared).collect(), own: vec![0.0; arcs] }
    }

    fn of_factors(instance: &Instance, factors: &Factors) -> Self {
        let rows = || (0..instance.mean.len()).map(|arc| factors.of(arc));
        let (mut direction, mut moved) = (sum(rows(), factors.rank), vec![0_usize; factors.rank]);
        for row in rows() {
            moved.iter_mut().zip(row).for_each(|(arcs, &part)| *arcs += usize::from(part != 0.0));
        }
        let lone: Vec<usize> = (0..factors.rank).filter(|&factor| moved[factor] == 1).collect();
        lone.iter().for_each(|&factor| direction[factor] = 0.0);
        let norm = dot(&direction, &direction).sqrt();
        let (rate, shift) = (lowest(instance, |p| p.rate), lowest(instance, |p| p.shift_rate));
        let scale = if norm > 1e-150 { (rate + shift) / norm } else { 0.0 };
        let own = |(row, own): (&[f64], &f64)| {
            let variance = own + lone.iter().map(|&factor| row[factor].powi(2)).sum::<f64>();
            rate * (variance + factors.cov_radius).sqrt() + shift * variance.sqrt()
        };
        Self {
            shared: rows().map(|row| scale * dot(row, &direction)).collect(),
            own: rows().zip(&factors.own_variance).map(own).collect(),
        }
    }

    /// What `routes` cost by these numbers.
    pub fn cost(&self, instance: &Instance, routes: &[Vec<usize>]) -> f64 {
        let mut cost = 0.0;
        for route in routes {
            let (mut shared, mut variance) = (0.0, 0.0);
            for arc in instance.arcs_of(route).take(route.len()).flatten() {
                (shared, variance) = (shared + self.shared[arc], variance + self.own[arc].powi(2));
                cost += (f64::max(shared, 0.0).powi(2) + variance).sqrt();
            }
        }
        cost
    }
}

fn lowest(instance: &Instance, of: fn(&Price) -> f64) -> f64 {
    instance.prices[1..].iter().map(of).fold(f64::INFINITY, f64::min)
}

fn sum<'a>(rows: impl Iterator<Item = &'a [f64]>, length: usize) -> Vec<f64> {
    let mut total = vec![0.0; length];
    rows.for_each(|row| total.iter_mut().zip(row).for_each(|(sum, value)| *sum += value));
    total
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}
