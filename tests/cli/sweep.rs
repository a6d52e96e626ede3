//! `zipstep sweep`, and `zipstep report` of a curve.

use zipstep::measure::Workload;

use crate::support::{Folder, json, rows, run, usable_cpus};

#[test]
fn every_workload_is_verified_at_every_count() {
    let report = json("zipstep sweep --threads 4,2 --samples 2");
    let mut points: Vec<_> = rows(&report)
        .iter()
        .map(|row| format!("{} {}", row["workload"].as_str().unwrap(), row["threads"]))
        .collect();
    let at = |name: &str| [2, 4].map(|threads| format!("{name} {threads}"));
    assert_eq!(points.split_off(points.len() - 14), vec![at("lock"); 7].concat());
    let others = Workload::ALL.iter().map(|workload| workload.name()).filter(|name| *name != "lock");
    assert_eq!(points, others.flat_map(at).collect::<Vec<_>>());
    for row in rows(&report) {
        let threads = row["threads"].as_u64().unwrap() as usize;
        assert!(row["verified"] == true && row["ops_per_sec"].as_f64() > Some(0.0), "{row}");
        assert_eq!(row["oversubscribed"], threads > usable_cpus().len());
        assert_eq!(row["cpus"].as_array().unwrap().len(), threads);
        assert!(row["slowest_thread_ops_per_sec"].as_f64() <= row["fastest_thread_ops_per_sec"].as_f64());
    }
}

#[test]
fn a_short_budget_costs_default_counts_and_not_their_intervals() {
    let report = json("zipstep sweep --workload private --budget 1ms");
    assert!(rows(&report).len() <= 3 && rows(&report).iter().all(|row| row["samples"] == 6), "{report}");
}

#[test]
fn a_throttled_point_is_marked_and_no_conclusion_is_drawn_from_it() {
    const SAVED: &str = "tests/saved/schema-1/sweep-contention.json";
    let mut report: serde_json::Value = serde_json::from_slice(&std::fs::read(SAVED).unwrap()).unwrap();
    for row in report["results"].as_array_mut().unwrap().iter_mut().filter(|row| row["threads"] == 2) {
        row["throttled_samples"] = row["samples"].clone();
    }
    let folder = Folder::new();
    let shown = |file: &str| run(&format!("zipstep report {file}")).succeeded().stdout;
    let (plain, throttled) = (shown(SAVED), shown(&folder.write("sweep.json", report.to_string())));
    assert!(plain.contains("At 2 threads, adding") && !plain.contains("!2"), "{plain}");
    assert!(!throttled.contains("At 2 threads, adding") && throttled.contains("!2"), "{throttled}");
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

#[test]
fn one_thread_runs_what_it_can() {
    let report =
        json("zipstep sweep --workload pairs,readers,cas,lock --lock ticket --threads 1 --samples 2");
    let [cas, ticket] = rows(&report) else { panic!("{report}") };
    assert_eq!((&cas["retries_per_op"], &ticket["fairness"]), (&0.0.into(), &1.0.into()));
    assert!(ticket["lock"] == "ticket" && ticket["wait_ns"]["count"].as_u64() > Some(0));
    assert!(report["warnings"].to_string().contains("readers needs two"));
    assert!(report["fits"][0]["peak_threads"].is_null() && report["fits"][0]["reason"].is_string());
}

#[test]
fn queues_of_spinners_on_one_cpu_come_to_an_end() {
    let cpu = usable_cpus()[0];
    let report =
        json(&format!("zipstep sweep --lock ticket,mcs --wait spin --threads 48 --samples 1 --cpus {cpu}"));
    assert!(
        rows(&report).len() == 2 && rows(&report).iter().all(|row| row["fairness"].as_f64() <= Some(1.0))
    );
}

#[test]
fn bad_settings_of_locks_are_refused() {
    run("zipstep sweep --lock clh").refused(2, &["clh", "ticket"]);
    run("zipstep sweep --lock mcs --workload counter").refused(2, &["--workload"]);
    run("zipstep sweep --inside 1s").refused(2, &["at most"]);
    run("zipstep sweep --budget 0s").refused(2, &["no time"]);
}

const SDM91: &str =
    "threads,throughput\n1,64.9\n18,995.9\n36,1652.4\n72,1853.2\n108,1828.9\n144,1775.0\n216,1702.2\n";

#[test]
fn a_curve_is_fitted_however_it_is_written() {
    let folder = Folder::new();
    let european = SDM91.replace(',', ";").replace('.', ",").replace(";1775,0", ";1.775");
    let twice = format!("# two runs\n{SDM91}{}", SDM91.replace("threads,throughput\n", ""));
    let renamed = SDM91.replace("threads,throughput", "Load (users),Throughput (scripts/h)");
    let grouped = SDM91.replace("1775.0", "\"1,775\"");
    for text in [SDM91, &european, &twice, &renamed, &grouped, &SDM91.replace(',', "   ")] {
        let report = json(&format!("zipstep report {}", folder.write("curve", text)));
        assert!((report["fits"][0]["peak_threads"].as_f64().unwrap() - 96.5).abs() < 0.05, "{text}");
    }
    let shown = run(&format!("zipstep report {}", folder.path("curve"))).succeeded().stdout;
    assert!(["0.0277", "0.000104", "peak near 97"].iter().all(|figure| shown.contains(figure)), "{shown}");
}

#[test]
fn a_sweep_s_own_sheet_keeps_its_series_apart() {
    let sheet = Folder::new();
    run(&format!("zipstep report tests/saved/schema-1/sweep-contention.json -o {}", sheet.path("s.csv")))
        .succeeded();
    assert_eq!(
        json(&format!("zipstep report {}", sheet.path("s.csv")))["fits"].as_array().unwrap().len(),
        16
    );
}

#[test]
fn a_curve_without_a_header_is_read_with_the_flags_that_its_refusal_names() {
    let folder = Folder::new();
    let file = folder.write("curve.csv", SDM91.replace("threads,throughput\n", ""));
    run(&format!("zipstep report {file}")).refused(2, &["--no-header", "--column throughput=2"]);
    let ran = run(&format!("zipstep report {file} --as curve --no-header --column throughput=2")).succeeded();
    assert!(
        ran.stdout.contains("peak near 97") && ran.stdout.contains("threads in column 1"),
        "{}",
        ran.stdout
    );
    run(&format!("zipstep report {file} --as matrix --column threads=1")).refused(2, &["only one kind"]);
}

#[test]
fn a_bad_curve_is_refused_with_its_line() {
    let folder = Folder::new();
    for (row, cause) in [
        ("72,-5", "negative"),
        ("72,", "missing"),
        ("72", "missing"),
        ("72,fast", "not a number"),
        ("72,inf", "out of range"),
        ("0,5", "threads"),
        ("72,1,853.2", "beyond"),
    ] {
        let file = folder.write("curve.csv", SDM91.replace("72,1853.2", row));
        run(&format!("zipstep report {file}")).refused(2, &["line 5", cause]);
    }
}

#[test]
fn more_samples_than_the_default_can_be_asked_for() {
    let report = json("zipstep sweep --workload private --threads 1 --samples 16");
    assert_eq!(rows(&report)[0]["samples"], 16);
}
