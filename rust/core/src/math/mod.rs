//! Numerical tools that know nothing of routes.

pub mod bfgs;
pub mod normal;
mod root;

pub use root::root;

/// Snaps to a whole number within rounding error: 100 × 0.07 is 7.000000000000001.
pub fn whole(count: f64) -> f64 {
    let nearest = count.round();
    if (count - nearest).abs() <= 1e-12 * nearest.abs() { nearest } else { count }
}
