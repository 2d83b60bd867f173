//! Where a new order can join the routes in each slot, with the least extra driving.
//!
//! The places are tried from the cheapest. The first block of draws rules most of them out, and the
//! rest get the test that the search's routes get.

use super::replay::{Late, Replay, Summary};
use super::terms::Day;
use super::timeline::Timeline;
use super::verdict::decide;
use crate::routing::within;
use crate::{Cancel, Result, parallel};

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Offer {
    pub vehicle: usize,
    /// How many of the route's customers come before the order.
    pub place: usize,
    /// By how much the route's duration grows.
    pub longer: f64,
    /// The order's chance of being late, on draws that had no part in the choice.
    pub late: f64,
}

/// For each of `orders` alone, its offer in each of `slots`. Everyone on the route stays within
/// their risk, or else is late no more often and by no more than before.
pub fn offers(
    day: &Day,
    routes: &[Vec<usize>],
    (orders, slots): (&[usize], &[[f64; 2]]),
    threads: usize,
    cancel: &Cancel,
) -> Result<Vec<Vec<Option<Offer>>>> {
    let mut found = vec![Vec::new(); orders.len()];
    parallel::each(&mut found, threads, cancel, |booked: &mut Option<Booked>, index, found| {
        let (booked, order) =
            (booked.get_or_insert_with(|| Booked::new(day, routes)), orders[index]);
        let places = booked.places(order);
        *found = slots.iter().map(|&slot| booked.offer(order, slot, &places)).collect();
        Ok(())
    })?;
    Ok(found)
}

struct Booked<'a> {
    replay: Replay<'a>,
    timelines: Vec<Timeline>,
    standing: Vec<Standing>,
}

/// What is known of a route without the order. Each part is found when first needed.
#[derive(Debug, Clone, Default)]
struct Standing {
    at_risk: Option<Vec<usize>>,
    late: Vec<Late>,
}

impl<'a> Booked<'a> {
    fn new(day: &'a Day, routes: &[Vec<usize>]) -> Self {
        let mut timelines = vec![Timeline::default(); routes.len()];
        timelines.iter_mut().zip(routes).for_each(|(timeline, route)| timeline.set(route));
        Self {
            replay: Replay::new(day),
            timelines,
            standing: vec![Standing::default(); routes.len()],
        }
    }

    /// Those that the arcs and the capacities allow, the cheapest first.
    fn places(&self, order: usize) -> Vec<Offer> {
        let (day, mut places) = (self.replay.day, Vec::new());
        for vehicle in day.stops[order].vehicles.clone() {
            let route = self.timelines[vehicle].route();
            let load = day.instance.load(route) + day.instance.demands[order];
            if !within(load, day.vehicles[vehicle].capacity) {
                continue;
            }
            places.extend((0..=route.len()).filter_map(|place| {
                let (from, to) = day.gap(vehicle, route, place);
                let saved = day.mean(from, to).filter(|_| !route.is_empty()).unwrap_or(0.0);
                let longer = day.mean(from, order)? + day.mean(order, to)? - saved;
                Some(Offer { vehicle, place, longer, late: 0.0 })
            }));
        }
        places.sort_by(|a, b| a.longer.total_cmp(&b.longer));
        places
    }

    fn offer(&mut self, order: usize, slot: [f64; 2], places: &[Offer]) -> Option<Offer> {
        let (day, own) = (self.replay.day, self.replay.day.stops[order].slot);
        self.replay.booking = Some((order, [slot[0].max(own[0]), slot[1].min(own[1])]));
        places.iter().find_map(|&offer| {
            let Offer { vehicle, place, .. } = offer;
            if !self.is_plausible(order, vehicle, place) {
                return None;
            }
            let mut route = self.timelines[vehicle].route().to_vec();
            route.insert(place, order);
            self.harms_nobody(vehicle, &route, place).then(|| {
                let late = self.replay.late(vehicle, &route, place + 1, day.draws.fresh());
                Offer { late: late[place].share(), ..offer }
            })
        })
    }

    fn is_plausible(&mut self, order: usize, vehicle: usize, place: usize) -> bool {
        let (day, timeline) = (self.replay.day, &mut self.timelines[vehicle]);
        let draws = day.draws.count(day.draws.seen());
        timeline.refresh(&mut self.replay, vehicle);
        let soonest = day.vehicles[vehicle].leaves + f64::from(timeline.before(place).span[0]);
        let may_pass = |node, new: &Summary, old: Option<&Summary>| {
            let no_worse = old.is_some_and(|old| is_no_worse(new.late, old.late));
            no_worse || decide(new.late, day.risk(node), draws) != Some(false)
        };
        soonest <= self.replay.slot(order)[1]
            && timeline.try_insertion(&mut self.replay, (vehicle, place), order, may_pass)
    }

    /// `route` has the order at `place`.
    fn harms_nobody(&mut self, vehicle: usize, route: &[usize], place: usize) -> bool {
        let (day, old) = (self.replay.day, self.timelines[vehicle].route());
        let Standing { at_risk, late: standing } = &mut self.standing[vehicle];
        let at_risk = at_risk.get_or_insert_with(|| self.replay.at_risk(vehicle, old));
        let fatal = |node| !at_risk.contains(&node);
        let failed = self.replay.verdict(vehicle, route, (place, usize::MAX), fatal).failed;
        if failed.is_empty() || failed.iter().any(|&(node, _)| fatal(node)) {
            return failed.is_empty();
        }
        if standing.is_empty() {
            *standing = self.replay.late(vehicle, old, old.len() + 1, day.draws.seen());
        }
        let index = |node| route.iter().position(|&stop| stop == node).unwrap_or(route.len());
        let failed: Vec<usize> = failed.iter().map(|&(node, _)| index(node)).collect();
        let legs = failed.iter().max().map_or(0, |last| last + 1);
        let mut late = vec![Late::default(); legs];
        day.draws.seen().all(|block| {
            self.replay.tally(vehicle, route, block, &mut late);
            failed.iter().all(|&k| is_no_worse(late[k], standing[k - 1]))
        })
    }
}

fn is_no_worse(new: Late, old: Late) -> bool {
    new.count <= old.count && new.time <= old.time * (1.0 + 1e-5)
}
