//! The exact search for one vehicle: branch and bound on the next stop, with Lagrangian bounds from
//! a relaxed decision diagram.
//!
//! - `diagram` holds the completions of a prefix as the paths of a layered graph.
//! - `bounds` prices those paths so that none costs more than its tour, and prunes the graph.
//! - `beam` looks for tours in one node of the tree, `branch` tightens it with some `effort`, and
//!   `branching` divides it.
//! - `tree` orders the work, and `ladder` grows trees under rising cutoffs.
//!
//! Each imports only what is listed before it. All of them keep one invariant: every tour within
//! the limits that costs less than the cutoff is a path of some open branch's diagram. When no
//! branch is open, the best tour is therefore optimal.
//!
//! Sources: the documentation of the `ddo` crate, for branch and bound on decision diagrams, and
//! the README of Tjandraatmadja's `ddopt-bounds`, for Lagrangian relaxation on them. The linear
//! bound on the windows' cost is our own, and is argued in `bounds/tangent.rs`.

mod beam;
mod bounds;
mod branch;
mod branching;
mod diagram;
mod effort;
mod ladder;
mod tree;

use self::bounds::task::Task;
pub use self::bounds::task::Tour;
use super::{Coster, Instance, within};
use crate::{Cancel, Error, Result};

/// A set of nodes is one 128-bit word.
pub const MAX_CUSTOMERS: usize = 127;

/// How far the search has come.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Progress {
    pub best: Option<Tour>,
    /// No tour within the limits costs less. Infinite when there is no such tour.
    pub bound: f64,
    /// The branches explored.
    pub nodes: u64,
}

/// Finds the cheapest tour within the limits, starting from the tour `first` if that is allowed.
/// Unless `cancel` ends it, the result is the same on any number of `threads`.
pub fn search(
    instance: &Instance,
    first: Option<&[usize]>,
    threads: usize,
    cancel: &Cancel,
    report: impl Fn(&Progress),
) -> Result<Progress> {
    let customers = instance.customers();
    if customers > MAX_CUSTOMERS {
        let why = "the exact search takes at most {limit} customers, and there are {count}";
        let error = Error::input(crate::Kind::TooLarge, why);
        return Err(error.count("limit", MAX_CUSTOMERS).count("count", customers));
    }
    let mut progress = Progress::default();
    if !within(instance.demands.iter().sum(), instance.limits.capacity) {
        progress.bound = f64::INFINITY;
        return Ok(progress);
    }
    if let Some(route) = first.filter(|route| instance.allows(&[route.to_vec()])) {
        let (route, cost) = (route.to_vec(), Coster::new(instance).route(route));
        progress.best = Some(Tour { route, cost });
    }
    let branch_and_bound = |progress: &mut Progress| {
        let (task, earlier) = (Task::new(instance, progress.best.clone(), cancel), progress.nodes);
        ladder::climb(task, threads, &mut |task, least| {
            progress.best.clone_from(&task.best);
            progress.bound = task.proven(least).max(progress.bound);
            progress.nodes = earlier + task.nodes;
            report(progress);
        });
    };
    if progress.best.is_none() {
        branch_and_bound(&mut progress);
    }
    if progress.best.is_some() {
        branch_and_bound(&mut progress);
    }
    Ok(progress)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::routing::testing::{assert_close, tours, with_budget};

    #[test]
    fn the_search_agrees_with_enumeration_and_its_bounds_hold_on_the_way() {
        for seed in 0..18 {
            let (mut instance, _) = with_budget(seed, 7);
            let tours = tours(&instance);
            let holds = |progress: &Progress| assert!(progress.bound <= tours[0].1 * (1.0 + 1e-7));
            let found = search(&instance, None, 1, &Cancel::default(), holds).unwrap();
            assert_close(found.best.as_ref().unwrap().cost, tours[0].1, 1e-7);
            assert_close(found.bound, tours[0].1, 1e-7);
            assert_eq!(search(&instance, None, 3, &Cancel::default(), holds).unwrap(), found);

            let durations = tours.iter().map(|tour| instance.duration(&tour.0));
            instance.limits.budget = durations.fold(f64::INFINITY, f64::min) - 1e-3;
            let found = search(&instance, None, 1, &Cancel::default(), |_| {}).unwrap();
            assert_eq!((found.best, found.bound), (None, f64::INFINITY));
        }
    }
}
