//! `_core.improve` and `_core.quick_bound`: the heuristic and its bound, with progress and Ctrl-C.

use std::sync::atomic::{AtomicU64, Ordering};

use pyo3::prelude::*;
use whenabouts_core::routing::bound;
use whenabouts_core::routing::heuristic::{self, Effort, Found, Goal};
use whenabouts_core::{Cancel, Error};

use crate::call::{raise, watched};
use crate::instance::{Instance, width_of};

/// Returns the best routes, which may break the limits, and the exception that ended the work
/// early, if one did. `tick` is told the best score so far.
#[pyfunction]
#[expect(clippy::too_many_arguments)]
pub fn improve(
    py: Python<'_>,
    instance: &Instance,
    goal: &str,
    width: &Bound<'_, PyAny>,
    start: Vec<Vec<usize>>,
    iterations: Option<u64>,
    seconds: f64,
    seed: u64,
    threads: usize,
    tick: Py<PyAny>,
) -> PyResult<(Vec<Vec<usize>>, Option<PyErr>)> {
    let mut visits = start.concat();
    instance.check(&visits)?;
    visits.sort_unstable();
    if let Some(twice) = visits.windows(2).find(|pair| pair[0] == pair[1]) {
        return Err(raise(Error::invalid("{node} comes twice").count("node", twice[0])));
    }
    let (goal, effort) = (goal_of(goal, width)?, Effort { iterations, seconds, seed, threads });
    Ok(reporting(py, &tick, |cancel, report| {
        heuristic::improve(&instance.0, goal, &start, effort, cancel, report)
    }))
}

/// A bound on the cost of any routes within the limits, which `routes` must keep to.
#[pyfunction]
pub fn quick_bound(
    py: Python<'_>,
    instance: &Instance,
    width: &Bound<'_, PyAny>,
    routes: Vec<Vec<usize>>,
    seconds: f64,
) -> PyResult<f64> {
    instance.check(&routes.concat())?;
    if !instance.0.allows(&routes) {
        return Err(raise(Error::invalid("the routes do not keep to the limits")));
    }
    let (width, cancel) = (width_of(width)?, Cancel::after(Some(seconds)));
    let work = || bound::quick_bound(&instance.0, width, &routes, &cancel);
    let (bound, raised) = watched(py, &cancel, |_| Ok(()), work);
    raised.map_or(Ok(bound), Err)
}

pub fn goal_of(goal: &str, width: &Bound<'_, PyAny>) -> PyResult<Goal> {
    Ok(match goal {
        "driving" => Goal::Driving,
        "longest" => Goal::Longest,
        _ => Goal::Windows(width_of(width)?),
    })
}

/// Runs a search while `tick` is told the best score that it has reported.
pub fn reporting(
    py: Python<'_>,
    tick: &Py<PyAny>,
    search: impl FnOnce(&Cancel, &(dyn Fn(f64) + Sync)) -> Found + Send,
) -> (Vec<Vec<usize>>, Option<PyErr>) {
    // The bits of scores, which are not negative, are in the order of their values.
    let (cancel, least) = (Cancel::default(), AtomicU64::new(f64::INFINITY.to_bits()));
    let report = |score: f64| _ = least.fetch_min(score.to_bits(), Ordering::Relaxed);
    let so_far = || f64::from_bits(least.load(Ordering::Relaxed));
    let tick = |py: Python<'_>| tick.call1(py, (so_far(),)).map(drop);
    let (found, raised) = watched(py, &cancel, tick, || search(&cancel, &report));
    (found.routes, raised)
}
