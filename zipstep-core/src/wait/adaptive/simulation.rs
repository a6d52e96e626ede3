//! Runs the [`Policy`] against made-up machines and workloads, with no clock and no threads.

use super::policy::{Nanos, Outcome, Policy};

const MICROSECOND: i64 = 1_000;
const SPIN: i64 = MICROSECOND;
const FREE_YIELD: i64 = 500;
const TIME_SLICE: i64 = 3_000 * MICROSECOND;
const WAITS: i64 = 100_000;

/// What else runs on the waiter's CPU.
#[derive(Clone, Copy, PartialEq)]
enum Cpu {
    Own,
    /// The notifier, which can answer only once the waiter yields or sleeps.
    SharedWithPeer,
    /// A thread that never yields.
    SharedWithBusyThread,
    /// Other waiters, which use 200 µs for each yield of this one.
    Crowded,
    /// A busy thread, while other threads wait at the same place.
    AmongWaiters,
}

/// Sums over a run of waits.
#[derive(Debug, Default)]
struct Totals {
    cpu_time: i64,
    spins: i64,
    yields: i64,
    sleeps: i64,
    /// The real time from the start of a wait to its last yield or pause.
    longest_awake: i64,
}

/// Makes one wait, for an event that is `gap` away.
fn wait(policy: &mut Policy, cpu: Cpu, gap: i64, totals: &mut Totals) {
    let spin = if policy.should_spin() { SPIN } else { 0 };
    let is_ready = gap <= spin && cpu != Cpu::SharedWithPeer;
    totals.spins += i64::from(spin > 0);
    totals.cpu_time += if is_ready { gap } else { spin };
    *policy = policy.after_spinning(is_ready);
    if is_ready {
        return;
    }
    let plan = policy.stay_awake(cpu == Cpu::AmongWaiters);
    let round = match cpu {
        Cpu::SharedWithBusyThread | Cpu::AmongWaiters if plan.yields => TIME_SLICE,
        Cpu::Crowded if plan.yields => 200 * MICROSECOND,
        _ => FREE_YIELD,
    };
    let mut outcome = Outcome { has_other_waiters: cpu == Cpu::AmongWaiters, ..Outcome::default() };
    while !outcome.has_succeeded && outcome.elapsed < plan.length {
        totals.longest_awake = totals.longest_awake.max(spin + i64::from(outcome.elapsed));
        outcome.elapsed += round as Nanos;
        outcome.rounds += 1;
        let peer_has_run = plan.yields || cpu != Cpu::SharedWithPeer;
        outcome.has_succeeded = peer_has_run && spin + i64::from(outcome.elapsed) >= gap;
        totals.cpu_time += FREE_YIELD;
        totals.yields += i64::from(plan.yields);
    }
    totals.sleeps += i64::from(!outcome.has_succeeded);
    *policy = policy.after_staying_awake(outcome);
}

fn run(policy: &mut Policy, cpu: Cpu, mut gap: impl FnMut() -> i64) -> Totals {
    let mut totals = Totals::default();
    (0..WAITS).for_each(|_| wait(policy, cpu, gap(), &mut totals));
    totals
}

fn steady(cpu: Cpu, gap: i64) -> Totals {
    run(&mut { Policy::NEW }, cpu, || gap)
}

#[test]
fn quick_answers_are_met_by_the_spin_alone() {
    let totals = steady(Cpu::Own, 200);
    assert_eq!((totals.yields, totals.sleeps), (0, 0));
}

#[test]
fn events_closer_than_the_cost_of_a_sleep_keep_it_awake() {
    assert_eq!(steady(Cpu::Own, 8 * MICROSECOND).sleeps, 0);
}

#[test]
fn slower_events_cost_a_few_microseconds_each_and_a_sleep() {
    for gap in [20, 40, 60, 1_000].map(|gap| gap * MICROSECOND) {
        let totals = steady(Cpu::Own, gap);
        assert!(totals.cpu_time < WAITS * 5 * MICROSECOND, "{gap}: {totals:?}");
        assert!(totals.sleeps > WAITS * 9 / 10, "{gap}: {totals:?}");
    }
}

#[test]
fn a_peer_on_the_same_cpu_is_yielded_to_and_seldom_spun_for() {
    let totals = steady(Cpu::SharedWithPeer, 200);
    assert!(totals.sleeps == 0 && totals.spins < WAITS / 15, "{totals:?}");
}

#[test]
fn a_busy_neighbour_is_seldom_given_a_time_slice() {
    for gap in [2, 1_000].map(|gap| gap * MICROSECOND) {
        let totals = steady(Cpu::SharedWithBusyThread, gap);
        assert!(totals.yields * TIME_SLICE < WAITS * MICROSECOND, "{gap}: {totals:?}");
    }
    assert!(steady(Cpu::SharedWithBusyThread, 2 * MICROSECOND).sleeps < WAITS / 100);
}

#[test]
fn among_other_waiters_it_yields_between_quick_events_and_sleeps_between_slow_ones() {
    assert_eq!(steady(Cpu::AmongWaiters, 2 * MICROSECOND).yields, WAITS);
    let totals = steady(Cpu::AmongWaiters, 10 * TIME_SLICE);
    assert!(totals.sleeps == WAITS && totals.yields < WAITS / 4, "{totals:?}");
}

#[test]
fn in_an_idle_crowd_it_sleeps_after_one_yield() {
    let totals = steady(Cpu::Crowded, 4_000 * MICROSECOND);
    assert_eq!((totals.yields, totals.sleeps), (WAITS, WAITS));
}

#[test]
fn it_returns_to_spinning_soon_after_a_long_quiet_spell() {
    let mut policy = Policy::NEW;
    run(&mut policy, Cpu::Own, || 1_000 * MICROSECOND);
    let totals = run(&mut policy, Cpu::Own, || 200);
    assert!(totals.sleeps == 0 && totals.yields < 50, "{totals:?}");
}

#[test]
fn no_mix_of_waits_keeps_it_awake_for_long_or_costs_much_more_than_the_sleeps_saved() {
    for seed in 0..20 {
        let mut random = fastrand::Rng::with_seed(seed);
        let cpu = [Cpu::Own, Cpu::SharedWithPeer, Cpu::SharedWithBusyThread, Cpu::Crowded][seed as usize % 4];
        let longest_bits = random.u32(10..22);
        let totals = run(&mut { Policy::NEW }, cpu, || 1 << random.u32(5..=longest_bits));
        assert!(totals.longest_awake <= 51 * MICROSECOND, "{seed}: {totals:?}");
        let allowed = (WAITS - totals.sleeps) * 11 * MICROSECOND + totals.sleeps * 5 * MICROSECOND;
        assert!(totals.cpu_time <= allowed, "{seed}: {totals:?}");
    }
}
