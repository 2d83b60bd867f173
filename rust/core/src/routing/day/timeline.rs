//! A route with its starts of service in the first block of draws, on which insertions are tried.
//!
//! An edit only marks the starts after it as stale. They are replayed when next needed.

use super::replay::{Replay, Starts, Summary};

#[derive(Debug, Clone, Default)]
pub struct Timeline {
    route: Vec<usize>,
    /// On leaving, at each customer, and at the end: as many of those as are up to date.
    starts: Vec<Starts>,
    /// For each leg: the latest start at its end that, at mean times, makes nobody late who was not.
    latest: Vec<f64>,
}

impl Timeline {
    #[inline]
    pub fn route(&self) -> &[usize] {
        &self.route
    }

    pub fn set(&mut self, route: &[usize]) {
        let same = self.route.iter().zip(route).take_while(|(old, new)| old == new).count();
        self.route.clear();
        self.route.extend(route);
        self.starts.truncate(same + 1);
        self.latest.clear();
    }

    #[inline]
    pub fn refresh(&mut self, replay: &mut Replay, vehicle: usize) {
        if self.latest.is_empty() {
            self.replay(replay, vehicle);
        }
    }

    fn replay(&mut self, replay: &mut Replay, vehicle: usize) {
        let day = replay.day;
        if self.starts.is_empty() {
            self.starts.push(replay.leave(vehicle, 0));
        }
        for (k, leg) in day.legs(vehicle, &self.route).enumerate().skip(self.starts.len() - 1) {
            self.starts.extend_from_within(k..);
            replay.drive(vehicle, 0, leg, &mut self.starts[k + 1]);
        }
        let (own, mut bound) = (&day.vehicles[vehicle], f64::INFINITY);
        self.latest.resize(self.route.len() + 1, 0.0);
        for place in (0..=self.route.len()).rev() {
            let (from, to) = day.gap(vehicle, &self.route, place);
            let usual = self.after(place).map_or(0.0, |summary| summary.mean.into());
            self.latest[place] = bound.min(day.stops[to].slot[1]).max(own.leaves + usual);
            let pace = own.slowness * day.pace.at(own.leaves + f64::from(self.before(place).mean));
            let leg = day.stops[to].pause + pace * day.mean(from, to).unwrap_or(0.0);
            bound = self.latest[place] - leg;
        }
    }

    /// At the node before `place`. Like what follows, it needs a `refresh` first.
    #[inline]
    pub fn before(&self, place: usize) -> &Summary {
        &self.starts[place].summary
    }

    /// At the node after `place`. A vehicle that does not drive never gets to its end.
    #[inline]
    pub fn after(&self, place: usize) -> Option<&Summary> {
        self.starts.get(place + 1).map(|starts| &starts.summary)
    }

    #[inline]
    pub fn latest(&self, place: usize) -> f64 {
        self.latest[place]
    }

    /// The starts at each customer.
    pub fn visits(&self) -> impl Iterator<Item = (usize, &Starts)> {
        self.route.iter().copied().zip(&self.starts[1..])
    }

    /// Drives on from `place` by way of `customer`, for as long as `visit` returns true and starts
    /// change. It is shown each node, its starts, and those that it had. Says if it never refused.
    pub fn try_insertion(
        &self,
        replay: &mut Replay,
        (vehicle, place): (usize, usize),
        customer: usize,
        mut visit: impl FnMut(usize, &Summary, Option<&Summary>) -> bool,
    ) -> bool {
        let (day, mut starts) = (replay.day, self.starts[place]);
        replay.drive(vehicle, 0, (day.gap(vehicle, &self.route, place).0, customer), &mut starts);
        if !visit(customer, &starts.summary, None) {
            return false;
        }
        let mut from = customer;
        for place in place..=self.route.len() {
            let (to, old) = (day.gap(vehicle, &self.route, place).1, self.after(place));
            replay.drive(vehicle, 0, (from, to), &mut starts);
            let new = &starts.summary;
            if old.is_some_and(|old| (old.mean, old.sd, old.span) == (new.mean, new.sd, new.span)) {
                break;
            }
            if !visit(to, new, old) {
                return false;
            }
            from = to;
        }
        true
    }
}
