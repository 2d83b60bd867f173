//! The loops over samples or factors, with the processor's best instructions.

use crate::routing::{Instance, Uncertainty};
use crate::simd::{LANES, Lanes, Level, dispatch, sums};

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    dispatch!(Level::default(), lanes => sums::dot(lanes, a, b))
}

/// Four products at once, since each sum has to wait for its last addition.
pub fn dots(a: &[f64], others: [&[f64]; 4]) -> [f64; 4] {
    let (whole, rest) = a.as_chunks::<LANES>();
    let blocks = others.map(|other| &other.as_chunks::<LANES>().0[..whole.len()]);
    let sums = dispatch!(Level::default(), lanes => {
        let mut sums = [lanes.splat(0.0); 4];
        for (i, a) in whole.iter().enumerate() {
            for k in 0..4 {
                sums[k] = lanes.add(sums[k], lanes.mul(lanes.load(a), lanes.load(&blocks[k][i])));
            }
        }
        [lanes.store(sums[0]), lanes.store(sums[1]), lanes.store(sums[2]), lanes.store(sums[3])]
    });
    std::array::from_fn(|k| {
        let rests = rest.iter().zip(&others[k][whole.len() * LANES..]);
        rests.fold(sums::total(sums[k]), |sum, (a, b)| sum + a * b)
    })
}

pub fn add_scaled(sum: &mut [f64], scale: f64, values: &[f64]) {
    dispatch!(Level::default(), _lanes => {
        for (sum, value) in sum.iter_mut().zip(values) {
            *sum += scale * value;
        }
    });
}

/// An arc's samples, or its loadings and its own deviation.
#[inline]
pub fn leg_of(instance: &Instance, arc: usize) -> (&[f64], f64) {
    match &*instance.uncertainty {
        Uncertainty::Samples(samples) => (samples.of(arc), 0.0),
        Uncertainty::Factors(factors) => (factors.of(arc), factors.own_variance[arc].sqrt()),
    }
}

/// `amount / √square`, or zero where a norm has no tangent that can be computed exactly enough.
pub fn per_root(amount: f64, square: f64) -> f64 {
    if square > 1e-280 { amount / square.sqrt() } else { 0.0 }
}
