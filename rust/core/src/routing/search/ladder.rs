//! Raises the bound by rungs: each shows that no tour costs less than a ceiling.
//!
//! A tree that has to rule out every tour below the best one raises its bound only near its end. With
//! a lower ceiling, reduced costs remove most of the diagram, what is left can be split much further,
//! and the tree closes soon. The ceiling is then a bound. A rung that finds a tour below its ceiling
//! has found the optimum when it closes.
//!
//! Each rung is chosen to take a few times the work of the one before, so all of them together cost
//! less than the proof. Work is counted in edges, so the rungs owe nothing to the clock or the
//! threads. This is iterative deepening, and the schedule is our own.

use super::bounds::task::Task;
use super::branch::Branch;
use super::effort::Effort;
use super::tree::{Report, Tree};

/// A rung that closes in fewer batches says little about the next. Until two have taken as many,
/// none rises by more than this share of the gap that is left.
const TELLING_BATCHES: usize = 3;
const HIGHEST_RISE: f64 = 0.16;
/// With no more rises than this left, the proof is tried.
const LAST_RISES: f64 = 3.0;
/// How a rise may differ from the one before.
const RISE_CHANGE: [f64; 2] = [0.4, 1.5];
/// Only the whole tree finds better tours, so it gets this share of the rungs' work beside them.
const WHOLE_SHARE: f64 = 0.15;

/// Searches until `task` is done or cancelled.
pub fn climb(mut task: Task, threads: usize, report: &mut Report) {
    let mut whole = Tree::from(Branch::root(&task), &mut task, report);
    let Some(root) = whole.root().filter(|_| task.costing) else {
        return whole.grow(&mut task, u64::MAX, threads, report);
    };
    let Effort { growth, short_rise, .. } = root.effort();
    let (mut reached, mut rise) = (root.least, f64::INFINITY);
    let (mut due, mut last_work, mut tried_proof) = (whole.work as f64, None, false);
    let mut branched = 0;
    loop {
        whole.grow(&mut task, due as u64, threads, report);
        reached = reached.max(whole.least());
        let left = task.cutoff() - reached;
        if task.cancel.reached() || left <= 0.0 {
            return;
        }
        // What a try at the proof gets, and after which a rung is given up for a lower one.
        let most = growth * growth * last_work.unwrap_or(0.0_f64).max(due / growth);
        if branched < 2 {
            rise = rise.min((HIGHEST_RISE * left).max(short_rise * task.cutoff()));
        }
        tried_proof = left <= LAST_RISES * rise && !tried_proof;
        if tried_proof {
            due += most;
            continue;
        }
        rise = rise.min(left / 2.0);
        task.ceiling = reached + rise;
        let mut rung = Tree::from(root.clone(), &mut task, report);
        rung.grow(&mut task, most as u64, threads, report);
        if task.cancel.reached() {
            return;
        }
        reached = reached.max(rung.least().min(task.ceiling));
        task.ceiling = f64::INFINITY;
        let work = rung.work as f64;
        branched += usize::from(rung.batches >= TELLING_BATCHES);
        due += WHOLE_SHARE * work;
        let grown = last_work.replace(work).map_or(growth, |last| work / last);
        let change = libm::log(growth) / libm::log(grown).max(0.1);
        rise *= change.clamp(RISE_CHANGE[0], RISE_CHANGE[1]);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Cancel;
    use crate::routing::search::Tour;
    use crate::routing::testing::{assert_close, tours, with_budget};

    #[test]
    fn a_rung_proves_its_ceiling_or_finds_the_optimum_below_it() {
        for (seed, share) in (0..40).zip([0.7, 0.999, 1.001, 1.1].into_iter().cycle()) {
            let ((instance, _), cancel) = (with_budget(seed, 7), Cancel::default());
            let tours = tours(&instance);
            let (route, cost) = tours[tours.len() - 1].clone();
            let mut task = Task::new(&instance, Some(Tour { route, cost }), &cancel);
            let (optimum, mut proven) = (tours[0].1, 0.0);
            task.ceiling = share * optimum;
            let mut report = |task: &Task, least: f64| {
                proven = task.proven(least);
                assert!(proven <= optimum * (1.0 + 1e-7));
            };
            let mut rung = Tree::from(Branch::root(&task), &mut task, &mut report);
            rung.grow(&mut task, u64::MAX, 2, &mut report);
            assert_close(proven, share.min(1.0) * optimum, 1e-7);
        }
    }
}
