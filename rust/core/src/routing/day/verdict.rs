//! Whether a route keeps its slots: a sequential test of each stop's count of late draws.
//!
//! Most stops are far from their risk, and one block shows that. The others get more. A search
//! tries so many routes that it finds the lucky ones, so the last count must be two standard errors
//! within the risk, and an earlier one far more. The margins are our own.

use super::replay::{Late, Replay};

/// In standard errors from the count that the risk expects.
const SURELY_WITHIN: f64 = -3.5;
const WITHIN: f64 = -2.0;
const SURELY_PAST: f64 = 3.0;

/// The count of late draws that lies `errors` standard errors above what `risk` expects.
#[inline]
pub fn count_at(risk: f64, among: usize, errors: f64) -> f64 {
    let expected = risk * among as f64;
    expected + errors * (expected * (1.0 - risk)).sqrt()
}

/// The most late draws that pass, once all `draws` are made.
#[inline]
pub fn allowed(risk: f64, draws: usize) -> f64 {
    count_at(risk, draws, WITHIN).max(0.0)
}

/// Whether a stop is within its `risk`, or `None` if more of the `draws` are needed.
pub fn decide(late: Late, risk: f64, draws: usize) -> Option<bool> {
    let count = late.count as f64;
    if count > allowed(risk, draws).min(count_at(risk, late.among, SURELY_PAST)) {
        return Some(false);
    }
    (late.among == draws || count <= count_at(risk, late.among, SURELY_WITHIN)).then_some(true)
}

/// The nodes of a route that fail, with their late draws when they did.
#[derive(Debug, Default)]
pub struct Verdict {
    pub failed: Vec<(usize, Late)>,
    /// Whether all the others have passed.
    pub settled: bool,
}

impl Replay<'_> {
    /// Tests the route's stops, from the one after `skipped` others, on at most `blocks`. It ends
    /// early once a node fails that is `fatal`.
    pub(super) fn verdict(
        &mut self,
        vehicle: usize,
        route: &[usize],
        (skipped, blocks): (usize, usize),
        fatal: impl Fn(usize) -> bool,
    ) -> Verdict {
        let (day, mut failed) = (self.day, Vec::new());
        let nodes = day.legs(vehicle, route).map(|(_, to)| to).enumerate().skip(skipped);
        let mut open: Vec<_> = nodes.filter(|&(_, node)| self.slot(node)[1].is_finite()).collect();
        let (draws, mut late) = (day.draws.count(day.draws.seen()), Vec::new());
        for block in day.draws.seen().take(blocks) {
            let Some(&(last, _)) = open.last() else { break };
            late.resize(last + 1, Late::default());
            self.tally(vehicle, route, block, &mut late);
            open.retain(|&(k, node)| {
                let within = decide(late[k], day.risk(node), draws);
                failed.extend((within == Some(false)).then_some((node, late[k])));
                within.is_none()
            });
            if failed.iter().any(|&(node, _)| fatal(node)) {
                break;
            }
        }
        Verdict { failed, settled: open.is_empty() }
    }

    /// The nodes of the route whose chance of being late is not shown to be within their risk.
    pub fn at_risk(&mut self, vehicle: usize, route: &[usize]) -> Vec<usize> {
        let verdict = self.verdict(vehicle, route, (0, usize::MAX), |_| false);
        verdict.failed.iter().map(|&(node, _)| node).collect()
    }
}
