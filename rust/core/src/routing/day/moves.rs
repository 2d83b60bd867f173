//! Routes in hand, and the moves on them: ruin and recreate, and the exchange of two routes' tails.
//!
//! Strings of stops are removed around one customer, and each is put back where it costs least.
//! The places are ranked on mean times, and only the best few are driven through the draws.
//!
//! Source: the description of slack induction by string removals in the ALNS package's examples,
//! which credits Christiaens and Vanden Berghe.

use rand::seq::{IndexedRandom, IteratorRandom, SliceRandom};
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::objective::{Objective, Sums, Task};
use super::replay::{Replay, Summary};
use super::timeline::Timeline;
use super::verdict::{allowed, count_at};
use crate::routing::heuristic::Goal;

/// The shares of moves that exchange tails, and that reverse a stretch.
const EXCHANGES: f64 = 0.1;
const REVERSALS: f64 = 0.03;
/// The share of moves that go to the routes which break something, if any do.
const MENDING: f64 = 0.5;
const MOST_STRINGS: usize = 4;
const LONGEST_STRING: usize = 8;
/// The chance of overlooking a place.
const BLINK: f64 = 0.02;
/// The most places that are driven for one insertion.
const DRIVEN: usize = 10;
/// With more vehicles than this, a customer first tries only its neighbours' and the idle ones.
const FEW_VEHICLES: usize = 24;
/// What a stop that is late at mean times is past its risk by, at least.
const LATE_AT_MEANS: f64 = 0.06;
/// The first block errs, so each move draws its own margin on it from here, in standard errors.
const MARGINS: std::ops::Range<f64> = -0.7..1.3;
/// So that the first routes pass the whole test too.
const FIRST_MARGIN: f64 = -3.0;

pub struct Hand<'a> {
    pub task: &'a Task<'a>,
    pub replay: Replay<'a>,
    pub random: Xoshiro256PlusPlus,
    pub timelines: Vec<Timeline>,
    /// By vehicle. Those of an edited route are only the ones that need no draws.
    pub sums: Vec<Sums>,
    pub all: Sums,
    /// The vehicles that this move has edited, with their routes and sums before it.
    pub edited: Vec<(usize, Vec<usize>, Sums)>,
    loads: Vec<f64>,
    vehicle_of: Vec<Option<usize>>,
    margin: f64,
    places: Vec<(f64, f64, usize, usize)>,
}

impl<'a> Hand<'a> {
    /// With all the routes empty.
    pub fn new(task: &'a Task<'a>, seed: u64) -> Self {
        let (day, vehicles) = (task.day, task.day.vehicles.len());
        Self {
            task,
            replay: Replay::new(day),
            random: Xoshiro256PlusPlus::seed_from_u64(seed),
            timelines: vec![Timeline::default(); vehicles],
            sums: vec![Sums::default(); vehicles],
            all: Sums::default(),
            edited: Vec::new(),
            loads: vec![0.0; vehicles],
            vehicle_of: vec![None; day.customers + 1],
            margin: FIRST_MARGIN,
            places: Vec::new(),
        }
    }

    /// Takes `routes`, and inserts whoever they leave out or give to a vehicle that may not.
    pub fn deal(&mut self, routes: &[Vec<usize>], objective: &Objective) {
        let day = self.task.day;
        for (vehicle, route) in routes.iter().enumerate() {
            let may = |node: &usize| day.stops[*node].vehicles.contains(&vehicle);
            self.edit(vehicle, &route.iter().copied().filter(may).collect::<Vec<_>>());
        }
        let mut absent: Vec<usize> =
            (1..=day.customers).filter(|&node| self.vehicle_of[node].is_none()).collect();
        absent.shuffle(&mut self.random);
        absent.sort_by(|&a, &b| day.stops[a].slot[1].total_cmp(&day.stops[b].slot[1]));
        absent.into_iter().for_each(|customer| self.insert(customer, objective));
    }

    pub fn set_sums(&mut self, vehicle: usize, sums: Sums) {
        self.all = self.all - self.sums[vehicle] + sums;
        self.sums[vehicle] = sums;
    }

    fn set(&mut self, vehicle: usize, route: &[usize]) {
        self.timelines[vehicle].set(route);
        self.loads[vehicle] = self.task.day.instance.load(route);
        route.iter().for_each(|&customer| self.vehicle_of[customer] = Some(vehicle));
    }

    fn edit(&mut self, vehicle: usize, route: &[usize]) {
        if self.edited.iter().all(|edited| edited.0 != vehicle) {
            let before = self.timelines[vehicle].route().to_vec();
            self.edited.push((vehicle, before, self.sums[vehicle]));
        }
        self.set(vehicle, route);
        let (day, mut duration, mut missing) = (self.task.day, 0.0, 0.0);
        for (from, to) in day.legs(vehicle, route) {
            match day.mean(from, to) {
                Some(mean) => duration += mean,
                None => missing += 1.0,
            }
        }
        self.set_sums(vehicle, self.task.sums(vehicle, duration, self.loads[vehicle], missing));
    }

    pub fn undo(&mut self) {
        while let Some((vehicle, route, sums)) = self.edited.pop() {
            if self.timelines[vehicle].route() != route {
                self.set(vehicle, &route);
            }
            self.set_sums(vehicle, sums);
        }
    }

    /// Edits the routes by one random move.
    pub fn propose(&mut self, objective: &Objective) {
        self.margin = self.random.random_range(MARGINS);
        let centre = self.centre();
        let kind = self.random.random::<f64>();
        let relinked = kind < EXCHANGES + REVERSALS && self.relink(centre, kind < EXCHANGES);
        if relinked && self.random.random_bool(0.5) {
            return;
        }
        let mut removed = self.ruin(centre, if relinked { 2 } else { LONGEST_STRING });
        removed.shuffle(&mut self.random);
        let (day, order) = (self.task.day, self.random.random_range(0..8));
        let way_out = |node: usize| {
            day.mean(day.vehicles[day.stops[node].vehicles.start].start, node).unwrap_or(0.0)
        };
        let key = |node: usize| match order {
            0 => -day.instance.demands[node],
            1 | 2 => -way_out(node),
            3 => day.stops[node].slot[1],
            4 => -day.stops[node].slot[0],
            _ => 0.0,
        };
        removed.sort_by(|&a, &b| key(a).total_cmp(&key(b)));
        removed.into_iter().for_each(|customer| self.insert(customer, objective));
    }

    /// Any customer, but more often one on a route that breaks something. Among many routes, chance
    /// alone would be slow to mend the last few.
    fn centre(&mut self) -> usize {
        if self.all.is_broken() && self.random.random_bool(MENDING) {
            let broken = self.timelines.iter().zip(&self.sums).filter(|(_, sums)| sums.is_broken());
            let route = broken.choose(&mut self.random).map(|(timeline, _)| timeline.route());
            if let Some(&customer) = route.and_then(|route| route.choose(&mut self.random)) {
                return customer;
            }
        }
        self.random.random_range(1..=self.task.day.customers)
    }

    /// A customer's vehicle, and its place on that route.
    fn find(&self, customer: usize) -> Option<(usize, usize)> {
        let vehicle = self.vehicle_of[customer]?;
        Some((vehicle, self.timelines[vehicle].route().iter().position(|&node| node == customer)?))
    }

    /// Makes a neighbour follow `customer`: by an exchange of tails, or by a reversal.
    fn relink(&mut self, customer: usize, exchange: bool) -> bool {
        let near = &self.task.near[customer];
        let other = near[..near.len().min(12)].choose(&mut self.random);
        let (Some((a, i)), Some((b, j))) = (self.find(customer), other.and_then(|&n| self.find(n)))
        else {
            return false;
        };
        let (mut first, second) = (self.timelines[a].route().to_vec(), self.timelines[b].route());
        if a == b {
            first[i.min(j) + 1..=i.max(j)].reverse();
            self.edit(a, &first);
            return true;
        }
        let routes =
            [[&first[..=i], &second[j..]].concat(), [&second[..j], &first[i + 1..]].concat()];
        let may = |route: &[usize], vehicle| {
            route.iter().all(|&node| self.task.day.stops[node].vehicles.contains(&vehicle))
        };
        let allowed = exchange && may(&routes[0], a) && may(&routes[1], b);
        if allowed {
            self.edit(a, &routes[0]);
            self.edit(b, &routes[1]);
        }
        allowed
    }

    /// Removes strings of up to `longest` stops around `centre`, and returns their customers.
    fn ruin(&mut self, centre: usize, longest: usize) -> Vec<usize> {
        let (task, mut removed, mut ruined) = (self.task, Vec::new(), Vec::new());
        let strings = self.random.random_range(1..=MOST_STRINGS);
        for &customer in std::iter::once(&centre).chain(&task.near[centre]) {
            let Some((vehicle, place)) = self.find(customer) else { continue };
            // A long route can pass the same spot twice.
            let mut route = self.timelines[vehicle].route().to_vec();
            if ruined.contains(&vehicle) && route.len() < 3 * LONGEST_STRING {
                continue;
            }
            let length = self.random.random_range(1..=longest.min(route.len()));
            let firsts = (place + 1).saturating_sub(length)..=place.min(route.len() - length);
            let first = self.random.random_range(firsts);
            for customer in route.drain(first..first + length) {
                self.vehicle_of[customer] = None;
                removed.push(customer);
            }
            self.edit(vehicle, &route);
            ruined.push(vehicle);
            if ruined.len() == strings {
                break;
            }
        }
        removed
    }

    fn insert(&mut self, customer: usize, objective: &Objective) {
        let all = self.task.day.stops[customer].vehicles.clone();
        let mut best = None;
        if all.len() > FEW_VEHICLES {
            let near = self.task.near[customer].iter().filter_map(|&node| self.vehicle_of[node]);
            let idle = all.clone().filter(|&vehicle| self.timelines[vehicle].route().is_empty());
            let mut likely: Vec<usize> = near.filter(|v| all.contains(v)).chain(idle).collect();
            likely.sort_unstable();
            likely.dedup();
            best = self.best_place(customer, likely.into_iter(), objective);
        }
        let best = (best.filter(|&(_, _, harmless)| harmless))
            .or_else(|| self.best_place(customer, all.clone(), objective));
        let (vehicle, place, _) = best.unwrap_or((all.start, 0, false));
        let mut route = self.timelines[vehicle].route().to_vec();
        route.insert(place, customer);
        self.edit(vehicle, &route);
    }

    /// A vehicle, a place on its route, and whether nobody is made late there.
    fn best_place(
        &mut self,
        customer: usize,
        vehicles: impl Iterator<Item = usize>,
        objective: &Objective,
    ) -> Option<(usize, usize, bool)> {
        let mut places = std::mem::take(&mut self.places);
        places.clear();
        let mut idle = None;
        for vehicle in vehicles {
            self.rank(customer, vehicle, objective, &mut places);
            // Of idle vehicles that are alike, one is enough.
            if self.timelines[vehicle].route().is_empty() {
                let own = &self.task.day.vehicles[vehicle];
                let like = Some((places[places.len() - 1].0, own.leaves, own.slowness));
                if std::mem::replace(&mut idle, like) == like {
                    places.pop();
                }
            }
        }
        let order = |a: &(f64, f64, usize, usize), b: &(f64, f64, usize, usize)| {
            a.0.total_cmp(&b.0).then((a.2, a.3).cmp(&(b.2, b.3)))
        };
        // However far it has to drive, an idle vehicle may be the only one that is in time.
        let is_idle =
            |place: &&(f64, f64, usize, usize)| self.timelines[place.2].route().is_empty();
        let idle = places.iter().filter(is_idle).min_by(|a, b| order(a, b)).copied();
        if places.len() > DRIVEN {
            places.select_nth_unstable_by(DRIVEN, order);
            places.truncate(DRIVEN);
        }
        places.extend(idle.filter(|idle| !places.contains(idle)));
        places.sort_unstable_by(order);
        let (mut least, mut best) = (f64::INFINITY, None);
        for (rank, &(guess, plain, vehicle, place)) in places.iter().enumerate() {
            if guess >= least {
                break;
            }
            if rank + 1 < places.len() && self.random.random_bool(BLINK) {
                continue;
            }
            let (cost, harmless) = self.drive(customer, (vehicle, place), objective, least - plain);
            if plain + cost < least {
                (least, best) = (plain + cost, Some((vehicle, place, harmless)));
            }
        }
        self.places = places;
        best
    }

    /// Lists each place on the route: a guess at its value that errs low, and the part of that
    /// value which needs no draws.
    fn rank(
        &mut self,
        customer: usize,
        vehicle: usize,
        objective: &Objective,
        places: &mut Vec<(f64, f64, usize, usize)>,
    ) {
        let (task, day, timeline) = (self.task, self.task.day, &mut self.timelines[vehicle]);
        if task.timed {
            timeline.refresh(&mut self.replay, vehicle);
        }
        let (route, own, stop) = (timeline.route(), &day.vehicles[vehicle], &day.stops[customer]);
        let (sums, load) =
            (self.sums[vehicle], self.loads[vehicle] + day.instance.demands[customer]);
        let others = Sums { late: 0.0, windows: 0.0, ..self.all - sums };
        let first = places.len();
        for place in 0..=route.len() {
            let (from, to) = day.gap(vehicle, route, place);
            // Once the route has a place, those that the slots rule out add nothing.
            let too_soon = task.timed && stop.slot[0] > timeline.latest(place);
            if too_soon && place < route.len() {
                continue;
            }
            let leaves =
                own.leaves + if task.timed { timeline.before(place).mean.into() } else { 0.0 };
            if leaves > stop.slot[1] && places.len() > first {
                break;
            }
            let saved = if route.is_empty() { Some(0.0) } else { day.mean(from, to) };
            let legs = [day.mean(from, customer), day.mean(customer, to), saved];
            let ([there, on, saved], absent) =
                (legs.map(|leg| leg.unwrap_or(0.0)), legs.map(|leg| f64::from(leg.is_none())));
            let missing = sums.missing + absent[0] + absent[1] - absent[2];
            let grown = task.sums(vehicle, sums.duration + there + on - saved, load, missing);
            let plain = objective.value(task, &(others + grown));
            let mut guess = plain;
            if task.timed {
                let drive = |time: f64, mean: f64| time + own.slowness * day.pace.at(time) * mean;
                let start = (drive(leaves, there) + stop.pause).max(stop.slot[0]);
                let onward = drive(start, on) + day.stops[to].pause;
                let late = (start - stop.slot[1]).max(onward - timeline.latest(place));
                if late > 1e-3 * task.detour {
                    guess +=
                        objective.of_lateness() * LATE_AT_MEANS * (1.0 + 0.1 * late / task.detour);
                }
            }
            places.push((guess, plain, vehicle, place));
        }
    }

    /// What the insertion adds in lateness and windows, and whether it adds no lateness. It gives
    /// up once that passes `most`.
    fn drive(
        &mut self,
        customer: usize,
        at: (usize, usize),
        objective: &Objective,
        most: f64,
    ) -> (f64, bool) {
        let (task, day, margin) = (self.task, self.task.day, self.margin);
        if !task.timed {
            return (0.0, true);
        }
        let (among, only) = (day.draws.len(0), day.draws.seen().len() == 1);
        let windows = matches!(task.goal, Goal::Windows(_));
        let (mut late, mut wider) = (0.0, 0.0);
        let visit = |node: usize, new: &Summary, old: Option<&Summary>| {
            if new.late.count + old.map_or(0, |old| old.late.count) > 0 {
                let risk = day.risk(node);
                let most = if only { allowed(risk, among) } else { count_at(risk, among, margin) };
                let excess = |summary: &Summary| task.excess(summary.late, most.max(0.0));
                late += excess(new) - old.map_or(0.0, excess);
            }
            if windows && (1..=day.customers).contains(&node) {
                wider += task.rates[node] * f64::from(new.sd - old.map_or(0.0, |old| old.sd));
            }
            objective.of_lateness() * late + wider < most
        };
        self.timelines[at.0].try_insertion(&mut self.replay, at, customer, visit);
        (objective.of_lateness() * late + wider, late <= 0.0)
    }
}
