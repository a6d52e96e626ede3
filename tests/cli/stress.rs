//! `zipstep-stress`.

use zipstep::stress::Fault;

use crate::support::{json, rows, run, usable_cpus};

const FAULTS_OF_A_CPU: [&str; 3] = ["flaky-cpu", "lagging-clock", "flipped-bit"];

fn can_tell_cpus_apart() -> bool {
    usable_cpus().len() > 1 && cfg!(any(windows, all(target_os = "linux", not(zipstep_portable))))
}

#[test]
fn a_bug_in_software_is_counted_to_the_end_and_blamed_on_no_cpu() {
    let ran = run("zipstep-stress --inject no-guard --keep-going --duration 2s --format json");
    let report = ran.json();
    assert!(report["seconds"].as_f64() >= Some(2.0) && report["failures"].as_array().unwrap().len() <= 20);
    assert_eq!((ran.status, &report["suspects"]), (1, &serde_json::json!([])));
}

#[test]
fn the_real_code_passes_and_no_forbidden_outcome_shows() {
    let report = json("zipstep-stress --duration 2s --seed 1");
    let workloads = ["zip", "auction", "sites", "litmus", "clock", "payload"];
    assert!(rows(&report).iter().map(|row| &row["workload"]).eq(&workloads));
    assert_eq!(report["clocks"][0]["largest_step_back"], 0);
    assert!(rows(&report).iter().all(|row| row["violations"] == 0 && row["operations"].is_u64()), "{report}");
    let forbidden = report["litmus"].as_array().unwrap().iter().filter(|row| row["grade"] == "forbidden");
    let counts: Vec<_> = forbidden.map(|row| row["count"].as_u64().unwrap()).collect();
    assert!(counts.len() > 30 && counts.iter().all(|&count| count == 0), "{counts:?}");
    assert_eq!(report["suspects"], serde_json::json!([]));
    assert_eq!(report["coverage"]["cpus"].as_array().unwrap().len(), usable_cpus().len());
}

#[test]
fn the_self_test_catches_every_fault() {
    let report = json("zipstep-stress --self-test --duration 2m --seed 1");
    assert!(
        rows(&report).iter().map(|row| row["fault"].as_str().unwrap()).eq(Fault::ALL
            .iter()
            .map(|fault| fault.name())
            .filter(|&name| !FAULTS_OF_A_CPU.contains(&name) || can_tell_cpus_apart()))
    );
    assert!(rows(&report).iter().all(|row| row["caught"] == true));
}

#[test]
fn a_violation_exits_with_1_and_its_command_repeats_the_case() {
    let ran = run("zipstep-stress --inject no-parity --duration 2m --format json");
    let failure = &ran.json()["failures"][0];
    assert_eq!((ran.status, failure["positions"].as_array().unwrap().len()), (1, 2), "{failure}");
    let again = run(&format!("{} --duration 2m", failure["rerun"].as_str().unwrap()));
    assert_eq!(again.status, 1);
    assert!(
        [failure["description"].as_str().unwrap(), "Expected:", "CPUs:", "thread 1"]
            .iter()
            .all(|text| again.stdout.contains(text)),
        "{}",
        again.stdout
    );
}

#[test]
fn a_failing_program_is_printed_with_its_object_and_its_calls() {
    let failing_program = |seed: u32| {
        let ran =
            run(&format!("zipstep-stress --inject lifo-channel --duration 2m --seed {seed} --format json"));
        assert_eq!(ran.status, 1);
        ran.json()["failures"][0]["program"].as_array().unwrap().clone()
    };
    // The fault can also show while the objects are being filled, and there are then no calls to print.
    let has_calls = |lines: &Vec<serde_json::Value>| {
        !lines.iter().any(|line| line.as_str().unwrap().contains("No call had begun"))
    };
    let lines = (1..=20).map(failing_program).find(has_calls).unwrap();
    assert!(lines[0].as_str().unwrap().contains("the slides' channel"), "{lines:#?}");
    assert!(lines.iter().any(|line| line.as_str().unwrap().contains("get() -> ")), "{lines:#?}");
}

#[test]
fn a_fault_of_the_machine_shows_its_cpus_and_its_size() {
    if !can_tell_cpus_apart() {
        return;
    }
    let cpu = usable_cpus()[0];
    let failing = |fault| {
        let ran =
            run(&format!("zipstep-stress --inject {fault} --inject-cpu {cpu} --duration 2m --format json"));
        assert_eq!(ran.status, 1, "{}", ran.stderr);
        ran.json()
    };
    let seen = |report: &serde_json::Value| report["failures"][0]["seen"].as_str().unwrap().to_owned();
    let report = failing("lagging-clock");
    assert!(seen(&report).contains(&format!("ns earlier on CPU {cpu} than")), "{report}");
    assert!((1..=1_000_000).contains(&report["clocks"][0]["largest_step_back"].as_u64().unwrap()));
    let seen = seen(&failing("flipped-bit"));
    assert!(
        [" wrote ", " read them ", &format!("CPU {cpu} "), "(bits "].iter().all(|text| seen.contains(text)),
        "{seen}"
    );
}

#[cfg(target_os = "linux")]
#[test]
fn being_stopped_is_no_violation_and_being_terminated_gives_the_summary() {
    use rustix::process::Signal;

    use crate::support::{Ran, signal, spawn};

    let child = spawn(&format!("zipstep-stress --duration 1h --cpus {}", usable_cpus()[0]));
    for (next, pause_ms) in
        [(Signal::CONT, 200), (Signal::STOP, 1500), (Signal::CONT, 200), (Signal::TERM, 0)]
    {
        signal(&child, next);
        std::thread::sleep(std::time::Duration::from_millis(pause_ms));
    }
    let ran = Ran::from(child.wait_with_output().unwrap());
    assert!(ran.status == 130 && ran.stdout.contains("No violation"), "{}{}", ran.stdout, ran.stderr);
}

#[test]
fn bad_settings_are_refused() {
    run("zipstep-stress --inject gremlin").refused(2, &["gremlin", "lost-wakeup"]);
    run("zipstep-stress --inject late-bid --workload zip").refused(2, &["auction"]);
    run("zipstep-stress --inject-cpu 0").refused(2, &["flaky-cpu"]);
    run("zipstep-stress --inject flaky-cpu --inject-cpu 9999").refused(2, &["9999", "in use"]);
    run("zipstep-stress --duration 0s").refused(2, &["duration"]);
    run(&format!("zipstep-stress --cpus {},9999", usable_cpus()[0])).refused(2, &["9999"]);
}
