//! Linear lower bounds on the stops' costs, for branch-and-cut.
//!
//! A path is a vector y with each arc's share, which may be fractional. A stop's cost φ(y) is
//! convex and positively homogeneous, so a subgradient s gives φ(v) ≥ sᵀv for every path v, with
//! equality at y. With a common width w the same holds in (y, w).

mod duals;
mod layers;
mod moments;

use ndarray::{Array1, Array2, ArrayView2};

use super::{Instance, Price, Samples, Uncertainty};
use crate::windows::{Ranks, Weights};
use crate::{Error, Result};
use duals::Duals;
pub use layers::{Step, cheapest_through};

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
    /// The samples once more, one after another: a slope sums a few whole samples.
    by_sample: Vec<f64>,
}

impl Separator {
    pub fn new(instance: &Instance) -> Self {
        let arcs = instance.mean.len();
        let by_sample = match &*instance.uncertainty {
            Uncertainty::Samples(samples) => (0..samples.count())
                .flat_map(|sample| (0..arcs).map(move |arc| samples.of(arc)[sample]))
                .collect(),
            Uncertainty::Factors(_) => Vec::new(),
        };
        Self {
            instance: instance.clone(),
            by_sample,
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
            return Err(Error::Input(
                "expected a share for each arc and a mark for each node, for every path".into(),
            ));
        }
        let (mut values, mut width_slopes) = (Array1::zeros(count), Array1::zeros(count));
        let mut slopes = vec![0.0; count * arcs];
        let mut duals = Duals::default();
        let (mut used, mut sum) = (Vec::new(), Vec::new());
        for (row, slope) in slopes.chunks_exact_mut(arcs).enumerate() {
            let marked = ends.row(row).into_iter().zip(&*self.instance.prices);
            let Some(price) = self.lowest(marked.filter(|(marked, _)| **marked).map(|(_, p)| *p))
            else {
                continue;
            };
            used.clear();
            let shares = paths.row(row).into_iter().copied().enumerate();
            used.extend(shares.filter(|&(_, share)| share != 0.0));
            width_slopes[row] = match &*self.instance.uncertainty {
                Uncertainty::Samples(samples) => {
                    arrivals(samples, &used, &mut sum);
                    let width_slope = duals.solve(&sum, &price, width);
                    let sample = |index: usize| &self.by_sample[index * arcs..][..arcs];
                    add_rows(slope, &duals.prices, sample);
                    width_slope
                }
                Uncertainty::Factors(factors) => {
                    moments::cut(&self.instance, factors, &used, &price, width, slope)
                }
            };
            let along: f64 = used.iter().map(|&(arc, share)| slope[arc] * share).sum();
            values[row] = along + width_slopes[row] * width.unwrap_or(0.0);
        }
        Ok(Cuts {
            values,
            slopes: Array2::from_shape_vec((count, arcs), slopes)
                .map_err(|error| Error::Input(error.to_string()))?,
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

fn arrivals(samples: &Samples, used: &[(usize, f64)], arrivals: &mut Vec<f64>) {
    arrivals.clear();
    arrivals.resize(samples.count(), 0.0);
    add_rows(arrivals, used, |arc| samples.of(arc));
}

/// Adds `factor × row(index)` to `sum` for each term, four at a time to spare loads and stores.
fn add_rows<'a>(sum: &mut [f64], terms: &[(usize, f64)], row: impl Fn(usize) -> &'a [f64]) {
    let (fours, rest) = terms.as_chunks::<4>();
    for four in fours {
        let [a, b, c, d] = four.map(|(index, _)| &row(index)[..sum.len()]);
        let [p, q, r, s] = four.map(|(_, factor)| factor);
        for (i, sum) in sum.iter_mut().enumerate() {
            *sum += (p * a[i] + q * b[i]) + (r * c[i] + s * d[i]);
        }
    }
    for &(index, factor) in rest {
        for (sum, value) in sum.iter_mut().zip(row(index)) {
            *sum += factor * value;
        }
    }
}
