//! No bound exceeds the true cost of a completion, and no tour that could win is ever dropped.

use rand::Rng;

use super::*;
use crate::Cancel;
use crate::routing::Coster;
use crate::routing::search::Tour;
use crate::routing::search::branching::Parent;
use crate::routing::testing::{Random, tours, with_budget};

const CUSTOMERS: usize = 6;

/// Follows `tour` through the diagram, and checks the bound of each of its prefixes.
fn check_tour(branch: &Branch, bound: &Bound, task: &Task, tour: &Tour, ceiling: f64) {
    let rest = &tour.route[branch.prefix.stops.len()..];
    let path = branch.diagram.path_of(rest).expect("the tour is kept");
    let (mut prefix, mut prefix_penalty) = (branch.prefix.clone(), 0.0);
    for (layer, edge) in path.iter().enumerate() {
        let rest: f64 = path[layer..].iter().map(|edge| edge.price(&bound.penalties)).sum();
        assert!(bound.by_way_of(edge) <= rest + 1e-9);
        assert!(bound.prefix_bound(layer, &prefix, prefix_penalty) + rest <= ceiling + 1e-9);
        prefix = prefix.then(edge, task.instance, &mut Coster::new(task.instance));
        prefix_penalty += bound.penalties[usize::from(edge.arc)];
    }
}

/// Works on `branch` with random groups and splits, then on each of its children.
fn check_branch(mut branch: Branch, task: &Task, winners: &[&Tour], random: &mut Random) {
    let ceiling = |tour: &Tour| if task.costing { tour.cost } else { 0.0 };
    let open = branch.prefix.open;
    for round in 0..3 {
        let Some((bound, paths)) =
            branch.tune(task, Effort { steps: 2 * round, ..Effort::of(false, true) })
        else {
            return assert!(winners.is_empty());
        };
        for tour in winners {
            assert!(branch.least <= ceiling(tour) + 1e-9);
            check_tour(&branch, &bound, task, tour, ceiling(tour));
        }
        if round == 2 && branch.diagram.legs() > 2 {
            return check_parent(Parent::new((branch, bound)), task, winners, random);
        }
        move_toward(&mut branch.legs, task, &branch.diagram, &paths, random.random());
        branch.multipliers.add_group(open & (random.random::<Set>() | 1 << open.ilog2()));
        let refine = branch.refine(task, &bound);
        let memory_sets: Vec<Set> =
            (0..=CUSTOMERS).map(|_| open & random.random::<Set>()).collect();
        branch.diagram = refine.run(0, 0, &memory_sets, usize::MAX).expect("there is most_edges");
    }
}

fn check_parent(parent: Parent, task: &Task, winners: &[&Tour], random: &mut Random) {
    let mut covered = 0;
    for branch in (0..parent.children.len()).filter_map(|child| parent.open(child, task)) {
        let start = branch.prefix.route();
        let mut inherited = winners.to_vec();
        inherited.retain(|tour| tour.route.starts_with(&start));
        covered += inherited.len();
        check_branch(branch, task, &inherited, random);
    }
    assert_eq!(covered, winners.len());
}

#[test]
fn no_bound_exceeds_the_cost_of_a_completion() {
    let mut checked = 0;
    for seed in 0..60 {
        let (instance, random) = &mut with_budget(seed, CUSTOMERS);
        let tours: Vec<Tour> =
            tours(instance).into_iter().map(|(route, cost)| Tour { route, cost }).collect();
        // Without a tour to beat, every tour within the budget is a winner.
        let incumbent = (seed % 5 > 0).then(|| tours[random.random_range(0..tours.len())].clone());
        let cancel = Cancel::default();
        let task = Task::new(instance, incumbent, &cancel);
        let wins = |tour: &&Tour| !task.costing || tour.cost < task.cutoff();
        let winners: Vec<&Tour> = tours.iter().filter(wins).collect();
        checked += winners.len();
        let mut root = Branch::root(&task);
        if seed % 4 == 0 {
            root.take_steps();
        }
        check_branch(root, &task, &winners, random);
    }
    assert!(checked > 2_000);
}
