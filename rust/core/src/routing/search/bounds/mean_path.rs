//! The mean completion: the point at which the cost is replaced by its tangent.
//!
//! It moves part of the way toward the mean of the path distribution in each round, much like a
//! Frank-Wolfe step. A tangent at any finite point is valid, so this bears only on how tight the
//! bound is. The rule is our own.

use super::tails::Tails;
use super::task::Task;
use super::vector::{add_scaled, leg_of};
use crate::routing::search::diagram::layered::Diagram;
use crate::routing::search::diagram::path_distribution::PathDistribution;

/// An arc with less chance than this at a position is left out of the mean there.
const RARE: f64 = 0.008;
/// Where duals go by steps, the paths are spread over many arcs, and the rare ones add up.
const RARE_FOR_STEPS: f64 = 0.001;

/// A weighted mean of arcs.
#[derive(Debug, Clone)]
pub struct MeanLeg {
    pub vector: Vec<f64>,
    pub own_sd: f64,
    /// The risk units of the stop that it leads to.
    pub units: f64,
    /// The duals of that stop, where they go by steps.
    pub tails: Option<Tails>,
}

impl MeanLeg {
    fn blend(&mut self, task: &Task, arcs: &[(usize, f64)], share: f64) {
        let instance = task.instance;
        let total: f64 = arcs.iter().map(|(_, weight)| weight).sum();
        if total <= 0.0 {
            return;
        }
        self.vector.iter_mut().for_each(|x| *x *= 1.0 - share);
        self.own_sd *= 1.0 - share;
        self.units *= 1.0 - share;
        for &(arc, weight) in arcs {
            let (vector, own_sd) = leg_of(instance, arc);
            add_scaled(&mut self.vector, share * weight / total, vector);
            self.own_sd += share * weight / total * own_sd;
            let head = instance.graph.ends()[arc].1;
            self.units += share * weight / total * f64::from(task.risk_units.units[head]);
        }
    }
}

/// The mean of all arcs, for every leg of a tour.
pub fn average_legs(task: &Task, length: usize) -> Vec<MeanLeg> {
    let instance = task.instance;
    let mut leg = MeanLeg { vector: vec![0.0; length], own_sd: 0.0, units: 0.0, tails: None };
    let arcs: Vec<_> = (0..instance.mean.len()).map(|arc| (arc, 1.0)).collect();
    leg.blend(task, &arcs, 1.0);
    vec![leg; instance.customers() + 1]
}

/// Moves each leg by `share` of the way to the mean of the arcs that `paths` drives there.
pub fn move_toward(
    legs: &mut [MeanLeg],
    task: &Task,
    diagram: &Diagram,
    paths: &PathDistribution,
    share: f64,
) {
    let mut by_arc = vec![0.0; task.instance.mean.len()];
    let mut arcs = Vec::new();
    for (layer, leg) in legs.iter_mut().enumerate() {
        paths.add_layer(diagram, layer, &mut by_arc);
        arcs.clear();
        let rare = if leg.tails.is_some() { RARE_FOR_STEPS } else { RARE };
        for &arc in &diagram.arcs {
            let weight = std::mem::take(&mut by_arc[usize::from(arc)]);
            // An overflow in the path distribution must not reach the tangent, on which bounds
            // rest.
            if (rare..2.0).contains(&weight) {
                arcs.push((arc.into(), weight));
            }
        }
        leg.blend(task, &arcs, share);
    }
}

/// The legs of one tour, at which a tangent should be tight.
#[cfg(test)]
pub fn legs_of(task: &Task, route: &[usize]) -> Vec<MeanLeg> {
    let leg = |arc| {
        let (vector, own_sd) = leg_of(task.instance, arc);
        let units = task.risk_units.units[task.instance.graph.ends()[arc].1].into();
        MeanLeg { vector: vector.to_vec(), own_sd, units, tails: None }
    };
    task.instance.arcs_of(route).flatten().map(leg).collect()
}
