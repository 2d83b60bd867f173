//! The Lagrangian bound of each prefix and edge of one diagram, from shortest paths.
//!
//! For a tour within the budget, the true cost of a prefix plus the tangent of the rest is at most
//! the tour's cost, and the multipliers add nothing positive. The cheapest way on from a state is
//! no dearer than the tour's own, so the sum bounds every tour through that state. Without a
//! tangent the cost counts as zero, and a bound above zero proves that no tour keeps to the budget.
//!
//! Source: the README of Tjandraatmadja's `ddopt-bounds`, for the kind of bound. Its two parts are
//! argued in `tangent` and `multipliers`.

use super::multipliers::Constraints;
use super::tangent::Tangent;
use crate::routing::search::diagram::layered::{Diagram, Edge};
use crate::routing::search::diagram::path_summary::PathSummary;
use crate::routing::search::diagram::prefix::Prefix;

#[derive(Debug)]
pub struct Bound {
    /// `None` when the bounds are on the budget's overrun.
    tangent: Option<Tangent>,
    base: f64,
    /// By arc.
    pub penalties: Vec<f64>,
    /// By state: the least price of a path from it to the depot.
    pub costs_to_go: Vec<f64>,
    /// By state: what those paths have in common.
    pub after: Vec<PathSummary>,
}

impl Bound {
    pub fn new(tangent: Option<Tangent>, arcs: usize) -> Self {
        Self {
            tangent,
            base: 0.0,
            penalties: vec![0.0; arcs],
            costs_to_go: Vec::new(),
            after: Vec::new(),
        }
    }

    pub fn update(&mut self, diagram: &Diagram, constraints: &Constraints, multipliers: &[f64]) {
        constraints.penalties(multipliers, |arc, penalty| self.penalties[arc] = penalty);
        self.base = constraints.base(multipliers) - constraints.rounding(multipliers);
        self.costs_to_go = diagram.costs_to_go(&self.penalties);
    }

    /// For a prefix that ends in `layer` and whose arcs since layer 0 have `prefix_penalty`: the
    /// number which, plus the price of a way to complete it, is at most the cost of that tour.
    pub fn prefix_bound(&self, layer: usize, prefix: &Prefix, prefix_penalty: f64) -> f64 {
        let cost = |tangent: &Tangent| prefix.cost + tangent.prefix_term(layer, prefix);
        self.base + prefix_penalty + self.tangent.as_ref().map_or(0.0, cost)
    }

    /// The least price of a path to the depot that starts with `edge`.
    #[inline]
    pub fn by_way_of(&self, edge: &Edge) -> f64 {
        edge.price(&self.penalties) + self.costs_to_go[edge.to as usize]
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Cancel;
    use crate::routing::Coster;
    use crate::routing::search::bounds::linear_budget::LinearBudget;
    use crate::routing::search::bounds::mean_path::average_legs;
    use crate::routing::search::bounds::task::Task;
    use crate::routing::testing::{Random, tours, uniform, with_budget};

    impl Bound {
        /// The root's diagram, priced at the mean of all arcs and with random multipliers.
        pub fn at_random(task: &Task, random: &mut Random) -> (Diagram, Self) {
            let (instance, prefix) = (task.instance, Prefix::at_depot(task.instance));
            let legs = average_legs(task, prefix.arrival.vector.len());
            let mut diagram = Diagram::of_walks(&instance.graph, &task.risk_units.units);
            let tangent = Tangent::new(task, &prefix, &mut legs.clone(), &diagram, 0.0);
            tangent.price_edges(&mut diagram, task, &legs).expect("nothing cancels it");
            let budget = LinearBudget::new(instance, task.budget, &prefix, &legs);
            let constraints =
                Constraints::new(&instance.graph, &diagram, prefix.open, &budget, &[0b110]);
            let mut bound = Self::new(Some(tangent), instance.mean.len());
            bound.update(
                &diagram,
                &constraints,
                &uniform(instance.graph.nodes() + 1, 0.0, 0.5, random),
            );
            bound.after = PathSummary::after_states(&diagram, &instance.mean);
            (diagram, bound)
        }
    }

    #[test]
    fn no_multipliers_lift_a_bound_above_the_cost_of_a_tour() {
        for seed in 0..40 {
            let ((instance, mut random), cancel) = (with_budget(seed, 5), Cancel::default());
            let task = Task::to_beat(&instance, 1e9, &cancel);
            let (diagram, bound) = Bound::at_random(&task, &mut random);
            for (route, cost) in tours(&instance) {
                let (mut prefix, mut penalty) = (Prefix::at_depot(&instance), 0.0);
                for (layer, edge) in diagram.path_of(&route).unwrap().iter().enumerate() {
                    assert!(
                        bound.prefix_bound(layer, &prefix, penalty) + bound.by_way_of(edge)
                            <= cost + 1e-9
                    );
                    prefix = prefix.then(edge, &instance, &mut Coster::new(&instance));
                    penalty += bound.penalties[usize::from(edge.arc)];
                }
            }
        }
    }
}
