//! One node of the branch and bound: all the tours that start with a given prefix.
//!
//! Each round prices the diagram, tunes the multipliers, looks for tours and refines the diagram.
//! Any tangent and any multipliers of the right signs give a valid bound, so the greatest bound of
//! all rounds holds, and a child may start from its parent's.
//!
//! Source: the README of Tjandraatmadja's `ddopt-bounds`, for Lagrangian bounds from a diagram at
//! the nodes of a tree. The schedule of rounds is our own.

use super::beam::beam;
use super::bounds::bound::Bound;
use super::bounds::dual_ascent::DualAscent;
use super::bounds::linear_budget::LinearBudget;
use super::bounds::mean_path::{MeanLeg, average_legs, move_toward};
use super::bounds::multipliers::{BUDGET, Constraints, Multipliers};
use super::bounds::refine::Refine;
use super::bounds::tails::Tails;
use super::bounds::tangent::Tangent;
use super::bounds::task::Task;
use super::diagram::layered::{Diagram, Set};
use super::diagram::path_distribution::PathDistribution;
use super::diagram::path_summary::PathSummary;
use super::diagram::prefix::Prefix;
use super::diagram::violations::{cycles, violated_groups};
use super::effort::Effort;
use crate::routing::Uncertainty;

// None of these settings bears on the answer, only on the time that it takes.

/// Samples whose early bound is below this share of the cost get their duals by steps.
const LOOSE_BELOW: f64 = 0.4;
/// The path distribution's mean price is kept this share of the way across the gap.
const MEAN_PRICE_SHARE: f64 = 0.7;
const LEAST_GAP_IN_TEMPERATURES: f64 = 5.0;
/// A diagram with fewer edges is quicker divided than tightened.
const SMALL: usize = 800;
/// On long tours, branching is so weak that a rung's root is better split further: its edges may grow
/// with the square of the legs, in units of so many.
const LONG: usize = 45;
/// The work given to the beam, for each unit that goes into the bound.
const BEAM_SHARE: f64 = 0.4;
const WIDEST_BEAM: usize = 4_096;
/// The root's first bounds can all be below zero, so stalls count only after these rounds.
const EARLY_ROUNDS: usize = 6;

#[derive(Debug, Clone)]
pub struct Branch {
    pub prefix: Prefix,
    pub diagram: Diagram,
    /// No tour of this branch that beats the best one costs less.
    pub least: f64,
    legs: Vec<MeanLeg>,
    multipliers: Multipliers,
    /// The gap between the bound and the optimum, in temperatures.
    gap_in_temperatures: f64,
}

impl Branch {
    pub fn root(task: &Task) -> Self {
        let instance = task.instance;
        let prefix = Prefix::at_depot(instance);
        let mut multipliers = Multipliers::zero(&instance.graph);
        multipliers.values[BUDGET] = f64::from(!task.costing);
        Self {
            diagram: Diagram::of_walks(&instance.graph, &task.risk_units.units),
            least: if task.costing { 0.0 } else { -task.budget },
            legs: average_legs(task, prefix.arrival.vector.len()),
            prefix,
            multipliers,
            gap_in_temperatures: 2.0 * instance.customers() as f64,
        }
    }

    /// The branch of a `prefix` that is one stop longer.
    pub fn child(&self, prefix: Prefix, diagram: Diagram, least: f64) -> Self {
        let mut multipliers = self.multipliers.clone();
        multipliers.restrict(prefix.open);
        Self {
            prefix,
            diagram,
            least,
            legs: self.legs[1..].to_vec(),
            multipliers,
            gap_in_temperatures: self.gap_in_temperatures,
        }
    }

    /// Tightens the relaxation for as long as that pays, and returns the branch with its last
    /// bound. `None` if no better tour is left, or if the task is cancelled.
    pub fn explore(
        mut self,
        task: &mut Task,
        mut report: impl FnMut(&Task, f64),
    ) -> Option<(Self, Bound)> {
        let at_root = self.prefix.stops.is_empty();
        // The root of a rung goes on from where the whole tree's was left.
        let early_rounds = if at_root && task.ceiling.is_infinite() { EARLY_ROUNDS } else { 0 };
        let (mut rounds, mut stalls, mut work, mut last_width) = (0, 0, 0, 0);
        loop {
            let effort = self.effort();
            let (before, edges) = (self.least, self.diagram.edges.len());
            task.work += (edges + self.diagram.arcs.len() * self.legs[0].vector.len() / 32) as u64;
            let (bound, paths) = self.tune(task, effort)?;
            work += edges;
            let width = self.beam_width(work);
            if width > 2 * last_width || self.diagram.legs() <= 2 {
                last_width = width;
                if beam(task, &self.prefix, &self.diagram, &bound, width.max(1)) {
                    return None;
                }
            }
            report(task, self.least);
            if self.least >= task.cutoff() || task.cancel.reached() {
                return None;
            }
            rounds += 1;
            let early = rounds <= early_rounds;
            let share = if early && rounds == 1 { 1.0 } else { effort.leg_step };
            move_toward(&mut self.legs, task, &self.diagram, &paths, share);
            let gain = (self.least - before) / (task.cutoff() - before);
            stalls = if gain >= effort.gain || early { 0 } else { stalls + 1 };
            if stalls >= if edges < SMALL { 1 } else { effort.stalls } {
                return Some((self, bound));
            }
            let loose = early && self.is_loose(task);
            if loose && rounds == early_rounds {
                self.take_steps();
            }
            let too_soon = loose || (early && 2 * rounds < early_rounds);
            let room = if at_root && early_rounds == 0 { self.diagram.legs() / LONG } else { 0 };
            let most_edges = if too_soon { 0 } else { effort.most_edges * room.max(1).pow(2) };
            self.diagram = self.tighten(task, &bound, &paths, most_edges)?;
        }
    }

    pub fn effort(&self) -> Effort {
        Effort::of(self.prefix.stops.is_empty(), self.legs[0].tails.is_some())
    }

    fn is_loose(&self, task: &Task) -> bool {
        let sampled = matches!(*task.instance.uncertainty, Uncertainty::Samples(_));
        sampled && task.costing && self.least < LOOSE_BELOW * task.cutoff()
    }

    /// From now on, here and in all the branches below, the duals go by steps.
    fn take_steps(&mut self) {
        self.legs.iter_mut().for_each(|leg| leg.tails = Some(Tails::default()));
    }

    /// Prices the diagram afresh and raises `least`. `None` if that reaches the cutoff.
    fn tune(&mut self, task: &Task, effort: Effort) -> Option<(Bound, PathDistribution)> {
        let (instance, graph) = (task.instance, &*task.instance.graph);
        let Self { prefix, diagram, legs, multipliers, .. } = self;
        let step = (effort.stride / legs.len().pow(2) as f64).min(1.0);
        let tangent = (task.costing).then(|| Tangent::new(task, prefix, legs, diagram, step));
        if let Some(tangent) = &tangent {
            tangent.price_edges(diagram, task, legs)?;
        }
        let linear_budget = LinearBudget::new(instance, task.budget, prefix, legs);
        let constraints =
            Constraints::new(graph, diagram, prefix.open, &linear_budget, &multipliers.groups);
        let mut bound = Bound::new(tangent, instance.mean.len());
        let mut raise_bound = |bound: &mut Bound, values: &[f64]| {
            bound.update(diagram, &constraints, values);
            let prefix_bound = bound.prefix_bound(0, prefix, 0.0);
            // Prices that are not numbers would pass for missing edges, and so for a proof.
            assert!(!prefix_bound.is_nan(), "the tangent and the penalties are numbers");
            let reached = prefix_bound + bound.costs_to_go[0];
            self.least = self.least.max(reached);
            (self.least < task.cutoff()).then_some((reached, self.least))
        };
        let (start, least) = raise_bound(&mut bound, &multipliers.values)?;
        let gap = match legs[0].tails {
            Some(_) => effort.warmth * (task.cutoff() - least),
            None => task.likely_gap(least),
        };
        let temperature = gap / self.gap_in_temperatures;
        let mut paths =
            PathDistribution::new(diagram, &bound.penalties, &bound.costs_to_go, temperature);
        let ascent = DualAscent {
            graph,
            constraints: &constraints,
            temperature,
            hold_budget: !task.costing,
            cancel: task.cancel,
        };
        ascent.run(&mut multipliers.values, &mut paths, effort.steps, task.cutoff() - start);
        raise_bound(&mut bound, &multipliers.values)?;
        bound.after = PathSummary::after_states(diagram, &instance.mean);
        let excess = paths.mean_price(diagram, &bound.penalties) - bound.costs_to_go[0];
        let wanted = (excess / temperature / MEAN_PRICE_SHARE).max(LEAST_GAP_IN_TEMPERATURES);
        let wanted = wanted.min(LEAST_GAP_IN_TEMPERATURES + 4.0 * diagram.legs() as f64);
        self.gap_in_temperatures =
            wanted.clamp(0.7 * self.gap_in_temperatures, 2.0 * self.gap_in_temperatures);
        Some((bound, paths))
    }

    /// The width at which a beam takes its share of `work`, which is counted in edges.
    fn beam_width(&self, work: usize) -> usize {
        let per_path = self.diagram.legs() * (self.prefix.arrival.vector.len() / 8 + 20);
        ((work as f64 * BEAM_SHARE) as usize / per_path).min(WIDEST_BEAM)
    }

    /// Adds constraints against the violations of `paths`, and returns the diagram without the
    /// edges that `bound` rules out. Splits states if the result keeps within `most_edges` edges.
    fn tighten(
        &mut self,
        task: &Task,
        bound: &Bound,
        paths: &PathDistribution,
        most_edges: usize,
    ) -> Option<Diagram> {
        let (graph, diagram, open) = (&*task.instance.graph, &self.diagram, self.prefix.open);
        self.multipliers.restrict(open);
        let mut memory_sets: Vec<Set> = Vec::new();
        if diagram.edges.len() >= SMALL {
            for group in violated_groups(graph, diagram, open, &paths.driven) {
                self.multipliers.add_group(group);
            }
            if diagram.edges.len() < most_edges / 2 {
                memory_sets = cycles(graph, diagram, paths, diagram.legs());
            }
        }
        let refine = self.refine(task, bound);
        let split = (!memory_sets.is_empty()).then(|| refine.run(0, 0, &memory_sets, most_edges));
        (split.flatten()).or_else(|| refine.run(0, 0, &[], usize::MAX))
    }

    fn refine<'a>(&'a self, task: &'a Task, bound: &'a Bound) -> Refine<'a> {
        Refine {
            task,
            diagram: &self.diagram,
            bound,
            prefix: &self.prefix,
            prefix_bound: bound.prefix_bound(0, &self.prefix, 0.0),
        }
    }
}

#[cfg(test)]
mod tests;
