//! The private extension module `whenabouts._core`: converts arrays, releases the GIL, maps errors.

mod call;
mod cuts;
mod day;
mod heuristic;
mod instance;
mod learned;
mod runs;
mod search;
mod times;
mod windows;

use pyo3::prelude::*;

#[pymodule]
fn _core(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add_class::<instance::Instance>()?;
    module.add_class::<times::Times>()?;
    module.add_function(wrap_pyfunction!(times::factorise, module)?)?;
    module.add_function(wrap_pyfunction!(windows::design, module)?)?;
    module.add_function(wrap_pyfunction!(windows::evaluate, module)?)?;
    module.add_function(wrap_pyfunction!(runs::design_runs, module)?)?;
    module.add_function(wrap_pyfunction!(runs::origins, module)?)?;
    module.add_function(wrap_pyfunction!(runs::replay, module)?)?;
    module.add_function(wrap_pyfunction!(learned::predict, module)?)?;
    module.add_function(wrap_pyfunction!(learned::fading, module)?)?;
    module.add_function(wrap_pyfunction!(heuristic::improve, module)?)?;
    module.add_function(wrap_pyfunction!(heuristic::quick_bound, module)?)?;
    module.add_function(wrap_pyfunction!(search::search, module)?)?;
    module.add_class::<day::Day>()?;
    module.add_class::<cuts::Separator>()?;
    module.add_function(wrap_pyfunction!(cuts::cheapest_through, module)?)?;
    module.add_function(wrap_pyfunction!(cuts::traps, module)?)?;
    Ok(())
}
