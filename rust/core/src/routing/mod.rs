//! Choosing the routes together with their windows.

pub mod bound;
mod cost;
pub mod cuts;
pub mod day;
mod graph;
pub mod heuristic;
mod instance;
pub mod search;
#[cfg(test)]
mod testing;
mod width;

pub use cost::{Arrival, Coster};
pub use graph::Graph;
pub use instance::{DEPOT, Factors, Instance, Limits, Price, Samples, Uncertainty, within};
pub use width::Width;
