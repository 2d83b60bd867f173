//! Parallel branch and bound, mostly depth first, in deterministic batches.
//!
//! A child is dropped only when its bound reaches the cutoff or when it has been explored to the
//! end, so the least bound of the open children holds at any moment, a cancellation included. A
//! batch is chosen, and its results are merged, in an order that owes nothing to the threads.
//!
//! Source: the documentation of the `ddo` crate, for the method. The batches are our own.

use super::bounds::task::Task;
use super::branch::Branch;
use super::branching::Parent;
use crate::parallel;

/// The most branches explored side by side.
const BATCH: usize = 32;
/// A better tour reaches the others only after its batch, so batches start small after each.
const FIRST_BATCH: usize = 2;
/// The deepest branches go first, since they find better tours. One batch in so many takes the
/// weakest instead, which raises the bound.
const WEAKEST_EVERY: usize = 4;
/// Open parents of more bytes than this are worked off depth first.
const MEMORY: usize = 400_000_000;

/// Hears of the least bound of any open branch.
pub type Report<'a> = dyn FnMut(&Task, f64) + 'a;

/// The open branches under one cutoff, which may only fall.
pub struct Tree {
    parents: Vec<Parent>,
    /// In edges handled.
    pub work: u64,
    pub batches: usize,
    size: usize,
}

impl Tree {
    /// Explores the root.
    pub fn from(root: Branch, task: &mut Task, report: &mut Report) -> Self {
        let before = task.work;
        task.nodes += 1;
        let rest = root.explore(task, &mut *report);
        let parents = rest.into_iter().map(Parent::new).collect();
        Self { parents, work: 1 + task.work - before, batches: 0, size: FIRST_BATCH }
    }

    /// Before the tree has grown: the root as it was left, unless that closed.
    pub fn root(&self) -> Option<Branch> {
        self.parents.first().map(|parent| parent.branch.clone())
    }

    /// The least bound of any open branch. It holds only if the root was not cancelled.
    pub fn least(&self) -> f64 {
        let children = self.parents.iter().flat_map(|parent| &parent.children);
        children.map(|child| child.least).fold(f64::INFINITY, f64::min)
    }

    /// Explores branches until none is open, `work` is reached, or the task is cancelled.
    pub fn grow(&mut self, task: &mut Task, work: u64, threads: usize, report: &mut Report) {
        // A root that was cancelled has left no branches, and that is no proof.
        if task.cancel.reached() {
            return report(task, f64::NEG_INFINITY);
        }
        loop {
            for parent in &mut self.parents {
                parent.children.retain(|child| child.least < task.cutoff());
            }
            self.parents.retain(|parent| !parent.children.is_empty());
            report(task, self.least());
            if self.parents.is_empty() || self.work >= work || task.cancel.reached() {
                return;
            }
            self.explore_batch(task, threads);
        }
    }

    fn explore_batch(&mut self, task: &mut Task, threads: usize) {
        self.batches += 1;
        let (parents, weakest) = (&mut self.parents, self.batches.is_multiple_of(WEAKEST_EVERY));
        let places = next_batch(parents, self.size, weakest);
        let mut batch: Vec<_> = places.into_iter().map(|place| (place, None)).collect();
        // The only error is that of being cancelled, which leaves some children unopened.
        let _ = parallel::each(
            &mut batch,
            threads,
            task.cancel,
            |(): &mut (), _, ((parent, child), result)| {
                let mut task = Task { work: 0, ..task.clone() };
                let branch = parents[*parent].open(*child, &task);
                let rest = branch.and_then(|branch| branch.explore(&mut task, |_, _| {}));
                let finished = (!task.cancel.reached()).then_some(rest.map(Parent::new));
                *result = Some((task.best, task.work, finished));
                Ok(())
            },
        );
        let cutoff = task.cutoff();
        for ((parent, child), result) in batch {
            let (best, work, finished) = result.unwrap_or_default();
            best.into_iter().for_each(|tour| task.keep(tour));
            self.work += work;
            if let Some(rest) = finished {
                task.nodes += 1;
                parents[parent].children[child].least = f64::INFINITY;
                parents.extend(rest);
            }
        }
        self.size = if task.cutoff() < cutoff { FIRST_BATCH } else { BATCH.min(self.size + 2) };
    }
}

/// The places of the children to open next, and of their parents.
fn next_batch(parents: &[Parent], size: usize, weakest: bool) -> Vec<(usize, usize)> {
    let held: usize = parents.iter().map(Parent::bytes).sum();
    let rank = |&(parent, child): &(usize, usize)| {
        let depth = if weakest && held < MEMORY { 0 } else { parents[parent].depth() };
        (std::cmp::Reverse(depth), parents[parent].children[child].least)
    };
    let children_of =
        |parent: usize| (0..parents[parent].children.len()).map(move |child| (parent, child));
    let mut batch: Vec<_> = (0..parents.len()).flat_map(children_of).collect();
    batch.sort_by(|a, b| {
        let (a, b) = (rank(a), rank(b));
        a.0.cmp(&b.0).then(a.1.total_cmp(&b.1))
    });
    // A child takes about as much memory as its parent.
    let mut spare = (2 * MEMORY).saturating_sub(held) / 4;
    let fitting = batch.iter().take(size).take_while(|&&(parent, _)| {
        spare = spare.saturating_sub(parents[parent].bytes());
        spare > 0
    });
    batch.truncate(fitting.count().max(2));
    batch
}
