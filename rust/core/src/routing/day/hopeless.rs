//! The slots that no route can keep: a depth-first branch and bound over all the ways to a customer.
//!
//! In each draw, no way on from a node is quicker than that draw's own shortest path at the quickest
//! pace. A beginning that is late too often even so is dropped. It takes no leg to be negative, and
//! "too often" is what fails the test of `verdict` on the first block. It is derived here.

use std::collections::VecDeque;

use super::draws::{BLOCK, Block};
use super::replay::{Late, Replay, Starts};
use super::terms::Day;
use super::verdict::decide;
use crate::Cancel;

/// In legs driven through a block: about two seconds in all, of which no one search takes much.
const WORK: usize = 4_000_000;
const WORK_OF_A_SEARCH: usize = 100_000;
const DEEPEST: usize = 200;

/// The customers who are shown to be past their risk on every route, each with their risk on the
/// best way that was found. One for whom the work does not suffice is left out.
pub fn hopeless(day: &Day, cancel: &Cancel) -> Vec<(usize, f64)> {
    let mut ways = Ways {
        replay: Replay::new(day),
        customer: 0,
        rest: Vec::new(),
        path: Vec::new(),
        best: None,
        work: 0,
    };
    let mut found = Vec::new();
    for customer in (1..=day.customers).filter(|&node| day.stops[node].slot[1].is_finite()) {
        if ways.work < WORK && !cancel.reached() {
            found.extend(ways.least_risk(customer).map(|risk| (customer, risk)));
        }
    }
    found
}

struct Ways<'a> {
    replay: Replay<'a>,
    customer: usize,
    /// By node: in each draw, the least plain time from there to the customer.
    rest: Vec<Block>,
    path: Vec<usize>,
    /// The late draws of the best way so far, its vehicle, and its customers.
    best: Option<(usize, usize, Vec<usize>)>,
    work: usize,
}

impl Ways<'_> {
    fn least_risk(&mut self, customer: usize) -> Option<f64> {
        let day = self.replay.day;
        let (among, draws) = (day.draws.len(0), day.draws.count(day.draws.seen()));
        let fails = |&count: &usize| {
            decide(Late { count, among, time: 0.0 }, day.risk(customer), draws) == Some(false)
        };
        let failing = (0..=among).find(fails)?;
        let mut vehicles: Vec<usize> = day.stops[customer].vehicles.clone().collect();
        vehicles.dedup_by_key(|vehicle| day.vehicles[*vehicle]);
        (self.customer, self.best) = (customer, None);
        for &vehicle in &vehicles {
            self.arrive(vehicle, day.vehicles[vehicle].start, self.replay.leave(vehicle, 0));
            if self.fewest() < failing {
                return None;
            }
        }
        self.shortest_paths()?;
        // The first search is the proof, and the second looks for the best of the ways that fail.
        for bar in [failing, among + 1] {
            let until = self.work + WORK_OF_A_SEARCH;
            let whole = vehicles.iter().all(|&vehicle| {
                let (start, starts) = (day.vehicles[vehicle].start, self.replay.leave(vehicle, 0));
                self.branch(vehicle, start, &starts, (failing, bar), until)
            });
            if self.fewest() < failing || (bar == failing && !whole) {
                return None;
            }
        }
        let Some((_, vehicle, path)) = self.best.take() else { return Some(1.0) };
        Some(self.replay.risks(vehicle, &path)[path.len() - 1].1)
    }

    fn fewest(&self) -> usize {
        self.best.as_ref().map_or(usize::MAX, |best| best.0)
    }

    /// Whether a way to the customer's slot can lead through `node`.
    fn is_on_the_way(&self, node: usize) -> bool {
        let day = self.replay.day;
        let opens_in_time = day.stops[node].slot[0] <= day.stops[self.customer].slot[1];
        (1..=day.customers).contains(&node) && node != self.customer && opens_in_time
    }

    /// Bellman and Ford's method, in all the draws at once.
    fn shortest_paths(&mut self) -> Option<()> {
        let (graph, count) = (&self.replay.day.instance.graph, self.replay.day.draws.len(0));
        self.rest = vec![Block([f32::INFINITY; BLOCK]); graph.nodes()];
        self.rest[self.customer] = Block::default();
        let (mut queue, mut queued) = (VecDeque::from([self.customer]), vec![false; graph.nodes()]);
        while let Some(to) = queue.pop_front() {
            queued[to] = false;
            let onward = self.rest[to];
            for from in graph.entering(to).iter().map(|&arc| graph.ends()[arc].0) {
                if !self.is_on_the_way(from) {
                    continue;
                }
                let (legs, mut fell) = (self.replay.times(0, (from, to)), false);
                let rest = self.rest[from].0[..count].iter_mut();
                for ((rest, leg), onward) in rest.zip(&legs.0).zip(&onward.0) {
                    let way = leg.max(0.0) + onward;
                    (fell, *rest) = (fell | (way < *rest), rest.min(way));
                }
                if fell && !std::mem::replace(&mut queued[from], true) {
                    queue.push_back(from);
                }
                self.work += 1;
            }
            (self.work < WORK).then_some(())?;
        }
        Some(())
    }

    /// Ends the path at the customer.
    fn arrive(&mut self, vehicle: usize, from: usize, mut starts: Starts) {
        if self.replay.day.mean(from, self.customer).is_some() {
            self.replay.drive(vehicle, 0, (from, self.customer), &mut starts);
            if starts.summary.late.count < self.fewest() {
                let path = [&self.path[..], &[self.customer]].concat();
                self.best = Some((starts.summary.late.count, vehicle, path));
            }
        }
    }

    /// Tries every way on that may have fewer late draws than `bar`, or until one has fewer than
    /// `failing`. Says whether it got through them all.
    fn branch(
        &mut self,
        vehicle: usize,
        from: usize,
        starts: &Starts,
        (failing, bar): (usize, usize),
        until: usize,
    ) -> bool {
        let (day, own) = (self.replay.day, &self.replay.day.vehicles[vehicle]);
        let closes = (day.stops[self.customer].slot[1] - own.leaves) as f32;
        let (graph, quickest) = (&day.instance.graph, (own.slowness * day.pace.least()) as f32);
        let mut onward = Vec::new();
        self.arrive(vehicle, from, *starts);
        for to in graph.leaving(from).iter().map(|&arc| graph.ends()[arc].1) {
            if self.is_on_the_way(to) && !self.path.contains(&to) {
                let mut next = *starts;
                self.replay.drive(vehicle, 0, (from, to), &mut next);
                let times = next.times.0[..day.draws.len(0)].iter().zip(&self.rest[to].0);
                let soonest = times.map(|(start, rest)| start + quickest * rest);
                let late = soonest.filter(|time| time * (1.0 - 1e-5) > closes).count();
                onward.push((late, to));
                self.work += 1;
            }
        }
        onward.sort_unstable();
        onward.into_iter().all(|(late, to)| {
            if late >= bar.min(self.fewest()) {
                return true;
            }
            if self.fewest() < failing || self.work > until || self.path.len() >= DEEPEST {
                return false;
            }
            let mut next = Box::new(*starts);
            self.replay.drive(vehicle, 0, (from, to), &mut next);
            self.path.push(to);
            let whole = self.branch(vehicle, to, &next, (failing, bar), until);
            self.path.pop();
            whole
        })
    }
}
