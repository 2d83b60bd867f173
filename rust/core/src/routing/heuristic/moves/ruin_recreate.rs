//! Ruin and recreate, after slack induction by string removals (SISR): takes strings of
//! neighbouring stops out, and puts each back by greedy insertion with blinks.
//!
//! Every customer that is taken out is listed, and is inserted exactly once. The ends of some route
//! are always among the places, so an insertion cannot fail: a broken limit or a missing arc is
//! only penalised.
//!
//! Source: the `vrp-core` crate's `AdjustedStringRemoval` and `RecreateWithBlinks`, which follow
//! Christiaens and Vanden Berghe, "Slack Induction by String Removals for Vehicle Routing
//! Problems".

use rand::Rng;
use rand::seq::SliceRandom;

use super::Random;
use crate::routing::DEPOT;
use crate::routing::heuristic::estimate::leg::{dot, plus};
use crate::routing::heuristic::estimate::linked_routes::LinkedRoutes;
use crate::routing::heuristic::estimate::penalised_cost::{
    BUDGET, LOAD, MISSING, PenalisedCost, TOTAL,
};

const LONGEST_STRING: usize = 7;
/// Routes of up to this many stops are summarised anew after each insertion. In longer ones a few
/// stops change little, and the summaries from before the ruin tell as well how the route will end
/// up.
const SHORT: usize = 15;
/// One place in two to this power is passed over, so that the same ruin has several outcomes.
const BLINK: usize = 5;

#[derive(Default)]
pub struct RuinRecreate {
    pub removed: Vec<usize>,
    /// The vertices after which the customer in hand may go.
    places: Vec<usize>,
    /// By vertex, the last turn in which it was among the places.
    listed: Vec<u64>,
    turn: u64,
}

impl RuinRecreate {
    /// Removes about `count` customers around `centre`. A ruin `across` routes passes over those
    /// that have been edited, and so makes room on many: full vehicles can only trade stops.
    pub fn ruin(
        &mut self,
        linked: &mut LinkedRoutes,
        centre: usize,
        count: usize,
        across: bool,
        random: &mut Random,
    ) {
        let (wanted, longest) =
            (self.removed.len() + count, random.random_range(2..=LONGEST_STRING));
        for &customer in [centre].iter().chain(&linked.low_rank.neighbours.around[centre]) {
            let room = wanted - self.removed.len();
            if room == 0 {
                break;
            }
            let edited = |&(route, _): &(usize, _)| route == linked.route(customer);
            if linked.placed(customer) && !(across && linked.touched.iter().any(edited)) {
                let length = random.random_range(1..=longest).min(room);
                self.remove_string(linked, customer, length, random);
            }
        }
    }

    /// Removes up to `length` consecutive customers, `at` among them.
    fn remove_string(
        &mut self,
        linked: &mut LinkedRoutes,
        at: usize,
        length: usize,
        random: &mut Random,
    ) {
        let mut vertex = at;
        for _ in 0..random.random_range(0..length) {
            if linked.node(linked.previous(vertex)) != DEPOT {
                vertex = linked.previous(vertex);
            }
        }
        for _ in 0..length {
            if linked.node(vertex) != DEPOT {
                let next = linked.next(vertex);
                linked.remove(vertex);
                self.removed.push(vertex);
                vertex = next;
            }
        }
    }

    /// Inserts all the removed customers.
    pub fn recreate(
        &mut self,
        linked: &mut LinkedRoutes,
        objective: &PenalisedCost,
        random: &mut Random,
    ) {
        let mut removed = std::mem::take(&mut self.removed);
        self.order(linked, &mut removed, random);
        let refresh = |linked: &mut LinkedRoutes, route: usize| {
            if linked.low_rank.varies && linked.after(linked.depot(route)).nth(SHORT).is_none() {
                linked.summarise(route);
            }
        };
        for i in 0..linked.touched.len() {
            refresh(linked, linked.touched[i].0);
        }
        // Unless time has a price within the budget too, the first stops use up all of it.
        let time_share = random.random::<f64>();
        while let Some(customer) = removed.pop() {
            self.find_places(linked, customer, random);
            let after = self.cheapest(linked, objective, customer, time_share, random);
            linked.insert(customer, after);
            if !removed.is_empty() {
                refresh(linked, linked.route(after));
            }
        }
        self.removed = removed;
    }

    /// The last is inserted first.
    fn order(&self, linked: &LinkedRoutes, removed: &mut [usize], random: &mut Random) {
        let (low_rank, kind) = (linked.low_rank, random.random_range(0..10));
        removed.shuffle(random);
        let key = |customer: usize| match kind {
            0 | 1 if linked.route_stats.len() > 1 => low_rank.instance.demands[customer] as f32,
            2 => low_rank.leg(DEPOT, customer).mean,
            3 => -low_rank.leg(DEPOT, customer).mean,
            _ => 0.0,
        };
        if kind < 4 {
            removed.sort_by(|&a, &b| key(a).total_cmp(&key(b)));
        }
    }

    fn find_places(&mut self, linked: &LinkedRoutes, customer: usize, random: &mut Random) {
        let (neighbours, places) = (&linked.low_rank.neighbours, &mut self.places);
        places.clear();
        let placed = |vertex: &&usize| linked.placed(**vertex);
        places.extend(neighbours.before[customer].iter().filter(placed));
        let successors = neighbours.after[customer].iter().filter(placed);
        places.extend(successors.map(|&next| linked.previous(next)));
        let vehicles = linked.route_stats.len();
        let depots = (0..vehicles).map(|route| linked.depot(route));
        places.extend(depots.clone().find(|&depot| linked.next(depot) == depot));
        let any = linked.depot(random.random_range(0..vehicles));
        // The ruined routes have room, and their ends may be far from any neighbour.
        let ruined = linked.touched.iter().map(|&(route, _)| linked.depot(route));
        for depot in std::iter::once(any).chain(ruined) {
            places.extend([depot, linked.previous(depot)]);
        }
        if places.len() < 8 {
            places.extend(depots.map(|depot| linked.previous(depot)));
        }
        self.listed.resize(linked.depot(vehicles), 0);
        self.turn += 1;
        places
            .retain(|&vertex| std::mem::replace(&mut self.listed[vertex], self.turn) != self.turn);
    }

    fn cheapest(
        &self,
        linked: &LinkedRoutes,
        objective: &PenalisedCost,
        customer: usize,
        time_share: f64,
        random: &mut Random,
    ) -> usize {
        let (low_rank, limits) = (linked.low_rank, objective.limits);
        let demand = low_rank.instance.demands[customer];
        let driven: f64 = match limits.total_budget.is_finite() {
            true => linked.route_stats.iter().map(|stats| stats.duration).sum(),
            false => 0.0,
        };
        let beyond = |amount: f64, more: f64, limit: f64| {
            (amount + more - limit).max(0.0) - (amount - limit).max(0.0)
        };
        let charged = |amount, more, limit| {
            time_share * more + (1.0 - time_share) * beyond(amount, more, limit)
        };
        let rates = [BUDGET, TOTAL, LOAD, MISSING].map(|which| objective.rate(which));
        let doubt = low_rank.mean_radius.sqrt();
        let blinks: u64 = (0..BLINK).fold(!0, |all, _| all & random.random::<u64>());
        let mut best = (f64::INFINITY, self.places[0]);
        for &after in &self.places {
            if blinks >> (after % 64) & 1 == 1 {
                continue;
            }
            let (next, stats) = (linked.next(after), &linked.route_stats[linked.route(after)]);
            let there = low_rank.leg(linked.node(after), customer);
            let (onward, old) = (low_rank.leg(customer, linked.node(next)), linked.leg_from(after));
            let (mut longer, mut cost) = (there.mean + onward.mean - old.mean, 0.0);
            if low_rank.varies {
                let (before, later) = (&linked.summaries[after], &linked.summaries[next]);
                let arrival = plus(before.shared, 1.0, there.shared);
                let sd = (dot(arrival, arrival) + before.own + there.own).sqrt();
                let change = plus(plus(there.shared, 1.0, onward.shared), -1.0, old.shared);
                let wider = later.wider(change, there.own + onward.own - old.own);
                cost = linked.curve.at(customer, sd).0 + later.onward_rate * wider;
                longer += doubt * wider;
            }
            let longer = f64::from(longer);
            let value = f64::from(cost)
                + (objective.driving(stats.duration + longer) - objective.driving(stats.duration))
                + rates[BUDGET] * charged(stats.duration, longer, limits.budget)
                + rates[TOTAL] * charged(driven, longer, limits.total_budget)
                + rates[LOAD] * beyond(stats.load, demand, limits.capacity)
                + rates[MISSING] * f64::from(there.missing + onward.missing - old.missing);
            if value < best.0 {
                best = (value, after);
            }
        }
        best.1
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::routing::heuristic::moves::testing::{CUSTOMERS, check_move, routes_of};

    #[test]
    fn the_removed_customers_come_back_and_the_others_keep_their_order() {
        let mut mover = RuinRecreate::default();
        let changed = check_move(|linked, objective, random| {
            let before = routes_of(linked);
            let (centre, count) = (random.random_range(1..=CUSTOMERS), random.random_range(1..=12));
            mover.ruin(linked, centre, count, count % 2 == 0, random);
            let removed = mover.removed.clone();
            assert!((1..=count).contains(&removed.len()));
            assert!((1..=CUSTOMERS).all(|stop| linked.placed(stop) != removed.contains(&stop)));
            mover.recreate(linked, objective, random);
            for (route, (old, new)) in before.iter().zip(routes_of(linked)).enumerate() {
                let stayed = |stop: &&usize| !removed.contains(stop);
                assert!(old.iter().filter(stayed).eq(new.iter().filter(stayed)));
                assert_eq!(linked.route_stats[route].load, linked.low_rank.instance.load(&new));
            }
        });
        assert!(changed > 600);
    }
}
