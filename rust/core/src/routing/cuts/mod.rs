//! Benders and outer approximation cuts: linear lower bounds on the stops' costs, for
//! branch-and-cut.
//!
//! A path is a vector y with each arc's share, which may be fractional. A stop's cost φ(y) is
//! convex and positively homogeneous, so a subgradient s gives φ(v) ≥ sᵀv for every path v, with
//! equality at y. With a common width w the same holds in (y, w).
//!
//! Source: Hosseini, Rostami and Araghi, "Service Time Window Design in Last-Mile Delivery",
//! sections 3.1 and 3.2.

mod duals;
mod layers;
mod moments;
mod returns;
mod tangent;
mod tiles;

use ndarray::{Array1, Array2, ArrayView2};

use super::{Instance, Price, Uncertainty};
use crate::simd::{LANES, Lanes, Level, bits, dispatch};
use crate::windows::{Ranks, Weights};
use crate::{Error, Result};
use duals::Duals;
pub use layers::{Step, cheapest_through};
pub use returns::{Trap, traps};
use tangent::Tangent;
use tiles::{Term, Tiles};

/// One cut per path: the stop costs at least `slopes · y + width_slopes · w`.
#[derive(Debug, Clone)]
pub struct Cuts {
    /// The right-hand side at the path and width that were given.
    pub values: Array1<f64>,
    /// (paths, arcs)
    pub slopes: Array2<f64>,
    /// Zero where each stop has a width of its own.
    pub width_slopes: Array1<f64>,
}

#[derive(Debug)]
pub struct Separator {
    instance: Instance,
    /// What slopes are sums of, by arc: the samples, or the factors' loadings and then the mean.
    basis: Tiles,
    /// By arc, what a path sums: its samples or its loadings.
    legs: Tiles,
}

impl Separator {
    pub fn new(instance: &Instance) -> Self {
        let (arcs, mean) = (instance.mean.len(), &instance.mean);
        let leg = |arc: usize| match &*instance.uncertainty {
            Uncertainty::Samples(samples) => samples.of(arc),
            Uncertainty::Factors(factors) => factors.of(arc),
        };
        let length = leg(0).len();
        let entry = |row: usize, arc: usize| *leg(arc).get(row).unwrap_or(&mean[arc]);
        Self {
            instance: instance.clone(),
            basis: Tiles::new(length + 1, arcs, entry),
            legs: Tiles::new(arcs, length, |arc, index| leg(arc)[index]),
        }
    }

    /// A cut at each row of `paths` (paths, arcs). It holds for every customer that the same row
    /// of `ends` (paths, nodes) marks, and is tight when those customers have equal weights.
    pub fn cuts(
        &self,
        paths: ArrayView2<'_, f64>,
        ends: ArrayView2<'_, bool>,
        width: Option<f64>,
    ) -> Result<Cuts> {
        let (count, arcs) = (paths.nrows(), self.instance.mean.len());
        if paths.ncols() != arcs || ends.dim() != (count, self.instance.graph.nodes()) {
            return Err(Error::invalid(
                "expected a share for each arc and a mark for each node, for every path",
            ));
        }
        let paths = paths.as_standard_layout();
        let shares = paths.as_slice().unwrap_or_default();
        let level = Level::default();
        let used: Vec<_> = shares.chunks_exact(arcs).map(|path| nonzero(level, path)).collect();
        let sums = dispatch!(level, _lanes => self.legs.combine(&used));
        let length = sums.len() / count.max(1);
        let mut duals = Duals::default();
        let tangent = |row: usize| {
            let marked = ends.row(row).into_iter().zip(&*self.instance.prices);
            let Some(price) = self.lowest(marked.filter(|(marked, _)| **marked).map(|(_, p)| *p))
            else {
                return Tangent::default();
            };
            let sum = &sums[row * length..][..length];
            match &*self.instance.uncertainty {
                Uncertainty::Samples(_) => Tangent {
                    width: duals.solve(sum, &price, width),
                    basis: duals.prices.clone(),
                    arcs: Vec::new(),
                },
                Uncertainty::Factors(factors) => {
                    moments::tangent(&self.instance, factors, &used[row], sum, &price, width)
                }
            }
        };
        let (terms, rest): (Vec<_>, Vec<_>) = ((0..count).map(tangent))
            .map(|tangent| (tangent.basis, (tangent.arcs, tangent.width)))
            .unzip();
        let mut slopes = dispatch!(level, _lanes => self.basis.combine(&terms));
        let (mut values, mut width_slopes) = (Array1::zeros(count), Array1::zeros(count));
        for (row, (slope, (own, of_width))) in slopes.chunks_exact_mut(arcs).zip(rest).enumerate() {
            for (arc, more) in own {
                slope[arc] += more;
            }
            let along: f64 = used[row].iter().map(|&(arc, y)| slope[arc] * y).sum();
            (values[row], width_slopes[row]) = (along + of_width * width.unwrap_or(0.0), of_width);
        }
        Ok(Cuts {
            values,
            slopes: Array2::from_shape_vec((count, arcs), slopes)
                .map_err(|_| Error::invalid("expected a slope for each path and arc"))?,
            width_slopes,
        })
    }

    /// A price that is nowhere above any of `prices`. A stop's cost grows with each weight.
    fn lowest(&self, prices: impl Iterator<Item = Price>) -> Option<Price> {
        let mut lowest = prices.reduce(|a, b| Price {
            weights: Weights {
                width: a.weights.width.min(b.weights.width),
                early: a.weights.early.min(b.weights.early),
                late: a.weights.late.min(b.weights.late),
            },
            rate: a.rate.min(b.rate),
            shift_rate: a.shift_rate.min(b.shift_rate),
            ranks: a.ranks,
        })?;
        // Sides taken from different customers can have risks that add up to more than 1.
        let Weights { width, early, late } = lowest.weights;
        if width / early + width / late > 1.0 + 1e-12 {
            lowest.weights.width = early * late / (early + late);
        }
        if let Uncertainty::Samples(samples) = &*self.instance.uncertainty {
            lowest.ranks = Ranks::cheapest(samples.count(), lowest.weights);
        }
        Some(lowest)
    }
}

/// Paths are mostly zeros, which are passed over without a branch on each.
fn nonzero(level: Level, shares: &[f64]) -> Vec<Term> {
    dispatch!(level, lanes => {
        let mut used = Vec::with_capacity(128);
        let (blocks, rest) = shares.as_chunks::<64>();
        for (index, block) in blocks.iter().enumerate() {
            let mut zeros = 0;
            for eight in block.as_chunks().0.iter().rev() {
                let zero = lanes.less(lanes.abs(lanes.load(eight)), lanes.splat(0_f64.next_up()));
                zeros = zeros << LANES | u64::from(zero);
            }
            for place in bits(!zeros) {
                used.push((64 * index + place, block[place]));
            }
        }
        let rest = (64 * blocks.len()..).zip(rest.iter().copied());
        used.extend(rest.filter(|&(_, share)| share != 0.0));
        used
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_level_finds_the_shares_that_are_not_zero() {
        let kinds = [0.0, 0.25, -0.0, 0.0, 5e-324, -1e-9, 0.0];
        for count in [0, 5, 64, 200] {
            let shares: Vec<f64> = kinds.into_iter().cycle().take(count).collect();
            let mut expected: Vec<Term> = shares.iter().copied().enumerate().collect();
            expected.retain(|&(_, share)| share != 0.0);
            assert!(Level::available().all(|level| nonzero(level, &shares) == expected));
        }
    }
}
