//! Choosing the routes together with their windows.

mod cost;
mod graph;
mod instance;

pub use cost::{Arrival, Coster};
pub use graph::Graph;
pub use instance::{DEPOT, Factors, Instance, Limits, Price, Samples, Uncertainty, within};
