//! Prices that make each path of a diagram a lower bound, and the pruning that they allow.

pub mod bound;
pub mod dual_ascent;
pub mod linear_budget;
pub mod mean_path;
pub mod multipliers;
pub mod refine;
pub mod risk_surcharge;
pub mod risk_units;
pub mod tails;
pub mod tangent;
pub mod task;
pub mod vector;
