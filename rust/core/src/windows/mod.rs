//! Windows for given routes.

mod arrival;
mod closed;
mod design;
mod evaluate;
mod select;
mod shape;
mod sorted;
mod waiting;
mod weights;

pub use arrival::{Arrival, Placement, common_width};
pub use closed::{Closed, Gauss, Tail, Worst};
pub use design::{Designed, Request, Rules, Schedule, design};
pub use evaluate::{Promise, Score, evaluate};
pub use select::{Selector, Window};
pub use shape::Widths;
pub use sorted::Sorted;
pub use weights::{Ranks, Weights};
