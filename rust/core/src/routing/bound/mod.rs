//! A quick lower bound on the cost of any routes within the limits, for any fleet and any width.
//!
//! - `spread` cuts each arc's uncertainty down to two numbers, which never overstate a stop's cost.
//! - `sorted` bounds their sums from the cheapest arcs and the shortest paths, at any size.
//! - `walks` bounds them by Lagrangian relaxation, for a fixed amount of work.
//!
//! A window of a given or common width costs at least as much as the cheapest of any width, and at
//! least what its width does.

mod sorted;
mod spread;
mod walks;

use self::spread::Spreads;
use super::{Instance, Width};
use crate::Cancel;

/// Far beyond the rounding of any sum here, and of the limits.
const ROUNDING: f64 = 1e-9;

/// No routes within the limits cost less. `routes` must keep to them, and only steer the work.
/// `cancel` can weaken the bound, which otherwise follows from the arguments alone.
pub fn quick_bound(
    instance: &Instance,
    width: Width,
    routes: &[Vec<usize>],
    cancel: &Cancel,
) -> f64 {
    let (spreads, longest) = (Spreads::new(instance), most_stops(instance));
    let widths = match width {
        Width::Given(width) => instance.prices[1..].iter().map(|p| p.weights.width * width).sum(),
        _ => 0.0,
    };
    let sorted = sorted::bound(instance, &spreads, longest);
    let walks = walks::bound(instance, &spreads, longest, routes, cancel);
    sorted.max(walks).max(widths) * (1.0 - ROUNDING)
}

/// For each customer, the least `value` of an arc that enters it, in ascending order.
fn least_entering(instance: &Instance, value: impl Fn(usize) -> f64) -> Vec<f64> {
    let least = |node| {
        let values = instance.graph.entering(node).iter().map(|&arc| value(arc));
        values.fold(f64::INFINITY, f64::min)
    };
    ascending((1..=instance.customers()).map(least).collect())
}

fn ascending(mut values: Vec<f64>) -> Vec<f64> {
    values.sort_unstable_by(f64::total_cmp);
    values
}

/// No route within the capacity and the budget has more stops.
fn most_stops(instance: &Instance) -> usize {
    let fitting = |amounts: Vec<f64>, limit: f64| {
        let mut sum = 0.0;
        let fits = |amount: &f64| {
            sum += amount;
            sum <= limit * (1.0 + ROUNDING)
        };
        amounts.into_iter().take_while(fits).count()
    };
    let by_load = fitting(ascending(instance.demands[1..].to_vec()), instance.limits.capacity);
    let times = least_entering(instance, |arc| instance.mean[arc]);
    by_load.min(fitting(times, instance.limits.budget)).max(1)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::routing::Coster;
    use crate::routing::testing::{instance, random_routes, tours};

    /// Every way to cut `order` into up to `vehicles` routes.
    fn cuts(order: &[usize], vehicles: usize) -> Vec<Vec<Vec<usize>>> {
        let mut plans = vec![vec![order.to_vec()]];
        for at in (1..order.len()).filter(|_| vehicles > 1) {
            for mut plan in cuts(&order[at..], vehicles - 1) {
                plan.push(order[..at].to_vec());
                plans.push(plan);
            }
        }
        plans
    }

    #[test]
    fn neither_bound_passes_the_optimum_of_the_spreads_nor_that_the_true_one() {
        let (mut tried, mut shares) = (0.0, [0.0; 2]);
        for seed in 0..240 {
            let customers = 2 + seed as usize / 6 % 4;
            let orders = tours(&instance(1, customers).0);
            let (mut instance, mut random) = instance(seed, customers);
            instance.limits.vehicles = 1 + seed as usize / 24 % 3;
            let routes = random_routes(&instance, &mut random);
            let durations = || routes.iter().map(|route| instance.duration(route));
            let mut limits = instance.limits;
            if seed >= 72 {
                limits.budget = durations().fold(0.0, f64::max);
                limits.total_budget = durations().sum();
                limits.capacity = routes.iter().map(|r| instance.load(r)).fold(0.0, f64::max);
            }
            instance.limits = limits;
            if !instance.allows(&routes) {
                continue;
            }
            let (spreads, mut coster) = (Spreads::new(&instance), Coster::new(&instance));
            let plans = orders.iter().flat_map(|(order, _)| cuts(order, limits.vehicles));
            let (mut least, longest) = (f64::INFINITY, most_stops(&instance));
            for plan in plans.filter(|plan| instance.allows(plan)) {
                let relaxed = spreads.cost(&instance, &plan);
                assert!(
                    relaxed <= plan.iter().map(|route| coster.route(route)).sum::<f64>() + 1e-9
                );
                assert!(plan.iter().all(|route| route.len() <= longest));
                least = least.min(relaxed);
            }
            let bounds = [
                sorted::bound(&instance, &spreads, longest),
                walks::bound(&instance, &spreads, longest, &routes, &Cancel::default()),
            ];
            for (bound, share) in bounds.into_iter().zip(&mut shares) {
                assert!(bound <= least + 1e-9, "{seed}: {bound} is above {least}");
                *share += if least > 0.0 { bound.max(0.0) / least } else { 0.0 };
            }
            tried += 1.0;
        }
        assert!(tried > 150.0 && shares.iter().all(|&share| share > 0.3 * tried), "{shares:?}");
    }
}
