//! The private extension module `whenabouts._core`: converts arrays, releases the GIL, maps errors.

mod call;
mod instance;

use pyo3::prelude::*;

#[pymodule]
fn _core(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add_class::<instance::Instance>()?;
    Ok(())
}
