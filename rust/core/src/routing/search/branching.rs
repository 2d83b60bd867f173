//! Branching on the next stop: a node has a child for each edge out of its diagram's first state.
//!
//! Every path starts with exactly one of those edges, so the children divide the parent's tours
//! without loss or overlap. A child is built only when it is opened, and until then has the bound
//! of the cheapest path through its edge. The argument needs no source.

use super::bounds::bound::Bound;
use super::bounds::refine::Refine;
use super::bounds::task::Task;
use super::branch::Branch;
use super::diagram::layered::Edge;
use crate::routing::Coster;

/// A child that is yet to be made.
#[derive(Debug)]
pub struct Child {
    edge: Edge,
    pub least: f64,
}

#[derive(Debug)]
pub struct Parent {
    pub branch: Branch,
    bound: Bound,
    pub children: Vec<Child>,
}

impl Parent {
    pub fn new((branch, bound): (Branch, Bound)) -> Self {
        let prefix_bound = bound.prefix_bound(0, &branch.prefix, 0.0);
        let child =
            |&edge| Child { edge, least: branch.least.max(prefix_bound + bound.by_way_of(&edge)) };
        Self { children: branch.diagram.leaving(0).iter().map(child).collect(), branch, bound }
    }

    pub fn depth(&self) -> usize {
        self.branch.prefix.stops.len()
    }

    /// Roughly the memory that it holds.
    pub fn bytes(&self) -> usize {
        let Branch { diagram, prefix, .. } = &self.branch;
        size_of_val(&diagram.edges[..])
            + size_of_val(&self.bound.after[..])
            + diagram.states() * 12
            + diagram.legs() * 2 * (size_of_val(&prefix.arrival.vector[..]) + 64)
            + size_of_val(&self.bound.penalties[..])
    }

    /// The branch of one of the `children`, unless the true cost of its stop rules it out.
    pub fn open(&self, child: usize, task: &Task) -> Option<Branch> {
        let (Child { edge, least }, bound) = (&self.children[child], &self.bound);
        let mut coster = Coster::new(task.instance);
        let prefix = self.branch.prefix.then(edge, task.instance, &mut coster);
        let prefix_bound = bound.prefix_bound(1, &prefix, bound.penalties[usize::from(edge.arc)]);
        let least = least.max(prefix_bound + bound.costs_to_go[edge.to as usize]);
        if least >= task.cutoff() {
            return None;
        }
        let refine =
            Refine { diagram: &self.branch.diagram, bound, task, prefix: &prefix, prefix_bound };
        let diagram = refine.run(1, edge.to, &[], usize::MAX)?;
        Some(self.branch.child(prefix, diagram, least))
    }
}
