//! `zipstep wake`.

use std::time::Duration;

use zipstep::wait::WaitStrategy;

use crate::support::{Folder, json, rows, run, usable_cpus};

/// Compiles each line here, and returns it as text without its spaces.
macro_rules! compiled {
    ($({ let $name:ident = $($value:tt)* })*) => {
        [$({
            let $name = $($value)*
            assert!($name.wait(|| true, None));
            stringify!(let $name = $($value)*).replace([' ', '\n'], "")
        }),*]
    };
}

#[test]
fn each_strategy_gets_a_verified_row_for_each_gap_and_pattern() {
    let report =
        json("zipstep wake --gap 100us,1ms --arrivals steady,poisson,bursts --wait futex,hybrid --events 45");
    assert_eq!((rows(&report).len(), report["advice"].as_array().unwrap().len()), (12, 6));
    assert!(report["break_even_ns"].as_f64().unwrap() > 0.0);
    for row in rows(&report) {
        assert_eq!(row["verified"], true);
        assert!((0.0..=1.0).contains(&row["waiter_cpu_share"].as_f64().unwrap()));
        assert!(row["latency_ns"]["p99"].is_null(), "45 events are too few for a p99");
        let spin = if row["wait"] == "hybrid" { &report["break_even_ns"] } else { &serde_json::Value::Null };
        assert_eq!(&row["spin_ns"], spin);
    }
}

#[test]
fn a_bound_that_nothing_meets_is_said_to_be_unmet() {
    let ran = run("zipstep wake --gap 1ms --wait futex --events 27 --within p50=1ns").succeeded();
    assert!(ran.stdout.contains("no strategy met p50 within 1 ns"), "{}", ran.stdout);
}

#[test]
fn too_few_events_for_a_bound_are_announced_with_the_outline() {
    let ran = run("zipstep wake --gap 10us --wait futex --events 90 --within p99=20us").succeeded();
    let outline = ran.stderr.lines().next().unwrap();
    assert!(
        outline.contains("needs 500 events") && outline.contains("the 90 at a gap of 10 µs"),
        "{outline}"
    );
    let ran = run("zipstep wake --gap 10us --wait futex --events 500 --within p99=20us").succeeded();
    assert!(!ran.stderr.contains("cannot be judged"), "{}", ran.stderr);
}

#[test]
fn a_misspelt_scenario_is_offered_only_what_the_command_runs() {
    for (command, own, foreign) in [("wake", "unpinned", "slow-peer"), ("zip", "slow-peer", "unpinned")] {
        let ran = run(&format!("zipstep {command} --scenario unpinnd"));
        ran.refused(2, &["--scenario", "unpinnd", own]);
        assert!(!ran.stderr.contains(foreign), "{}", ran.stderr);
    }
}

#[test]
fn a_run_without_a_scenario_adds_unpinned_advice_and_keeps_its_rows_apart() {
    let report = json("zipstep wake --gap 500us,1ms --wait park,futex --events 27");
    assert!(rows(&report).len() == 4 && rows(&report).iter().all(|row| row["scenario"] != "unpinned"));
    let (advice, extra) =
        (report["advice"].as_array().unwrap(), report["unpinned_results"].as_array().unwrap());
    assert_eq!((advice.len(), extra.len()), (2, 2));
    for (advice, row) in advice.iter().zip(extra) {
        assert!(row["scenario"] == "unpinned" && row["pinned"] == false && row["gap_ns"] == advice["gap_ns"]);
        assert_eq!(advice["unpinned"]["rust"], "let waiters = zipstep::wait::Futex::default();");
        assert_eq!(advice["unpinned"]["p50_ns"], row["latency_ns"]["p50"]);
        assert_eq!(advice["unpinned"]["waiter_cpu_share"], row["waiter_cpu_share"]);
    }
}

#[test]
fn unpinned_by_name_has_rows_and_advice_of_its_own() {
    let report = json("zipstep wake --scenario same-cpu,unpinned --gap 5ms --wait predictive --events 27");
    let [line] = compiled! {{ let waiters = zipstep::wait::Predictive::unpinned(); }};
    assert_eq!(rows(&report)[1]["scenario"], "unpinned");
    assert_eq!(rows(&report)[1]["cpus"], serde_json::json!(usable_cpus().to_vec()));
    for advice in [0, 1] {
        assert_eq!(report["advice"][advice]["unpinned"]["rust"].as_str().unwrap().replace(' ', ""), line);
    }
    assert_eq!(report["unpinned_results"], serde_json::json!([]));
}

#[cfg(all(target_os = "linux", not(zipstep_portable)))]
#[test]
fn unpinned_on_one_cpu_says_that_it_is_same_cpu() {
    let cpu = usable_cpus()[0];
    let ran =
        run(&format!("zipstep wake --scenario unpinned --cpus {cpu} --gap 1ms --wait futex --events 27"))
            .succeeded();
    assert!(ran.stderr.contains("unpinned is same-cpu") && ran.stdout.contains("same-cpu"), "{}", ran.stderr);
    assert!(!ran.stderr.contains("Oversubscribed"), "{}", ran.stderr);
}

#[cfg(all(target_os = "linux", not(zipstep_portable)))]
#[test]
fn a_spinner_that_shares_its_cpu_is_known_to_want_all_of_it() {
    let report = json("zipstep wake --scenario busy-neighbours --gap 1ms --wait pause --events 90");
    let shares = rows(&report)[0]["awake_share_samples"].as_array().unwrap();
    assert!(shares.iter().any(|share| share == 1.0), "{shares:?}");
}

#[test]
fn many_gaps_give_the_advice_alone_until_details_are_asked_for() {
    let saved = Folder::new();
    let file = saved.path("wake.json");
    run(&format!("zipstep wake --gap 200us,500us,1ms --wait futex --events 27 -o {file}")).succeeded();
    let [brief, whole] =
        ["", "--details"].map(|flag| run(&format!("zipstep report {file} {flag}")).succeeded().stdout);
    assert!(
        brief.contains("let waiters") && brief.contains("--details") && !brief.contains("notify"),
        "{brief}"
    );
    assert!(whole.contains("let waiters") && whole.contains("notify"), "{whole}");
}

#[test]
fn a_zip_refuses_unpinned_alone_and_leaves_it_out_of_a_list() {
    use zipstep::measure::{Scenario, ZipExperiment};

    run("zipstep zip --scenario unpinned").refused(2, &["unpinned", "scenario of wake"]);
    let mut experiment = ZipExperiment::default();
    experiment.waits = vec!["futex".parse().unwrap()];
    experiment.samples = Some(3);
    experiment.scenarios = vec![Scenario::Unpinned];
    assert!(experiment.run(&Default::default()).unwrap_err().to_string().contains("scenario of wake"));
    experiment.scenarios.push(Scenario::SameCpu);
    let rows = experiment.run(&Default::default()).unwrap().data.rows;
    assert!(!rows.is_empty() && rows.iter().all(|row| row.scenario == Scenario::SameCpu));
}

#[test]
fn the_advised_lines_of_rust_compile() {
    let lines = compiled! {
        { let waiters = zipstep::wait::Hybrid::new(std::time::Duration::from_nanos(7000)); }
        { let waiters = zipstep::wait::Predictive::default(); }
    };
    for (wait, line) in ["hybrid", "predictive"].into_iter().zip(lines) {
        let report = json(&format!("zipstep wake --gap 5ms --wait {wait} --spin 7us --events 27"));
        assert_eq!(rows(&report)[0]["rust"].as_str().unwrap().replace(' ', ""), line);
    }
}

#[test]
fn a_trace_is_replayed_from_a_list_or_a_column() {
    let folder = Folder::new();
    let times = || (0..40).map(|event| event * 7 % 40 / 2);
    let list = folder.write("list", times().map(|time| format!("{time}\n")).collect::<String>());
    let lines: String = times().map(|time| format!("a,{time}\n")).collect();
    let table = folder.write("table.csv", format!("path,received\n{lines}"));
    for source in [list, format!("{table} --column time=received")] {
        let ran = run(&format!(
            "zipstep wake --wait futex --time-unit ms --speed 2 --format json --trace {source}"
        ));
        assert!(ran.stderr.contains("This will take about"), "{}", ran.stderr);
        let report = ran.succeeded().json();
        assert_eq!(rows(&report)[0]["arrivals"], "trace");
        assert!((rows(&report)[0]["gap_ns"].as_f64().unwrap() - 9.5e6 / 39.0).abs() < 1.0);
    }
}

#[test]
fn bad_input_is_refused_with_its_cause() {
    let folder = Folder::new();
    run(&format!("zipstep wake --trace {}", folder.write("sum", "id,time\na,1\nTotal,\nb,2\n")))
        .refused(2, &["line 3", "empty"]);
    run("zipstep wake --gap 0s").refused(2, &["gap"]);
    run("zipstep wake --gap 1h").refused(2, &["gap", "1s"]);
    run("zipstep wake --within quick").refused(2, &["quick", "p50=2us"]);
    run(&format!("zipstep wake --trace {}", folder.write("one", "1.5\n"))).refused(2, &["two at least"]);
    run(&format!("zipstep wake --trace {}", folder.write("bad", "1\n2\nsoon\n")))
        .refused(2, &["line 3", "soon"]);
}

#[test]
fn no_slow_peer_row_beats_the_work_that_it_contains() {
    let report = json("zipstep zip --scenario slow-peer --work 400us --wait yield,futex --samples 3");
    for row in rows(&report) {
        assert!(row["ns_per_cell"]["low"].as_f64().unwrap() >= 200e3, "{row}");
    }
}

#[cfg(all(target_os = "linux", not(zipstep_portable)))]
#[test]
fn predictive_leaves_the_timer_slack_alone() {
    let (waiters, before) = (zipstep::wait::Predictive::default(), rustix::thread::current_timer_slack());
    for _ in 0..20 {
        let due = std::time::Instant::now() + Duration::from_millis(1);
        waiters.wait(|| std::time::Instant::now() >= due, Some(due));
    }
    assert_eq!(rustix::thread::current_timer_slack(), before);
}

#[test]
fn a_strategy_of_one_s_own_is_measured_beside_the_others() {
    #[derive(Default)]
    struct Own(zipstep::wait::Futex);

    impl WaitStrategy for Own {
        const NAME: &'static str = "own";

        fn wait(&self, ready: impl FnMut() -> bool, deadline: Option<std::time::Instant>) -> bool {
            self.0.wait(ready, deadline)
        }

        fn notify(&self) {
            self.0.notify();
        }

        fn for_unpinned_threads() -> Option<Self> {
            Some(Self::default())
        }
    }

    let mut experiment = zipstep::measure::WakeExperiment::default();
    experiment.waits = vec!["park".parse().unwrap(), zipstep::measure::Strategy::of::<Own>()];
    experiment.gaps = vec![Duration::from_micros(500)];
    experiment.events = Some(27);
    let results = experiment.run(&Default::default()).unwrap().data;
    assert_eq!(results.rows.iter().map(|row| row.wait.as_str()).collect::<Vec<_>>(), ["park", "own"]);
    let line = &results.unpinned_rows[1].rust;
    assert!(
        line.ends_with("Own as zipstep::wait::WaitStrategy>::for_unpinned_threads().unwrap();"),
        "{line}"
    );
}
