use fastrand::Rng;

use super::*;
use crate::machine::Relation;
use crate::measure::Estimate;

/// The tiers of a machine whose pairs take `nanos(a, b)`; `None` is unmeasured.
fn tiers(machine: &Machine, mut nanos: impl FnMut(usize, usize) -> Option<f64>) -> Vec<Tier> {
    let cpus = machine.usable();
    let row = |(a, b)| {
        let ns = Estimate::of(nanos(a, b))?;
        Some(MatrixRow { cpus: [a, b], relation: machine.relation(a, b), ns, line_ns: None, lines: None })
    };
    let rows: Vec<_> = (0..cpus.len()).flat_map(|b| (0..b).map(move |a| (a, b))).filter_map(row).collect();
    find(machine, &cpus, &rows)
}

fn counts(tiers: &[Tier]) -> Vec<usize> {
    tiers.iter().map(|tier| tier.groups.len()).collect()
}

fn by_relation(machine: &Machine, a: usize, b: usize) -> f64 {
    match machine.relation(a, b) {
        Relation::SameCore => 8.0,
        Relation::SameCache => 20.0,
        Relation::SamePackage => 90.0,
        _ => 200.0,
    }
}

/// Up to 20% either way, and one pair in thirty disturbed by up to five times.
fn noisy(nanos: f64, random: &mut Rng) -> f64 {
    let spike = if nanos > 10.0 && random.u8(..30) == 0 { 1.0 + 4.0 * random.f64() } else { 1.0 };
    nanos * spike * (0.8 + 0.2 * (random.f64() + random.f64()))
}

#[test]
fn levels_are_found_through_noise_and_named_from_the_topology() {
    let machine = Machine::regular(2, 4, 4, 2);
    for seed in 0..30 {
        let mut random = Rng::with_seed(seed);
        let found = tiers(&machine, |a, b| Some(noisy(by_relation(&machine, a, b), &mut random)));
        assert_eq!(counts(&found), [32, 8, 2, 1], "seed {seed}");
        let names: Vec<_> = found.iter().map(|tier| tier.name.as_deref()).collect();
        assert_eq!(names, [Some("core"), Some("cache"), Some("package"), None]);
        assert!((found[2].median_ns - 90.0).abs() < 3.0);
    }
}

#[test]
fn a_mesh_has_no_groups_even_with_a_slow_cpu() {
    for (side, seed) in [3, 4, 8].into_iter().flat_map(|side| (0..30).map(move |seed| (side, seed))) {
        let mut random = Rng::with_seed(seed);
        let hops =
            |a: usize, b: usize| ((a % side).abs_diff(b % side) + (a / side).abs_diff(b / side)) as f64;
        let slowness = |a| if a == 0 && seed % 2 == 0 { 3.0 } else { 1.0 };
        let mesh = |a, b| Some(noisy((36.0 + 1.5 * hops(a, b)) * slowness(a), &mut random));
        assert_eq!(counts(&tiers(&Machine::regular(1, 1, side * side, 1), mesh)), [1], "{side}, seed {seed}");
    }
}

#[test]
fn groups_come_from_the_times_where_the_topology_is_wrong() {
    let found = tiers(&Machine::regular(1, 1, 8, 1), |a, b| Some(if a % 2 == b % 2 { 30.0 } else { 100.0 }));
    assert_eq!((&found[0].groups, &found[0].name), (&vec![vec![0, 2, 4, 6], vec![1, 3, 5, 7]], &None));
}

#[test]
fn one_core_with_two_threads_among_single_ones_is_a_tier() {
    for cpus in [3, 10] {
        let found = tiers(&Machine::regular(1, 1, cpus, 1), |_, b| Some(if b == 1 { 5.0 } else { 40.0 }));
        assert_eq!(counts(&found), [cpus - 1, 1]);
    }
}

#[test]
fn a_sample_of_each_relation_gives_the_same_tiers() {
    let machine = Machine::regular(2, 4, 4, 2);
    let mut random = Rng::with_seed(1);
    let found = tiers(&machine, |a, b| (random.u8(..8) == 0).then(|| by_relation(&machine, a, b)));
    assert_eq!(counts(&found), [32, 8, 2, 1]);
    assert_eq!(tiers(&machine, |_, _| None), []);
}

#[test]
fn spiked_siblings_stay_siblings() {
    let machine = Machine::regular(1, 4, 6, 2);
    for (spike, spiked) in [(1.9, 1), (1.9, 4), (3.0, 1), (3.0, 2)] {
        let mut random = Rng::with_seed(7);
        let mut left = spiked;
        let found = tiers(&machine, |a, b| {
            let is_spiked = machine.relation(a, b) == Relation::SameCore && left > 0 && a % 3 == 0;
            left -= usize::from(is_spiked);
            Some(by_relation(&machine, a, b) * if is_spiked { spike } else { 0.97 + 0.06 * random.f64() })
        });
        assert_eq!(counts(&found), [24, 4, 1], "{spiked} at {spike} times");
    }
}

#[test]
fn cores_without_a_twin_get_none() {
    let nanos =
        |a: usize, b: usize| if b < 16 && a / 2 == b / 2 { 16.0 } else { 45.0 + (a + b) as f64 / 9.0 };
    assert_eq!(counts(&tiers(&Machine::regular(1, 1, 20, 1), |a, b| Some(nanos(a, b)))), [12, 1]);
}

#[test]
fn a_coarse_clock_makes_no_tiers_of_its_own() {
    const TICK: f64 = 5.3;
    for seed in 0..30 {
        let mut random = Rng::with_seed(seed);
        let mut ticked = |nanos: f64| Some(TICK * (nanos / TICK + random.f64()).floor());
        let machine = Machine::regular(1, 2, 8, 2);
        let nanos = |a, b| by_relation(&machine, a, b) * 0.78 + (seed % 3) as f64;
        assert_eq!(counts(&tiers(&machine, |a, b| ticked(nanos(a, b)))), [16, 2, 1], "seed {seed}");
        for flat in [8.0, 14.0, 40.0] {
            let found = tiers(&Machine::regular(1, 1, 16, 1), |_, _| ticked(flat));
            assert_eq!(counts(&found), [1], "{flat} ns, seed {seed}");
        }
    }
}
