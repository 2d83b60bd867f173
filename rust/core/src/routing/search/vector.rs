//! The loops over samples or factors, with the processor's best instructions.

use crate::simd::{Level, dispatch, sums};

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    dispatch!(Level::default(), lanes => sums::dot(lanes, a, b))
}

pub fn add_scaled(sum: &mut [f64], scale: f64, values: &[f64]) {
    dispatch!(Level::default(), _lanes => {
        for (sum, value) in sum.iter_mut().zip(values) {
            *sum += scale * value;
        }
    });
}
