//! The true cost of routes whose windows all have one width.
//!
//! Once the width is fixed, each stop's window is placed on its own. The total is convex in the
//! width, so one root gives the best for all routes together.
//!
//! Source: Hosseini, Rostami and Araghi, "Service Time Window Design in Last-Mile Delivery",
//! sections 2.1.1 and 3.1.1, for samples. The forms for moments are our own.

use super::{Arrival, Coster, Instance, Uncertainty};
use crate::times::Moment;
use crate::windows::{self, Closed, Gauss, Sorted, Weights, Worst, common_width};

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Width {
    /// Each stop has the width that suits it.
    Free,
    Given(f64),
    /// All stops of all routes share the width that is cheapest for them together.
    Common,
}

pub(super) fn at_width(arrival: &impl windows::Arrival, weights: Weights, width: f64) -> f64 {
    let earliest = arrival.place(weights, width).earliest;
    arrival.window(weights, earliest, earliest + width).cost
}

/// The cost of the cheapest window of `width`, for a normal arrival or for the worst one.
pub(crate) fn moment_at_width(moment: Moment, normal: bool, weights: Weights, width: f64) -> f64 {
    match normal {
        true => at_width(&Closed::<Gauss>::new(moment), weights, width),
        false => at_width(&Closed::<Worst>::new(moment), weights, width),
    }
}

impl Instance {
    /// The cost of the cheapest window of `width` for `customer`. `sorted` is scratch space.
    pub(crate) fn stop_at_width(
        &self,
        arrival: &Arrival,
        customer: usize,
        width: f64,
        sorted: &mut Sorted,
    ) -> f64 {
        let weights = self.prices[customer].weights;
        match self.moment(arrival) {
            Some(moment) => moment_at_width(moment, self.normal, weights, width),
            None => {
                sorted.fill(&arrival.vector);
                at_width(sorted, weights, width)
            }
        }
    }

    /// The cost of all the windows, and the width that they share, if they do. Missing arcs count
    /// as taking no time.
    pub fn cost_and_width(&self, routes: &[Vec<usize>], width: Width) -> (f64, Option<f64>) {
        let given = match width {
            Width::Free => {
                let mut coster = Coster::new(self);
                return (routes.iter().map(|route| coster.route(route)).sum(), None);
            }
            Width::Given(width) => Some(width),
            Width::Common => None,
        };
        let (mut samples, mut moments, mut weights) = (Vec::new(), Vec::new(), Vec::new());
        for route in routes {
            let mut arrival = Arrival::at_depot(self);
            for (arc, &customer) in self.arcs_of(route).zip(route) {
                arc.into_iter().for_each(|arc| arrival.drive(self, arc));
                weights.push(self.prices[customer].weights);
                if let Some(moment) = self.moment(&arrival) {
                    moments.push(moment);
                } else {
                    let mut sorted = Sorted::default();
                    sorted.fill(&arrival.vector);
                    samples.push(sorted);
                }
            }
        }
        let moments = moments.into_iter();
        match (samples.is_empty(), self.normal) {
            (false, _) => shared(samples, &weights, given),
            (true, true) => shared(moments.map(Closed::<Gauss>::new).collect(), &weights, given),
            (true, false) => shared(moments.map(Closed::<Worst>::new).collect(), &weights, given),
        }
    }

    fn moment(&self, arrival: &Arrival) -> Option<Moment> {
        let Uncertainty::Factors(factors) = &*self.uncertainty else {
            return None;
        };
        let variance = arrival.variance();
        Some(Moment {
            mean: arrival.mean,
            sd: (variance + factors.cov_radius * arrival.legs as f64).sqrt(),
            doubt: (factors.mean_radius * variance).sqrt(),
        })
    }
}

fn shared<A: windows::Arrival>(
    arrivals: Vec<A>,
    weights: &[Weights],
    given: Option<f64>,
) -> (f64, Option<f64>) {
    let stops = arrivals.iter().zip(weights.iter().copied());
    let width = given.unwrap_or_else(|| common_width(stops.clone()));
    let costs = stops.map(|(arrival, weights)| at_width(arrival, weights, width));
    (costs.sum(), Some(width))
}
