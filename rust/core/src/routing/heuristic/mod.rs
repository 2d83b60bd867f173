//! Good routes for any size and any fleet, without a proof: simulated annealing and a genetic
//! algorithm over one set of moves.
//!
//! - `estimate` holds routes that can be edited and put back, and costs them, quickly or exactly.
//! - `moves` edits them.
//! - `local_search` decides on each move, and `anneal` and `crossover` drive it.
//! - `rounds` shares searches out between threads, and `improve` says what each does.
//!
//! Each imports only what is listed before it. Every move leaves each customer on exactly one
//! route. The limits may be broken on the way, but the result is chosen and reported on true
//! figures. Each file names its sources.

mod anneal;
mod crossover;
mod estimate;
mod found;
mod improve;
mod local_search;
mod moves;
mod rounds;

pub(super) use self::estimate::cost_cache::mix;
pub use self::estimate::goal::Goal;
pub use self::found::Found;
pub use self::improve::improve;
pub use self::rounds::Effort;
pub(super) use self::rounds::{Searcher, Turn, in_rounds};
