//! A bound on the k-th smallest sum of arcs that leads to a stop, for every k.
//!
//! Where no arc is negative, the k stops with the smallest sums are the beginnings of at most
//! `vehicles` routes. Between them these beginnings enter k customers, so the greatest of the sums
//! is at least an even share of the k cheapest entering arcs. It is also at least the k-th shortest
//! path from the depot. Negative arcs are taken as zero, and the most that they could take off one
//! path of k arcs is then taken off.
//!
//! A stop's cost is concave in the sum of its two squares, so the total is least when the small
//! go with the small. The argument is our own.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::spread::Spreads;
use super::{ascending, least_entering};
use crate::routing::{DEPOT, Instance};

/// No route has more than `longest` stops.
pub fn bound(instance: &Instance, spreads: &Spreads, longest: usize) -> f64 {
    let shared = smallest_sums(instance, |arc| spreads.shared[arc].max(0.0));
    let variances = smallest_sums(instance, |arc| spreads.own[arc].powi(2));
    let negative = least_entering(instance, |arc| spreads.shared[arc].min(0.0));
    let mut taken = 0.0;
    let squares = shared.iter().enumerate().map(|(k, sum)| {
        taken += if k < longest { negative[k] } else { 0.0 };
        f64::max(sum + taken, 0.0).powi(2)
    });
    let pairs = ascending(squares.collect()).into_iter().zip(ascending(variances));
    pairs.map(|(square, variance)| (square + variance).sqrt()).sum()
}

fn smallest_sums(instance: &Instance, value: impl Fn(usize) -> f64) -> Vec<f64> {
    let (mut sums, mut entered) = (shortest_paths(instance, &value), 0.0);
    for (k, least) in least_entering(instance, &value).into_iter().enumerate() {
        entered += least;
        sums[k] = sums[k].max(entered / instance.limits.vehicles.min(k + 1) as f64);
    }
    sums
}

/// To the customers, in ascending order, by Dijkstra's algorithm.
fn shortest_paths(instance: &Instance, value: impl Fn(usize) -> f64) -> Vec<f64> {
    let (graph, mut sums) = (&instance.graph, vec![f64::INFINITY; instance.graph.nodes()]);
    sums[DEPOT] = 0.0;
    // The bits of sums, which are not negative, are in the order of their values.
    let mut open = BinaryHeap::from([Reverse((0, DEPOT))]);
    while let Some(Reverse((bits, node))) = open.pop() {
        if bits > sums[node].to_bits() {
            continue;
        }
        for &arc in graph.leaving(node) {
            let (next, sum) = (graph.ends()[arc].1, sums[node] + value(arc));
            if sum < sums[next] {
                sums[next] = sum;
                open.push(Reverse((sum.to_bits(), next)));
            }
        }
    }
    ascending(sums.split_off(1))
}
