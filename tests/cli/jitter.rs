//! `zipstep jitter`.

use crate::support::{json, rows, run, usable_cpus};

#[test]
fn every_usable_cpu_gets_a_row() {
    let report = json("zipstep jitter --duration 100ms");
    let cpus: Vec<usize> = rows(&report).iter().map(|row| row["cpu"].as_u64().unwrap() as usize).collect();
    assert_eq!(cpus, usable_cpus()[..]);
    assert_eq!(report["quietest_pair"].is_array(), cpus.len() > 1);
    for row in rows(&report) {
        assert!(
            (0.0..=1.0).contains(&row["lost_share"].as_f64().unwrap())
                && row["seconds"].as_f64() >= Some(0.1)
        );
    }
    run("zipstep jitter --duration 0s").refused(2, &["duration"]);
}

#[cfg(target_os = "linux")]
#[test]
fn a_stop_shows_as_a_gap_and_an_interrupt_keeps_the_result() {
    use rustix::process::Signal;

    use crate::support::{Ran, signal, spawn};

    let (child, pause) =
        (spawn("zipstep jitter --duration 1h --format json"), std::time::Duration::from_millis(300));
    for next in [
        Signal::CONT,
        Signal::STOP,
        Signal::CONT,
        Signal::STOP,
        Signal::CONT,
        Signal::STOP,
        Signal::CONT,
        Signal::TERM,
    ] {
        signal(&child, next);
        std::thread::sleep(pause);
    }
    let report = Ran::from(child.wait_with_output().unwrap()).json();
    assert!(report["interrupted"] == true && rows(&report)[0]["longest_ns"].as_f64() > Some(1e8), "{report}");
}
