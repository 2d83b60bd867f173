//! The day against closed forms and enumeration. `tests/routing` sets it beside a NumPy replay.

use rand::Rng;

use super::replay::Late;
use super::verdict::decide;
use super::*;
use crate::Cancel;
use crate::math::normal;
use crate::routing::heuristic::{Effort, Goal};
use crate::routing::testing::{Random, assert_close, instance, random_routes, uniform};
use crate::routing::{Factors, Graph, Instance, Uncertainty, Width};
use crate::simd::Level;
use crate::times::Pace;
use crate::windows::Weights;

/// Two vehicles that differ, on an instance with one-sided, two-sided and open slots.
fn day(seed: u64, customers: usize) -> (Day, Random) {
    let (mut instance, mut random) = instance(seed, customers);
    instance.limits.vehicles = 2;
    let mut stop = |node: usize| {
        let opens = random.random_range(0.0..40.0);
        let closes = if node.is_multiple_of(4) { f64::INFINITY } else { opens + 35.0 };
        let first = usize::from(node == 3);
        Stop { slot: [opens, closes], pause: (node % 3) as f64, vehicles: first..2 }
    };
    let stops = (0..=customers).map(&mut stop).collect();
    let vehicle = |(leaves, slowness, capacity)| Vehicle {
        start: 0,
        end: 0,
        leaves,
        delayed: leaves > 0.0,
        slowness,
        capacity,
    };
    let vehicles = [(0.0, 1.0, 9.0), (4.0, 1.1, 12.0)].map(vehicle).into();
    let pace = Pace::new(vec![0.0, 20.0, 50.0], uniform(3, 0.8, 1.3, &mut random)).unwrap();
    let sampling = Sampling { lognormal: seed % 4 == 1, draws: 2048, seed };
    let day = Day::new(instance, customers, (stops, vehicles), (pace, vec![-1.0, 3.0]), sampling);
    (day.unwrap(), random)
}

fn no_budgets() -> Budgets {
    Budgets { each: vec![f64::INFINITY; 2], total: f64::INFINITY }
}

/// Every way to deal the customers out to the two vehicles, in every order.
fn all_routes(customers: usize) -> Vec<Vec<Vec<usize>>> {
    (1..=customers).fold(vec![vec![vec![]; 2]], |dealt, customer| {
        let mut grown = Vec::new();
        for (routes, vehicle) in dealt.iter().flat_map(|routes| [(routes, 0), (routes, 1)]) {
            for place in 0..=routes[vehicle].len() {
                grown.push(routes.clone());
                grown.last_mut().unwrap()[vehicle].insert(place, customer);
            }
        }
        grown
    })
}

#[test]
fn every_level_drives_the_same_bits() {
    for seed in 0..4 {
        let (day, mut random) = day(seed, 7);
        let route = &random_routes(&day.instance, &mut random).concat();
        let drive = |level| {
            let mut replay = Replay::new(&day).at_level(level);
            (replay.draws(1, route, true), replay.late(1, route, 7, day.draws.seen()))
        };
        let driven: Vec<_> = Level::available().map(drive).collect();
        assert!(driven[0].1.iter().any(|late| late.count > 0));
        assert!(driven.iter().all(|level| *level == driven[0]));
    }
}

#[test]
fn risks_match_the_closed_forms() {
    let graph = || Graph::new(3, vec![(0, 1), (1, 2), (2, 0)]).unwrap();
    for lognormal in [false, true] {
        let (loadings, own_variance) = (vec![3.0, -1.0, 0.0], vec![16.0, 8.0, 0.0]);
        let factors =
            Factors { rank: 1, loadings, own_variance, mean_radius: 0.0, cov_radius: 0.0 };
        let weights = [Weights { width: 0.05, early: 1.0, late: 1.0 }; 2];
        let instance =
            Instance::new(graph(), vec![20.0, 10.0, 1.0], Uncertainty::Factors(factors), &weights);
        let stop = |closes| Stop { slot: [f64::NEG_INFINITY, closes], pause: 0.0, vehicles: 0..1 };
        let stops = [f64::INFINITY, 154.0, 170.0].map(stop).into();
        let (leaves, slowness, capacity) = (100.0, 1.0, f64::INFINITY);
        let vehicle = Vehicle { start: 0, end: 0, leaves, delayed: false, slowness, capacity };
        let pace = (Pace::new(vec![0.0], vec![2.0]).unwrap(), vec![]);
        let sampling = Sampling { lognormal, draws: 100_000, seed: 1 };
        let day = Day::new(instance.unwrap(), 2, (stops, vec![vehicle]), pace, sampling).unwrap();
        let risks = Replay::new(&day).risks(0, &[1, 2]);
        if lognormal {
            let variance = (1.0_f64 + 25.0 / 400.0).ln();
            let score = ((27.0_f64 / 20.0).ln() + variance / 2.0) / variance.sqrt();
            assert_close(risks[0].1, normal::below(-score), 0.003);
        } else {
            assert_close(risks[0].1, normal::below(-7.0 / 5.0), 0.003);
            assert_close(risks[1].1, normal::below(-5.0 / 28.0_f64.sqrt()), 0.004);
        }
    }
}

#[test]
fn the_test_passes_what_is_clearly_within_and_fails_what_is_past() {
    let (_, mut random) = instance(0, 2);
    let mut passes = |truth: f64| {
        let mut late = Late::default();
        loop {
            let count = (0..512).filter(|_| random.random_bool(truth)).count();
            late += Late { count, among: 512, time: 0.0 };
            if let Some(within) = decide(late, 0.05, 32_768) {
                return within;
            }
        }
    };
    assert_eq!((0..100).filter(|_| passes(0.04)).count(), 100);
    assert_eq!((0..100).filter(|_| passes(0.053)).count(), 0);
}

#[test]
fn the_search_finds_what_enumeration_finds_on_any_threads() {
    let mut solved = 0;
    for seed in 0..24 {
        let (day, _) = day(seed, 5);
        let mut replay = Replay::new(&day);
        let mut budgets = no_budgets();
        budgets.each[0] = 45.0;
        let mut allowed = all_routes(5);
        allowed.retain(|routes| {
            day.fits(routes, &budgets) && (0..2).all(|k| replay.at_risk(k, &routes[k]).is_empty())
        });
        let durations = |routes: &Vec<Vec<usize>>| [0, 1].map(|k| day.duration(k, &routes[k]));
        for goal in [Goal::Driving, Goal::Longest, Goal::Windows(Width::Free)] {
            let [alone, shared] = [1, 3].map(|threads| {
                let effort =
                    Effort { iterations: Some(1500), seconds: f64::INFINITY, seed, threads };
                let start = [vec![], vec![]];
                improve((&day, &budgets), goal, &start, effort, &Cancel::default(), &|_| {})
            });
            assert_eq!(alone, shared);
            assert_eq!(alone.violation == 0.0, !allowed.is_empty(), "{seed} {goal:?}");
            assert_eq!(alone.violation == 0.0, allowed.contains(&alone.routes));
            if alone.violation == 0.0 && goal != Goal::Windows(Width::Free) {
                let score = |[a, b]: [f64; 2]| if goal == Goal::Driving { a + b } else { a.max(b) };
                let least = allowed.iter().map(durations).map(score).fold(f64::INFINITY, f64::min);
                assert_close(alone.score, least, 1e-9);
                solved += 1;
            }
        }
    }
    assert!(solved >= 20, "{solved}");
}

#[test]
fn a_hopeless_slot_is_kept_by_no_route() {
    let mut named = 0;
    // The lognormal ones, since the proof takes no leg to be negative.
    for seed in (1..80).step_by(4) {
        let (mut day, mut random) = day(seed, 4);
        day.stops[2].slot = [0.0, random.random_range(3.0..25.0)];
        let mut replay = Replay::new(&day);
        let mut risks = Vec::new();
        for routes in all_routes(4) {
            for (vehicle, route) in routes.iter().enumerate().filter(|(_, r)| r.last() == Some(&2))
            {
                if day.legs(vehicle, route).take(route.len()).all(|(a, b)| day.mean(a, b).is_some())
                {
                    risks.push(replay.risks(vehicle, route)[route.len() - 1].1);
                }
            }
        }
        let least = risks.into_iter().fold(1.0, f64::min);
        match hopeless(&day, &Cancel::default()).into_iter().find(|found| found.0 == 2) {
            Some((_, risk)) => {
                assert!(least > day.risk(2) && risk >= least && risk < least + 0.05);
                named += 1;
            }
            None => assert!(least < day.risk(2) + 0.1),
        }
    }
    assert!(named >= 5, "{named}");
}
