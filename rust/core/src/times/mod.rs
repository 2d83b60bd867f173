//! What is known about the legs of each route of a batch.

pub mod averages;
mod coupling;
mod covariance;
mod curves;
mod law;
mod legs;
mod matrix;
pub(crate) mod noise;
mod pace;
mod place;
mod sampler;
pub mod trees;
pub(crate) mod update;

pub(crate) use coupling::Coupler;
pub use covariance::{Factor, factorise};
pub use curves::{Curve, KNOTS};
pub use law::{Family, Law, Moment};
pub use legs::{DRAWS, Legs};
pub use matrix::Matrix;
pub use pace::Pace;
pub(crate) use pace::serve;
pub use place::Place;
use sampler::Sampler;

use crate::simd::sums::{self, Spread};
use crate::simd::{Ahead, Buffer, Level};
use crate::{Cancel, Error, Result, parallel};

/// Below this many values, starting a thread takes longer than the work.
const WORTH_THREADS: f64 = 2e5;

pub enum Route<'a> {
    /// A row for each sample and a column for each leg.
    Samples(Matrix<'a>),
    Law(Law<'a>),
}

/// Consecutive routes of a batch.
pub struct Times<'a> {
    pub routes: Vec<Route<'a>>,
    /// The first route's index in the whole batch, or `None` for a lone route.
    pub first: Option<usize>,
}

/// One thread's memory for reading and drawing legs.
#[derive(Default)]
pub struct Reader {
    level: Level,
    sampler: Sampler,
    legs: Buffer,
    arrivals: Buffer,
}

/// The samples of the arrival at one stop. A change to them carries on to the later stops.
pub(crate) struct Reached<'a> {
    pub stop: usize,
    pub arrivals: &'a mut [f64],
    pub spread: Spread,
    pub ahead: Ahead,
}

impl Route<'_> {
    pub fn stops(&self) -> usize {
        match self {
            Self::Samples(legs) => legs.shape().1,
            Self::Law(law) => law.stops(),
        }
    }

    /// How many samples there are, or are to be drawn: 0 for a closed form.
    pub fn samples(&self) -> usize {
        match self {
            Self::Samples(legs) => legs.shape().0,
            Self::Law(law) => law.samples,
        }
    }
}

impl Times<'_> {
    pub fn place(&self, route: usize) -> Place {
        Place(self.first.map(|first| first + route))
    }

    pub fn lengths(&self) -> impl Iterator<Item = usize> {
        self.routes.iter().map(Route::stops)
    }

    /// About how many values the plainest work on these routes handles.
    pub fn effort(&self) -> f64 {
        let per_stop = |route: &Route| match route {
            Route::Samples(_) => route.samples() as f64,
            Route::Law(law) => law.effort_per_stop(),
        };
        (self.routes.iter()).map(|route| route.stops() as f64 * (50.0 + per_stop(route))).sum()
    }

    /// Of `threads`, as many as are worth starting for work that is `hardness` times the plainest.
    pub fn threads(&self, threads: usize, hardness: f64) -> usize {
        threads.min(1 + (hardness * self.effort() / WORTH_THREADS) as usize)
    }

    /// Checks every law, and returns the most by which a lognormal's correlation has to move.
    pub fn check(&self, threads: usize, cancel: &Cancel) -> Result<f64> {
        let mut gaps = vec![0.0; self.routes.len()];
        parallel::each(
            &mut gaps,
            self.threads(threads, 1.0),
            cancel,
            |(): &mut (), index, gap| {
                let before = index.checked_sub(1).map(|before| &self.routes[before]);
                if let Route::Law(law) = &self.routes[index] {
                    let checked =
                        matches!(before, Some(Route::Law(other)) if law.shares_covariance(other));
                    law.check(checked, self.place(index), cancel)?;
                    if law.family == Family::LogNormal {
                        *gap = sampler::correlation_gap(law, cancel)?;
                    }
                }
                Ok(())
            },
        )?;
        Ok(gaps.into_iter().fold(0.0, f64::max))
    }

    /// Writes the samples of every leg of every route, one leg after another.
    pub fn draw(&self, out: &mut [f64], threads: usize, cancel: &Cancel) -> Result<()> {
        let sizes = self.routes.iter().map(|route| route.stops() * route.samples());
        let mut routes = parallel::pieces(out, sizes)?;
        parallel::each(
            &mut routes,
            self.threads(threads, 1.0),
            cancel,
            |sampler: &mut Sampler, index, out| match &self.routes[index] {
                Route::Law(law) => sampler.draw(law, self.place(index), out, law.samples, cancel),
                Route::Samples(_) => Err(Error::invalid("only a distribution can be sampled")),
            },
        )
    }

    /// Shows `visit` the samples of each leg of a route in turn, drawing them if need be.
    pub(crate) fn legs(
        &self,
        index: usize,
        reader: &mut Reader,
        cancel: &Cancel,
        mut visit: impl FnMut(usize, &[f64], Ahead) -> Result<()>,
    ) -> Result<()> {
        let route = &self.routes[index];
        let mut visit = |leg, samples: &[f64], ahead| match cancel.reached() {
            true => Err(Error::Interrupted),
            false => visit(leg, samples, ahead),
        };
        match route {
            Route::Samples(legs) => {
                let next = match self.routes.get(index + 1) {
                    Some(Route::Samples(next)) => next,
                    _ => legs,
                };
                legs.columns(reader.level, next, &mut reader.legs, visit)
            }
            Route::Law(law) => {
                let stride = Buffer::stride(law.samples);
                let drawn = reader.legs.get(stride * law.stops());
                reader.sampler.draw(law, self.place(index), drawn, stride, cancel)?;
                (drawn.chunks(stride).enumerate())
                    .try_for_each(|(k, leg)| visit(k, &leg[..law.samples], Ahead::nothing(leg)))
            }
        }
    }

    /// Drives all samples along a route, and refuses any leg that is not finite.
    pub(crate) fn drive(
        &self,
        index: usize,
        reader: &mut Reader,
        cancel: &Cancel,
        mut visit: impl FnMut(Reached, &[f64]) -> Result<()>,
    ) -> Result<()> {
        let (level, mut buffer) = (reader.level, std::mem::take(&mut reader.arrivals));
        let arrivals = buffer.get(self.routes[index].samples());
        arrivals.fill(0.0);
        let outcome = self.legs(index, reader, cancel, |stop, leg, ahead| {
            let spread = sums::advance(level, arrivals, leg, ahead);
            if !spread.mean.is_finite() {
                return Err(unusable(self.place(index), stop, leg));
            }
            visit(Reached { stop, arrivals, spread, ahead: ahead.after(leg.len()) }, leg)
        });
        reader.arrivals = buffer;
        outcome
    }
}

fn unusable(place: Place, stop: usize, leg: &[f64]) -> Error {
    let error = match leg.iter().position(|time| !time.is_finite()) {
        Some(sample) => {
            place.wrong("legs", &[sample, stop], leg[sample], "a travel time must be finite")
        }
        None => place.refuse(Error::invalid("the times up to {stop} are too large to add up")),
    };
    error.at_stop(stop)
}
