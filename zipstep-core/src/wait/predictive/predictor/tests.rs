//! Tests the predictor and the sleep planner together on a simulated clock, so the results are
//! deterministic.

use fastrand::Rng;

use super::Predictor;
use crate::wait::predictive::sleep_planner::SleepPlanner;

const MICRO: i64 = 1000;
/// The CPU time of one sleep.
const SLEEP_COST: i64 = 8 * MICRO;

/// The result of a simulation.
struct Outcome {
    /// For each event, whether the waiter was spinning when it came.
    met: Vec<bool>,
    /// The share of the time that the waiter was running.
    cpu: f64,
}

fn share(met: &[bool]) -> f64 {
    met.iter().filter(|&&is_met| is_met).count() as f64 / met.len() as f64
}

/// Short sleeps end 5 to 8 µs late, and long ones 15 to 60.
fn usual_lateness(random: &mut Rng, length: i64, _: usize) -> i64 {
    MICRO * if length < 200 * MICRO { random.i64(5..8) } else { random.i64(15..60) }
}

/// Waits for events at the given times, in microseconds. `lateness` receives a sleep's length and the
/// event's index, and returns how late that sleep ends.
fn simulate(events: &[f64], lateness: impl Fn(&mut Rng, i64, usize) -> i64) -> Outcome {
    let mut predictor = Predictor::default();
    let mut planner = SleepPlanner::<0>::default();
    let mut random = Rng::with_seed(1);
    let mut now = 0;
    let mut busy = 0;
    let mut met = Vec::new();
    for (index, micros) in events.iter().enumerate() {
        let began = now;
        let event = (micros * 1e3) as i64 + random.i64(0..MICRO);
        let mut is_met = event <= now;
        while now < event
            && let Some([opens, closes]) = predictor.next_window(now)
        {
            while now < event
                && let Some(length) = planner.next_sleep(opens - now, opens - began)
            {
                let woken = (now + length + lateness(&mut random, length, index)).min(event);
                if woken > now + length {
                    planner.record_sleep(length, woken - now - length);
                }
                (now, busy) = (woken, busy + SLEEP_COST);
            }
            is_met = now < event && event <= closes;
            let spun_until = now.max(event.min(closes + 1));
            (now, busy) = (spun_until, busy + spun_until - now);
        }
        if !is_met {
            (now, busy) = (event + 25 * MICRO, busy + SLEEP_COST);
        }
        predictor.record_event(event);
        met.push(is_met);
    }
    Outcome { met, cpu: busy as f64 / now as f64 }
}

fn times(gaps: impl IntoIterator<Item = f64>) -> Vec<f64> {
    let advance = |time: &mut f64, gap| {
        *time += gap;
        Some(*time)
    };
    gaps.into_iter().scan(0.0, advance).collect()
}

fn repeating(pattern: &[f64]) -> Vec<f64> {
    times(pattern.iter().copied().cycle().take(600))
}

fn merged(series: &[Vec<f64>]) -> Vec<f64> {
    let mut all = series.concat();
    all.sort_by(f64::total_cmp);
    all.truncate(600);
    all
}

fn exponential(random: &mut Rng, mean: f64) -> f64 {
    -(1.0 - random.f64()).ln() * mean
}

fn rhythms() -> Vec<(&'static str, Vec<f64>)> {
    let mut random = Rng::with_seed(2);
    let long_pattern: Vec<f64> = (0..23).map(|_| 500.0 + 4000.0 * random.f64()).collect();
    let ticks = times([1500.0; 1200]);
    vec![
        ("steady", repeating(&[1000.0])),
        ("pairs", repeating(&[5800.0, 200.0])),
        ("trains", repeating(&[9000.0, 100.0, 100.0, 100.0])),
        ("close trains", repeating(&[20_000.0, 15.0, 15.0, 15.0, 15.0, 15.0, 15.0, 15.0])),
        ("long, short, short", repeating(&[5000.0, 1500.0, 1500.0])),
        ("a pattern of 23", repeating(&long_pattern)),
        ("two clocks", merged(&[repeating(&[4000.0]), repeating(&[7000.0])])),
        ("two unrelated clocks", merged(&[repeating(&[4313.7]), repeating(&[7129.1])])),
        ("three clocks", merged(&[repeating(&[5003.0]), repeating(&[8333.3]), repeating(&[16_183.0])])),
        ("half of the ticks", ticks.into_iter().filter(|_| random.bool()).collect()),
        ("jittery gaps", times((0..600).map(|_| 3000.0 * (0.98 + 0.04 * random.f64())))),
        ("jittery times", (1..600).map(|tick| 3000.0 * (f64::from(tick) + 0.04 * random.f64())).collect()),
        ("a slowing clock", times((0..600).map(|tick| 2000.0 + f64::from(tick) / 2.0))),
    ]
}

#[test]
fn each_rhythm_is_met_by_short_spins() {
    for (name, events) in rhythms() {
        let Outcome { met, cpu } = simulate(&events, usual_lateness);
        assert!(share(&met[100..]) > 0.8 && cpu < 0.07, "{name}: {} met, {cpu} of a CPU", share(&met[100..]));
    }
}

#[test]
fn any_rhythm_is_learnt_after_any_other() {
    for (old, before) in rhythms() {
        for (new, after) in rhythms() {
            let mut events = before[..200].to_vec();
            events.extend(after[..250].iter().map(|time| time + before[200]));
            let met = share(&simulate(&events, usual_lateness).met[350..]);
            assert!(met > 0.7, "{new} after {old}: {met} met");
        }
    }
}

#[test]
fn a_new_rate_is_learnt_within_twenty_events() {
    let gaps = [1500.0, 5000.0, 2000.0, 2200.0, 4400.0, 1100.0];
    let met = simulate(&times(gaps.into_iter().flat_map(|gap| [gap; 100])), usual_lateness).met;
    assert!(met.chunks(100).all(|phase| share(&phase[20..]) > 0.9), "{met:?}");
}

#[test]
fn what_is_regular_among_random_events_is_met() {
    let mut random = Rng::with_seed(3);
    let pairs = times((0..300).flat_map(|_| [exponential(&mut random, 6000.0), 300.0]));
    let noise = times((0..600).map(|_| exponential(&mut random, 4000.0)));
    for events in [pairs, merged(&[noise, repeating(&[4000.0])])] {
        let Outcome { met, cpu } = simulate(&events, usual_lateness);
        assert!(share(&met[100..]) > 0.4 && cpu < 0.04, "{} met, {cpu} of a CPU", share(&met[100..]));
    }
}

#[test]
fn gaps_of_100_microseconds_are_slept_in() {
    let Outcome { met, cpu } = simulate(&repeating(&[100.0]), usual_lateness);
    assert!(share(&met[30..]) > 0.9 && cpu < 0.2, "{} met, {cpu} of a CPU", share(&met[30..]));
}

#[test]
fn random_arrivals_are_slept_through_even_with_breaks() {
    let mut random = Rng::with_seed(4);
    for mean in [200.0, 1000.0, 10_000.0] {
        let is_break = |index: usize| f64::from(index % 50 == 49);
        let events = times((0..2000).map(|index| exponential(&mut random, mean) + 1e6 * is_break(index)));
        let busy = simulate(&events, usual_lateness).cpu * events[1999] * 1e3;
        let beyond_sleeping = (busy / 2000.0 - SLEEP_COST as f64) / (mean * 1e3);
        assert!(beyond_sleeping < 0.005, "{beyond_sleeping} of a CPU, {mean} µs apart");
    }
}

#[test]
fn a_spell_of_late_sleeps_is_neither_spun_through_nor_remembered() {
    for gap in [100.0, 5000.0] {
        for spell in [7..8, 0..100, 50..100] {
            let lateness = |random: &mut Rng, length, index| match spell.contains(&index) {
                true => 15_000 * MICRO,
                false => usual_lateness(random, length, index),
            };
            let Outcome { met, cpu } = simulate(&repeating(&[gap]), lateness);
            assert!(share(&met[130..]) > 0.9 && cpu < 0.25, "{gap}, {spell:?}: {met:?}, {cpu}");
        }
    }
}
