//! Copies a diagram without the edges that no better tour can use, splitting states on the way.

use rustc_hash::FxHashMap;

use super::bound::Bound;
use super::diagram::{Diagram, Edge, Set, only};

/// What the paths on one side of a state have in common.
#[derive(Debug, Clone, Copy)]
pub struct Visits {
    /// The customers on all of them.
    always: Set,
    /// The customers on any of them.
    ever: Set,
}

impl Visits {
    const NO_PATH: Self = Self {
        always: !0,
        ever: 0,
    };
    const NO_STOP: Self = Self { always: 0, ever: 0 };

    #[inline]
    fn with(self, customer: Set) -> Self {
        Self {
            always: self.always | customer,
            ever: self.ever | customer,
        }
    }

    #[inline]
    fn or(self, other: Self) -> Self {
        Self {
            always: self.always & other.always,
            ever: self.ever | other.ever,
        }
    }

    /// For each state, the visits after it.
    pub fn after_states(diagram: &Diagram) -> Vec<Self> {
        let mut after = vec![Self::NO_STOP; diagram.states()];
        for state in (0..diagram.states() - 1).rev() {
            after[state] = (diagram.leaving(state).iter())
                .map(|edge| after[edge.to as usize].with(only(edge.head)))
                .fold(Self::NO_PATH, Self::or);
        }
        after
    }
}

/// A state of the copy.
#[derive(Debug, Clone, Copy)]
struct State {
    original: u32,
    /// The least price of a path to it.
    price: f64,
    before: Visits,
}

pub struct Rebuild<'a> {
    pub diagram: &'a Diagram,
    pub bound: &'a Bound,
    pub after: &'a [Visits],
    /// The customers that a path must visit. It may visit no others.
    pub open: Set,
    /// Paths of this price or more are of no use.
    pub limit: f64,
}

impl Rebuild<'_> {
    /// The paths from `start`, a state in `layer`. At each node, paths stay apart if they differ in
    /// the customers that `remember` lists for it. `None` if that takes more than `room` edges.
    pub fn run(&self, layer: usize, start: u32, remember: &[Set], room: usize) -> Option<Diagram> {
        let (tolls, rests) = (&self.bound.tolls[..], &self.bound.rests[..]);
        let all = self.open | only(0_u8);
        let mut copy = Diagram {
            layers: vec![0],
            first: vec![0],
            edges: Vec::new(),
            arcs: Vec::new(),
        };
        let mut states = vec![State {
            original: start,
            price: 0.0,
            before: Visits::NO_STOP.with(!all),
        }];
        let mut next: Vec<State> = Vec::new();
        let mut plain = Vec::new();
        let mut split = FxHashMap::default();
        let mut driven = vec![false; tolls.len()];
        for layer in layer..self.diagram.legs() {
            let offset = copy.first.len() - 1 + states.len();
            copy.layers.push(offset);
            let originals = self.diagram.states_of(layer + 1);
            plain.clear();
            plain.resize(originals.len(), u32::MAX);
            split.clear();
            for state in &states {
                for edge in self.diagram.leaving(state.original as usize) {
                    let to = edge.to as usize;
                    let price = state.price + edge.price(tolls);
                    if price + rests[to] >= self.limit {
                        continue;
                    }
                    let (head, after) = (only(edge.head), self.after[to]);
                    let before = state.before.with(head);
                    let twice = state.before.always & head | before.always & after.always;
                    if twice != 0 || before.ever | after.ever != !0 {
                        continue;
                    }
                    let kept = remember.get(usize::from(edge.head)).unwrap_or(&0);
                    let place = match state.before.always & kept & after.ever {
                        0 => &mut plain[to - originals.start],
                        memory => split.entry((edge.to, memory)).or_insert(u32::MAX),
                    };
                    if let Some(known) = next.get_mut(*place as usize) {
                        known.price = if price < known.price {
                            price
                        } else {
                            known.price
                        };
                        known.before = known.before.or(before);
                    } else {
                        *place = next.len() as u32;
                        next.push(State {
                            original: edge.to,
                            price,
                            before,
                        });
                    }
                    driven[usize::from(edge.arc)] = true;
                    copy.edges.push(Edge {
                        to: offset as u32 + *place,
                        ..*edge
                    });
                }
                copy.first.push(copy.edges.len() as u32);
                if copy.edges.len() > room {
                    return None;
                }
            }
            std::mem::swap(&mut states, &mut next);
            next.clear();
        }
        // The depot is a state even when no path reaches it.
        copy.layers.push(copy.first.len());
        copy.first.push(copy.edges.len() as u32);
        let arcs = self.diagram.arcs.iter().copied();
        copy.arcs = arcs.filter(|&arc| driven[usize::from(arc)]).collect();
        Some(copy)
    }
}
