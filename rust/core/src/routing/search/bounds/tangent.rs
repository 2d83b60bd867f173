//! Subgradient bounds (outer approximation): a linear function of the arcs, by position, that never
//! exceeds the true cost.
//!
//! A stop's cost is convex and positively homogeneous in its arrival, so its tangent at any point
//! passes through zero and bounds it everywhere. With samples the tangent is a feasible dual of the
//! stop's linear program. With moments it is the Cauchy-Schwarz inequality. There is a tangent for
//! each position, taken at the mean arrival there and at a price that no customer there undercuts.
//! An arrival is the sum of the legs before it, so an arc pays the tangents of all later positions.
//!
//! Own deviations count as coordinates by position, not by arc. A tour drives no arc twice, so the
//! norm is the same, and tours that share no arc still point the same way.
//!
//! Source: Hosseini, Rostami and Araghi, "Service Time Window Design in Last-Mile Delivery",
//! Proposition 5 and section 3.2, for the subgradients of one stop. Indexing them by position is
//! our own.

use super::mean_path::MeanLeg;
use super::risk_surcharge::RiskSurcharge;
use super::task::Task;
use super::vector::{add_scaled, dot, dots, leg_of, per_root};
use crate::routing::search::diagram::layered::{Diagram, Set, members, only};
use crate::routing::search::diagram::prefix::Prefix;
use crate::routing::{Arrival, Price, Uncertainty};
use crate::windows::{Ranks, Selector, Weights};

/// The sum of the tangents of one stop and all later ones.
#[derive(Debug, Clone, Default)]
struct Slope {
    vector: Vec<f64>,
    /// On a product of two own deviations: the real one and the mean one.
    own: f64,
    /// What `cov_radius` adds, which depends on positions alone.
    fixed: f64,
    /// The own deviation of the mean arrival before this stop.
    own_before: f64,
}

#[derive(Debug, Clone)]
pub struct Tangent {
    /// By leg. That of the return is zero.
    slopes: Vec<Slope>,
    surcharge: Option<RiskSurcharge>,
}

impl Tangent {
    /// The duals of legs that have tails take a `step`. The others are exact at the mean arrival.
    pub fn new(
        task: &Task,
        prefix: &Prefix,
        legs: &mut [MeanLeg],
        diagram: &Diagram,
        step: f64,
    ) -> Self {
        let instance = task.instance;
        let mut arrival = prefix.arrival.clone();
        let alike = instance.prices.windows(2).all(|pair| pair[0] == pair[1]);
        let mut selector = Selector::default();
        let mut slopes = Vec::with_capacity(legs.len());
        let count = legs.len();
        for (layer, leg) in legs.iter_mut().enumerate() {
            let mut slope = Slope {
                vector: vec![0.0; leg.vector.len()],
                own_before: arrival.own_variance.sqrt(),
                ..Slope::default()
            };
            add_scaled(&mut arrival.vector, 1.0, &leg.vector);
            arrival.own_variance += leg.own_sd * leg.own_sd;
            arrival.legs += 1;
            let edges = &diagram.edges[diagram.span_of_layer(layer)];
            let heads = match alike && layer + 1 < count {
                true => prefix.open,
                false => edges.iter().fold(0, |set, edge| set | only(edge.head)),
            };
            if let Some(price) = lowest_price(task, heads & prefix.open) {
                match (&*instance.uncertainty, &mut leg.tails) {
                    (Uncertainty::Samples(_), Some(tails)) => {
                        tails.step(&arrival.vector, price.weights, step, &mut slope.vector)
                    }
                    (Uncertainty::Samples(_), None) => {
                        slope.of_tails(&arrival, price, &mut selector)
                    }
                    (Uncertainty::Factors(f), _) => {
                        slope.of_deviation(&arrival, price, f.cov_radius)
                    }
                }
            }
            slopes.push(slope);
        }
        for layer in (1..slopes.len()).rev() {
            let (earlier, later) = slopes.split_at_mut(layer);
            let (earlier, later) = (&mut earlier[layer - 1], &later[0]);
            add_scaled(&mut earlier.vector, 1.0, &later.vector);
            earlier.own += later.own;
            earlier.fixed += later.fixed;
        }
        Self { slopes, surcharge: RiskSurcharge::new(instance, &task.risk_units, prefix, legs) }
    }

    /// What the legs of `prefix` add to the stops from `layer` on, at least.
    pub fn prefix_term(&self, layer: usize, prefix: &Prefix) -> f64 {
        let (slope, arrival) = (&self.slopes[layer], &prefix.arrival);
        // The prefix's own deviations count as one coordinate. Its factor, `own_before`, is the
        // norm of the coordinates that it replaces, so the tangent is no longer than before.
        dot(&slope.vector, &arrival.vector)
            + slope.own * slope.own_before * arrival.own_variance.sqrt()
            + slope.fixed
            + (self.surcharge.as_ref()).map_or(0.0, |more| more.prefix_term(layer, prefix))
    }

    /// Sets the cost of every edge. `None` if the task is cancelled first.
    pub fn price_edges(&self, diagram: &mut Diagram, task: &Task, legs: &[MeanLeg]) -> Option<()> {
        let instance = task.instance;
        let mut layers_of: Vec<Set> = vec![0; instance.mean.len()];
        for layer in 0..diagram.legs() {
            for edge in &diagram.edges[diagram.span_of_layer(layer)] {
                layers_of[usize::from(edge.arc)] |= only(layer);
            }
        }
        // Arc by arc, so that each arc's samples come from memory once.
        let mut next = vec![0; layers_of.len()];
        let (mut costs, mut layers) = (Vec::new(), Vec::new());
        for (place, &arc) in diagram.arcs.iter().enumerate() {
            if place % 64 == 0 && task.cancel.reached() {
                return None;
            }
            let arc = usize::from(arc);
            let (vector, own_sd) = leg_of(instance, arc);
            let more = self.surcharge.as_ref().map(|more| more.of_arc(instance, arc));
            let lowest = layers_of[arc].trailing_zeros() as usize;
            let start = costs.len();
            next[arc] = start.wrapping_sub(lowest);
            layers.clear();
            layers.extend(members(layers_of[arc]));
            for some in layers.chunks(4) {
                let slopes = std::array::from_fn(|k| &self.slopes[some[k % some.len()]].vector[..]);
                for (&layer, shared) in some.iter().zip(dots(vector, slopes)) {
                    costs.resize(start + layer - lowest, (0.0, 0.0));
                    let cost = shared + self.slopes[layer].own * legs[layer].own_sd * own_sd;
                    costs.push((cost, more.as_ref().map_or(0.0, |more| more(layer))));
                }
            }
        }
        for layer in 0..diagram.legs() {
            let span = diagram.span_of_layer(layer);
            for edge in &mut diagram.edges[span] {
                let (cost, per_unit) = costs[next[usize::from(edge.arc)].wrapping_add(layer)];
                edge.cost = cost + per_unit * f64::from(edge.units);
            }
        }
        Some(())
    }
}

impl Slope {
    /// The duals of the sample model: each tail carries the width's weight, from its far end in.
    fn of_tails(&mut self, arrival: &Arrival, price: Price, selector: &mut Selector) {
        let (times, weights) = (&arrival.vector, price.weights);
        let window = selector.window(times, weights, price.ranks);
        let count = times.len() as f64;
        for (sign, end, most) in [
            (-1.0, window.earliest, weights.early / count),
            (1.0, window.latest, weights.late / count),
        ] {
            // No dual exceeds `most`, and the late ones add up to no more than the width's weight
            // or the early ones. That is dual feasibility, and it does not depend on the path.
            let beyond = times.iter().filter(|&t| sign * (t - end) > 0.0).count();
            let ties = times.iter().filter(|&&t| t == end).count().max(1);
            let rest = ((weights.width - most * beyond as f64) / ties as f64).clamp(0.0, most);
            for (slope, &time) in self.vector.iter_mut().zip(times) {
                let dual = if time == end { rest } else { 0.0 };
                *slope += sign * if sign * (time - end) > 0.0 { most } else { dual };
            }
        }
    }

    fn of_deviation(&mut self, arrival: &Arrival, price: Price, cov_radius: f64) {
        let variance = dot(&arrival.vector, &arrival.vector) + arrival.own_variance;
        let added = cov_radius * arrival.legs as f64;
        let rate = per_root(price.rate, variance + added);
        self.own = rate + per_root(price.shift_rate, variance);
        self.fixed = rate * added;
        add_scaled(&mut self.vector, self.own, &arrival.vector);
    }
}

/// A price that none of `customers` undercuts at any arrival, leaving out what their risk units
/// cover. A stop's cost grows with each weight and rate, so the least of each will do.
fn lowest_price(task: &Task, customers: Set) -> Option<Price> {
    let instance = task.instance;
    let prices = members(customers).map(|customer| Price {
        rate: instance.prices[customer].rate - task.risk_units.rate(customer),
        ..instance.prices[customer]
    });
    let mut price = prices.reduce(|a, b| Price {
        weights: Weights {
            width: a.weights.width.min(b.weights.width),
            early: a.weights.early.min(b.weights.early),
            late: a.weights.late.min(b.weights.late),
        },
        rate: a.rate.min(b.rate),
        shift_rate: a.shift_rate.min(b.shift_rate),
        ..a
    })?;
    if let Uncertainty::Samples(samples) = &*instance.uncertainty {
        price.ranks = Ranks::cheapest(samples.count(), price.weights);
    }
    Some(price)
}

#[cfg(test)]
mod tests {
    use rand::Rng;

    use super::*;
    use crate::Cancel;
    use crate::routing::Coster;
    use crate::routing::search::bounds::mean_path::legs_of;
    use crate::routing::testing::{assert_close, instance, tours};

    /// The bound on `route` after each of its prefixes, from a tangent at the tour `at`.
    fn bounds_at<'a>(task: &'a Task, at: &[usize]) -> impl Fn(&[usize]) -> Vec<f64> + use<'a> {
        let (instance, mut legs) = (task.instance, legs_of(task, at));
        let mut diagram = Diagram::of_walks(&instance.graph, &task.risk_units.units);
        let tangent = Tangent::new(task, &Prefix::at_depot(instance), &mut legs, &diagram, 0.0);
        tangent.price_edges(&mut diagram, task, &legs).unwrap();
        move |route| {
            let (path, mut prefix) = (diagram.path_of(route).unwrap(), Prefix::at_depot(instance));
            let bound = |layer: usize| {
                let rest: f64 = path[layer..].iter().map(|edge| edge.cost).sum();
                let bound = prefix.cost + tangent.prefix_term(layer, &prefix) + rest;
                prefix = prefix.then(&path[layer], instance, &mut Coster::new(instance));
                bound
            };
            (0..path.len()).map(bound).collect()
        }
    }

    #[test]
    fn no_tangent_exceeds_the_cost_of_any_tour() {
        for seed in 0..60 {
            let ((mut instance, mut random), cancel) = (instance(seed, 5), Cancel::default());
            if seed % 4 == 0 {
                // The least weights of these customers have risks that add up to more than 1.
                for (node, price) in
                    std::sync::Arc::make_mut(&mut instance.prices).iter_mut().enumerate()
                {
                    let [early, late] = if node % 2 == 0 { [1.2, 9.0] } else { [9.0, 1.2] };
                    price.weights = Weights { width: 1.0, early, late };
                    price.ranks = Ranks::cheapest(23, price.weights);
                }
            }
            let (task, tours) = (Task::to_beat(&instance, 1e9, &cancel), tours(&instance));
            let bounds = bounds_at(&task, &tours[random.random_range(0..tours.len())].0);
            for (route, cost) in &tours {
                assert!(bounds(route).iter().all(|&bound| bound <= cost + 1e-9), "seed {seed}");
            }
        }
    }

    #[test]
    fn a_tangent_at_a_tour_meets_its_cost_if_customers_are_alike() {
        for seed in 0..20 {
            let ((mut instance, _), cancel) = (instance(seed, 5), Cancel::default());
            instance.prices = vec![instance.prices[1]; 6].into();
            let (task, (route, cost)) =
                (Task::to_beat(&instance, 1e9, &cancel), &tours(&instance)[0]);
            for bound in bounds_at(&task, route)(route) {
                assert_close(bound, *cost, 1e-12);
            }
        }
    }
}
