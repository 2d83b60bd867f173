//! Draws the correlated legs of a normal or a lognormal law.

use std::f64::consts::LOG2_E;

use super::covariance::{Factor, factorise, semidefinite};
use super::matrix::Identity;
use super::noise::{Noise, TILE, exp2};
use super::{Family, Law, Place};
use crate::simd::{Buffer, LANES, Lanes, Level, dispatch};
use crate::{Error, Result, Stop};

/// The normal part of a law: of the legs themselves, or of their logarithms to base 2.
#[derive(Debug, Default)]
struct Gaussian {
    shared: Factor,
    own_sd: Vec<f64>,
    /// What to add to a logarithm so that its power has a mean of 1.
    centres: Vec<f64>,
}

/// Keeps the last factorisation, since the routes of a batch often share their law.
#[derive(Debug, Default)]
pub(super) struct Sampler {
    level: Level,
    source: Option<((Identity, Option<Identity>), Option<Identity>)>,
    gaussian: Gaussian,
    factors: Buffer,
}

impl Sampler {
    /// Writes each leg's samples to a row of `out`. The rows are `stride` apart.
    pub fn draw(
        &mut self,
        law: &Law,
        place: Place,
        out: &mut [f64],
        stride: usize,
        stop: &Stop,
    ) -> Result<()> {
        let logs = law.family == Family::LogNormal;
        let source = Some((law.covariance_identity(), logs.then(|| law.mean.identity())));
        if self.source.take() != source {
            self.gaussian = if logs {
                logarithms(law, place, stop)?
            } else {
                given(law, place, stop)?
            };
        }
        self.source = source;
        let Gaussian {
            shared,
            own_sd,
            centres,
        } = &self.gaussian;
        let means: Vec<f64> = (0..law.stops()).map(|leg| law.mean.at(leg, 0)).collect();
        let factors = self
            .factors
            .get(shared.rank * TILE)
            .as_chunks_mut::<TILE>()
            .0;
        let mut noise = Noise::new(law.seed, place.0.unwrap_or(0) as u64);
        dispatch!(self.level, lanes => {
            for start in (0..law.samples).step_by(TILE) {
                if stop.reached() {
                    return Err(Error::Interrupted);
                }
                for factor in factors.iter_mut() {
                    noise.normals(factor);
                }
                for (leg, &mean) in means.iter().enumerate() {
                    let mut tile = mix(lanes, shared.row(leg), factors);
                    if own_sd[leg] > 0.0 {
                        let mut own = [0.0; TILE];
                        noise.normals(&mut own);
                        for (value, own) in tile.iter_mut().zip(own) {
                            *value += own_sd[leg] * own;
                        }
                    }
                    if logs {
                        for value in &mut tile {
                            *value = mean * exp2(*value + centres[leg]);
                        }
                    } else {
                        for value in &mut tile {
                            *value += mean;
                        }
                    }
                    let row = &mut out[leg * stride..][start..law.samples];
                    match row.first_chunk_mut() {
                        Some(whole) => *whole = tile,
                        None => row.copy_from_slice(&tile[..row.len()]),
                    }
                }
            }
            Ok(())
        })
    }
}

#[inline(always)]
fn mix<L: Lanes>(lanes: L, loadings: &[f64], factors: &[[f64; TILE]]) -> [f64; TILE] {
    let mut sums = [lanes.splat(0.0); TILE / LANES];
    for (&loading, factor) in loadings.iter().zip(factors) {
        for (sum, values) in sums.iter_mut().zip(factor.as_chunks().0) {
            *sum = lanes.add(*sum, lanes.mul(lanes.splat(loading), lanes.load(values)));
        }
    }
    let mut tile = [0.0; TILE];
    for (values, sum) in tile.as_chunks_mut().0.iter_mut().zip(sums) {
        *values = lanes.store(sum);
    }
    tile
}

fn given(law: &Law, place: Place, stop: &Stop) -> Result<Gaussian> {
    let (legs, rank) = law.matrix.shape();
    let mut gaussian = Gaussian {
        own_sd: vec![0.0; legs],
        ..Gaussian::default()
    };
    let Some(own) = law.own_sd else {
        gaussian.shared = factorise(law.matrix, place, stop)?;
        return Ok(gaussian);
    };
    own.transposed().read_row(0, &mut gaussian.own_sd);
    let mut loadings = vec![0.0; legs * rank];
    (0..legs).for_each(|leg| {
        law.matrix
            .read_row(leg, &mut loadings[leg * rank..][..rank])
    });
    gaussian.shared = Factor {
        rank,
        loadings,
        extents: vec![rank; legs],
    };
    Ok(gaussian)
}

/// The covariance of two legs' natural logarithms, given that of the legs.
fn log_covariance(law: &Law, covariance: f64, i: usize, j: usize) -> f64 {
    match covariance {
        0.0 => 0.0,
        _ => libm::log1p(covariance / (law.mean.at(i, 0) * law.mean.at(j, 0))),
    }
}

/// The factor of the logarithms that gives the legs their full covariance, if there is one.
fn exact_logarithms(law: &Law, stop: &Stop) -> Result<Option<Factor>> {
    if law.own_sd.is_some() {
        return Ok(None);
    }
    let size = law.stops();
    let mut entries = vec![0.0; size * size];
    for (i, j) in (0..size).flat_map(|i| (0..=i).map(move |j| (i, j))) {
        let entry = log_covariance(law, law.matrix.at(i, j), i, j);
        if !entry.is_finite() {
            return Ok(None);
        }
        (entries[i * size + j], entries[j * size + i]) = (entry, entry);
    }
    semidefinite(&entries, size, stop)
}

/// Failing the exact factor, the logarithms take the legs' correlations, which keeps the variances.
fn logarithms(law: &Law, place: Place, stop: &Stop) -> Result<Gaussian> {
    let exact = exact_logarithms(law, stop)?;
    let rescale = exact.is_none();
    let mut gaussian = match exact {
        Some(shared) => Gaussian {
            shared,
            own_sd: vec![0.0; law.stops()],
            centres: vec![],
        },
        None => given(law, place, stop)?,
    };
    for leg in 0..law.stops() {
        let variance = law.variance(leg);
        let log_variance = log_covariance(law, variance, leg, leg);
        let scale = LOG2_E
            * if rescale && variance > 0.0 {
                (log_variance / variance).sqrt()
            } else {
                1.0
            };
        gaussian.shared.scale_row(leg, scale);
        gaussian.own_sd[leg] *= scale;
        gaussian.centres.push(-0.5 * LOG2_E * log_variance);
    }
    Ok(gaussian)
}

/// The most by which a correlation of the draws differs from that of a full covariance.
pub(super) fn correlation_gap(law: &Law, stop: &Stop) -> Result<f64> {
    if law.own_sd.is_some() {
        return Ok(0.0);
    }
    let sd: Vec<f64> = (0..law.stops())
        .map(|leg| law.variance(leg).sqrt())
        .collect();
    let relative: Vec<f64> = (0..sd.len())
        .map(|leg| sd[leg] / law.mean.at(leg, 0))
        .collect();
    // With deviations within this share of the means, no correlation moves by more than 0.02.
    if relative.iter().all(|share| share.is_nan() || *share < 0.14)
        || exact_logarithms(law, stop)?.is_some()
    {
        return Ok(0.0);
    }
    let log_sd: Vec<f64> = relative
        .iter()
        .map(|share| libm::log1p(share * share).sqrt())
        .collect();
    let pairs = (0..sd.len()).flat_map(|i| (0..i).map(move |j| (i, j)));
    let gaps = pairs.filter(|&(i, j)| sd[i] * sd[j] > 0.0).map(|(i, j)| {
        let wanted = law.matrix.at(i, j) / (sd[i] * sd[j]);
        (libm::expm1(wanted * log_sd[i] * log_sd[j]) / (relative[i] * relative[j]) - wanted).abs()
    });
    Ok(gaps.fold(0.0, f64::max))
}

#[cfg(test)]
mod tests {
    use ndarray::array;

    use super::*;
    use crate::times::Matrix;

    #[test]
    fn every_level_draws_the_same_bits() {
        let (mean, own) = (array![[10.0], [20.0], [5.0]], array![[1.0], [0.0], [2.0]]);
        let cov = array![[4.0, 3.0, 0.0], [3.0, 9.0, -1.0], [0.0, -1.0, 1.0]];
        for family in [Family::Normal, Family::LogNormal] {
            for own_sd in [None, Some(Matrix::Double(own.view()))] {
                let (mean, matrix) = (Matrix::Double(mean.view()), Matrix::Double(cov.view()));
                let law = Law {
                    family,
                    mean,
                    matrix,
                    own_sd,
                    samples: 77,
                    seed: 4,
                };
                let draws = Level::available().map(|level| {
                    let (mut sampler, mut out) = (
                        Sampler {
                            level,
                            ..Sampler::default()
                        },
                        vec![0.0; 231],
                    );
                    sampler
                        .draw(&law, Place::default(), &mut out, 77, &Stop::default())
                        .unwrap();
                    out
                });
                let draws: Vec<_> = draws.collect();
                assert!(draws[0].iter().all(|time| *time != 0.0));
                assert!(draws.iter().all(|level| *level == draws[0]));
            }
        }
    }
}
