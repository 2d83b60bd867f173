//! `_core.Separator`, `_core.cheapest_through` and `_core.traps`: what branch-and-cut asks of Rust.

use numpy::{IntoPyArray, PyArray1, PyArray2, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;
use whenabouts_core::Error;
use whenabouts_core::routing::cuts::{self, Step};

use crate::call::raise;
use crate::instance::Instance;

type Vector<'py> = Bound<'py, PyArray1<f64>>;

#[pyclass(frozen, module = "whenabouts._core")]
pub struct Separator(cuts::Separator);

#[pymethods]
impl Separator {
    #[new]
    fn new(instance: &Instance) -> Self {
        Self(cuts::Separator::new(&instance.0))
    }

    /// The cuts' values, their slopes by arc, and their slopes in the common width.
    fn cuts<'py>(
        &self,
        py: Python<'py>,
        paths: PyReadonlyArray2<'py, f64>,
        ends: PyReadonlyArray2<'py, bool>,
        width: Option<f64>,
    ) -> PyResult<(Vector<'py>, Bound<'py, PyArray2<f64>>, Vector<'py>)> {
        let (paths, ends) = (paths.as_array(), ends.as_array());
        let cuts = py.detach(|| self.0.cuts(paths, ends, width)).map_err(raise)?;
        Ok((
            cuts.values.into_pyarray(py),
            cuts.slopes.into_pyarray(py),
            cuts.width_slopes.into_pyarray(py),
        ))
    }
}

/// `steps` has three rows: each step's layer, where it starts and where it ends.
#[pyfunction]
pub fn cheapest_through<'py>(
    py: Python<'py>,
    steps: PyReadonlyArray2<'py, i64>,
    costs: PyReadonlyArray1<'py, f64>,
    origin: usize,
    nodes: u16,
) -> PyResult<Vector<'py>> {
    let steps = steps_of(&steps, &costs, nodes.into())?;
    Ok(cuts::cheapest_through(&steps, origin, nodes.into()).into_pyarray(py))
}

/// Customers, each with a set of states from which too much of the flow returns to it.
#[pyfunction]
pub fn traps(
    steps: PyReadonlyArray2<'_, i64>,
    shares: PyReadonlyArray1<'_, f64>,
    nodes: u16,
) -> PyResult<Vec<(usize, Vec<usize>)>> {
    let found = cuts::traps(&steps_of(&steps, &shares, nodes.into())?, nodes.into());
    Ok(found.into_iter().map(|trap| (trap.customer, trap.states)).collect())
}

fn steps_of(
    table: &PyReadonlyArray2<'_, i64>,
    costs: &PyReadonlyArray1<'_, f64>,
    nodes: usize,
) -> PyResult<Vec<Step>> {
    let (table, costs) = (table.as_array(), costs.as_array());
    let refusal = || raise(Error::invalid("expected steps sorted by layer"));
    if table.dim() != (3, costs.len()) {
        return Err(refusal());
    }
    let steps: Vec<Step> = (table.columns().into_iter().zip(costs))
        .map(|(step, &cost)| Step {
            layer: step[0] as usize,
            from: step[1] as usize,
            to: step[2] as usize,
            cost,
        })
        .collect();
    let inside = |step: &Step| step.layer.max(step.from).max(step.to) < nodes;
    if !steps.iter().all(inside) || !steps.is_sorted_by_key(|step| step.layer) {
        return Err(refusal());
    }
    Ok(steps)
}
