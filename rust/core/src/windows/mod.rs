//! Windows for a given route.

mod select;
mod weights;

pub use select::{Selector, Window};
pub use weights::{Ranks, Weights};
