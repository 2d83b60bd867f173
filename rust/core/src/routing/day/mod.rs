//! Routes on a clock: booked slots, waiting, pauses, the pace of each hour, and vehicles that
//! differ.
//!
//! After a wait, or at a pace that changes, an arrival is no longer a sum of legs. So routes are
//! driven through draws of their arcs.
//!
//! - `terms` holds what is given, and `draws` the arcs' times.
//! - `replay` drives a route, and `verdict` says whether it keeps its slots.
//! - `timeline` keeps a route's replay, to try insertions on it.
//! - `objective`, `moves` and `anneal` search for routes; `offers` places new orders; and
//!   `hopeless` finds the slots that no route can keep.

mod anneal;
mod draws;
mod hopeless;
mod moves;
mod objective;
mod offers;
mod replay;
mod terms;
#[cfg(test)]
mod tests;
mod timeline;
mod verdict;

pub use anneal::improve;
pub use draws::Sampling;
pub use hopeless::hopeless;
pub use offers::{Offer, offers};
pub use replay::Replay;
pub use terms::{Budgets, Day, Stop, Vehicle};
