//! `zipstep sweep`.

use crate::support::{json, rows, run, usable_cpus};

#[test]
fn every_workload_is_verified_at_every_count() {
    let report = json("zipstep sweep --threads 4,2 --samples 2");
    let points: Vec<_> = rows(&report)
        .iter()
        .map(|row| format!("{} {}", row["workload"].as_str().unwrap(), row["threads"]))
        .collect();
    let wanted = zipstep::measure::Workload::ALL
        .iter()
        .flat_map(|workload| [2, 4].map(|n| format!("{} {n}", workload.name())));
    assert_eq!(points, wanted.collect::<Vec<_>>());
    for row in rows(&report) {
        let threads = row["threads"].as_u64().unwrap() as usize;
        assert!(row["verified"] == true && row["ops_per_sec"].as_f64() > Some(0.0), "{row}");
        assert_eq!(row["oversubscribed"], threads > usable_cpus().len());
        assert_eq!(row["cpus"].as_array().unwrap().len(), threads);
        assert!(row["slowest_thread_ops_per_sec"].as_f64() <= row["fastest_thread_ops_per_sec"].as_f64());
    }
}

#[test]
fn spinners_that_share_a_cpu_come_to_an_end() {
    let ran = run(&format!(
        "zipstep sweep --workload kway --threads 4 --wait spin --samples 1 --cpus {}",
        usable_cpus()[0]
    ));
    assert!(ran.stderr.contains("Oversubscribed") && ran.succeeded().stdout.contains("*4"));
}

#[test]
fn impossible_counts_are_refused_or_left_out_with_a_warning() {
    run("zipstep sweep --workload pairs --threads 3").refused(2, &["even number"]);
    run("zipstep sweep --threads 0").refused(2, &["not 0"]);
    run("zipstep sweep --workload ring").refused(2, &["ring", "kway"]);
    let report = json("zipstep sweep --workload pairs,kway --threads 3 --samples 1");
    assert!(rows(&report).len() == 1 && report["warnings"].to_string().contains("pairs needs an even"));
}
