//! Separation of the inequalities that forbid a route to return to a customer.
//!
//! A state is a node in a layer. Take a customer k, and any set Y of other customers' states. A
//! route that steps from k into Y must leave Y again, and not to k. So the share of the steps from k
//! into Y is at most that of the steps from Y to states that are neither in Y nor k's. With one state
//! in Y this forbids 2-cycles. All of them together ask that what leaves k can flow to the depot
//! without passing k, so a minimum cut finds a set that breaks its inequality if there is one.

use super::Step;
use crate::routing::DEPOT;

/// Shares below this are the solver's rounding.
const NOISE: f64 = 1e-6;

/// A set of states from which too much flow can only go back to `customer`.
#[derive(Debug, Clone, PartialEq)]
pub struct Trap {
    pub customer: usize,
    /// Each is `layer * nodes + node`, for the layer of the steps that leave it.
    pub states: Vec<usize>,
}

/// The connected traps of a flow, in which each step's `cost` is its share. Layers and nodes are
/// below `nodes`.
pub fn traps(steps: &[Step], nodes: usize) -> Vec<Trap> {
    let used: Vec<Step> = steps.iter().filter(|step| step.cost > NOISE).copied().collect();
    let mut found = Vec::new();
    for customer in (0..nodes).filter(|&node| node != DEPOT) {
        let mut network = Residual::leaving(customer, &used, nodes);
        let sets = network.saturate();
        found.extend(sets.into_iter().map(|states| Trap { customer, states }));
    }
    found
}

/// Edges come in pairs, so that `edge ^ 1` is the reverse of `edge`.
struct Residual {
    leaving: Vec<Vec<usize>>,
    ends: Vec<usize>,
    room: Vec<f64>,
    source: usize,
    sink: usize,
}

impl Residual {
    /// From all the states of `customer` to the depot, without the steps that enter the customer.
    fn leaving(customer: usize, steps: &[Step], nodes: usize) -> Self {
        let (source, sink) = ((nodes + 1) * nodes, (nodes + 1) * nodes + 1);
        let (mut leaving, mut ends, mut room) =
            (vec![Vec::new(); sink + 1], Vec::new(), Vec::new());
        for step in steps.iter().filter(|step| step.to != customer && step.from != DEPOT) {
            let from = if step.from == customer { source } else { step.layer * nodes + step.from };
            let to = if step.to == DEPOT { sink } else { (step.layer + 1) * nodes + step.to };
            leaving[from].push(ends.len());
            leaving[to].push(ends.len() + 1);
            ends.extend([to, from]);
            room.extend([step.cost, 0.0]);
        }
        Self { leaving, ends, room, source, sink }
    }

    /// Sends a maximum flow, and returns the connected parts of what the source then still reaches.
    fn saturate(&mut self) -> Vec<Vec<usize>> {
        loop {
            let via = self.search();
            if via[self.sink].is_none() {
                return self.parts(via.iter().map(Option::is_some).collect());
            }
            let back = |&edge: &usize| via[self.ends[edge ^ 1]];
            let path: Vec<usize> = std::iter::successors(via[self.sink], back).collect();
            let sent = path.iter().map(|&edge| self.room[edge]).fold(f64::MAX, f64::min);
            for edge in path {
                self.room[edge] -= sent;
                self.room[edge ^ 1] += sent;
            }
        }
    }

    /// By state, the edge by which a breadth-first search from the source reaches it.
    fn search(&self) -> Vec<Option<usize>> {
        let mut via = vec![None; self.leaving.len()];
        let mut queue = std::collections::VecDeque::from([self.source]);
        while let Some(state) = queue.pop_front() {
            for &edge in &self.leaving[state] {
                let next = self.ends[edge];
                if self.room[edge] > NOISE && next != self.source && via[next].is_none() {
                    via[next] = Some(edge);
                    queue.push_back(next);
                }
            }
        }
        via
    }

    fn parts(&self, mut marked: Vec<bool>) -> Vec<Vec<usize>> {
        let mut parts = Vec::new();
        for first in 0..marked.len() {
            let (mut part, mut waiting) = (Vec::new(), vec![first]);
            while let Some(state) = waiting.pop() {
                if std::mem::take(&mut marked[state]) {
                    part.push(state);
                    waiting.extend(self.leaving[state].iter().map(|&edge| self.ends[edge]));
                }
            }
            if !part.is_empty() {
                parts.push(part);
            }
        }
        parts
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn walk(stops: &[usize], share: f64) -> Vec<Step> {
        let step =
            |(layer, leg): (usize, &[usize])| Step { layer, from: leg[0], to: leg[1], cost: share };
        stops.windows(2).enumerate().map(step).collect()
    }

    #[test]
    fn a_mix_of_tours_has_no_trap() {
        let steps = [walk(&[0, 1, 2, 3, 4, 0], 0.3), walk(&[0, 3, 2, 1, 4, 0], 0.7)].concat();
        assert_eq!(traps(&steps, 5), []);
    }

    #[test]
    fn the_states_between_two_visits_are_a_trap() {
        let mut found = traps(&walk(&[0, 1, 2, 3, 1, 0], 0.5), 5);
        found[0].states.sort_unstable();
        assert_eq!(found, [Trap { customer: 1, states: vec![2 * 5 + 2, 3 * 5 + 3] }]);
    }
}
