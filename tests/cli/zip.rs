//! `zipstep zip`.

use crate::support::{Ran, command, finish, json, rows, run, spawn, usable_cpus};

const QUICK: &str = "zipstep zip --cells 40 --samples 2 --wait futex,adaptive";

#[test]
fn json_has_every_field_of_the_contract() {
    let report = json(&format!("{QUICK} --program textbook,tuned,inband,block,inline"));
    assert_eq!((&report["schema"], &report["command"]), (&1.into(), &"zip".into()));
    assert!(report["warnings"].is_array() && report["machine"]["cpus"][0]["id"].is_u64());
    assert_eq!(rows(&report).len(), 10);
    for row in rows(&report) {
        let time = |part: &str| row["ns_per_cell"][part].as_f64().unwrap();
        assert!(
            0.0 < time("low") && time("low") <= time("median") && time("median") <= time("high"),
            "{row}"
        );
        assert!(
            row["floor_ratio"].as_f64().unwrap() > 0.0 && row["polls_per_handoff"].as_f64().unwrap() >= 1.0
        );
        assert!(row["pinned"].is_boolean() && row["verified"] == true && row["wait_ns"]["p999"].is_number());
        assert_eq!([&row["cpu_share"], &row["cpus"]].map(|list| list.as_array().unwrap().len()), [2, 2]);
        assert!(
            row["cpus"]
                .as_array()
                .unwrap()
                .iter()
                .all(|cpu| usable_cpus().contains(&(cpu.as_u64().unwrap() as usize)))
        );
    }
}

#[test]
fn every_scenario_that_one_cpu_allows_runs() {
    let report = json(&format!("{QUICK} --scenario same-cpu,busy-neighbours,slow-peer --work 100us"));
    let scenarios: Vec<_> = rows(&report).iter().map(|row| row["scenario"].as_str().unwrap()).collect();
    assert_eq!(
        scenarios,
        ["same-cpu", "same-cpu", "busy-neighbours", "busy-neighbours", "slow-peer", "slow-peer"]
    );
    assert_eq!(rows(&report)[0]["cpus"][0], rows(&report)[0]["cpus"][1]);
    assert_eq!(rows(&report)[4]["work_ns"], 100_000.0);
}

#[test]
fn one_cpu_falls_back_to_same_cpu_and_says_so() {
    let cpu = usable_cpus()[0];
    let ran = run(&format!("{QUICK} --cpus {cpu}")).succeeded();
    assert!(
        ran.stdout.contains("same-cpu") && ran.stderr.contains("Only one CPU"),
        "{}{}",
        ran.stdout,
        ran.stderr
    );
    run(&format!("{QUICK} --cpus {cpu} --scenario dedicated")).refused(3, &["needs two CPUs"]);
    run(&format!("{QUICK} --cpus {cpu},{cpu} --scenario same-cpu")).succeeded();
}

#[cfg(not(zipstep_portable))]
#[test]
fn spinning_on_a_shared_cpu_ends_with_fewer_cells() {
    let report = json("zipstep zip --scenario same-cpu --wait spin --cells 5000000 --samples 1");
    assert!(rows(&report)[0]["cells"].as_u64().unwrap() < 5_000_000);
    assert!(report["warnings"].to_string().contains("too slow for 5000000 cells"));
}

#[test]
fn the_dump_is_the_final_vector() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let report = json(&format!(
        "zipstep zip --threads 3 --wait futex --cells 7 --samples 1 --dump {}",
        file.path().display()
    ));
    assert_eq!(rows(&report)[0]["program"], "textbook");
    assert_eq!(std::fs::read(file.path()).unwrap(), [0, 1, 2, 0, 1, 2, 0]);
    // The counters within the lines are no cells.
    for cells in [61, 62, 63, 124, 127] {
        json(&format!(
            "zipstep zip --program inline --wait futex --cells {cells} --samples 1 --dump {}",
            file.path().display()
        ));
        assert!(std::fs::read(file.path()).unwrap().into_iter().eq((0..cells).map(|k| k % 2)));
    }
}

#[test]
fn the_other_formats_hold_the_same_rows() {
    let table = run(QUICK).succeeded().stdout;
    assert!(
        table.contains("Fastest: ") && table.contains("Cheapest in CPU: ") && !table.contains('\x1b'),
        "{table}"
    );
    let csv = run(&format!("{QUICK} --format csv")).succeeded().stdout;
    assert!(csv.starts_with("program,") && csv.lines().count() == 3, "{csv}");
    let markdown = run(&format!("{QUICK} --format markdown")).succeeded().stdout;
    assert!(markdown.contains("\n| futex | ") && markdown.contains("\n| :-- | --: |"), "{markdown}");
}

#[test]
fn no_color_outranks_forced_colour() {
    for (no_color, coloured) in [("", true), ("1", false)] {
        let mut zip = command(QUICK);
        zip.env("CLICOLOR_FORCE", "1").env("NO_COLOR", no_color);
        assert_eq!(finish(zip, b"").stdout.contains('\x1b'), coloured);
    }
}

#[test]
fn bad_input_gets_one_line_that_names_the_cause() {
    let cpu = usable_cpus()[0];
    for (args, words) in [
        ("--wait spinn", &["spinn", "spin, pause, paced"][..]),
        ("--program fast", &["textbook, tuned, inband, block"]),
        ("--scenario x", &["dedicated, same-cpu"]),
        ("--format xml", &["table, json, csv, markdown"]),
        (&format!("--cpus {cpu},9999"), &["CPU 9999", "choose from"]),
        (&format!("--cpus {cpu},{cpu}"), &["twice", "same-cpu"]),
        ("--cpus 3-1", &["3-1", "0-3,8"]),
        ("--samples 0", &["samples"]),
        ("--samples -1", &["--samples"]),
        ("--cells 0", &["zero cells"]),
        ("--cells 9000000000000000000", &["memory"]),
        ("--threads 1", &["2 to 4096"]),
        ("--threads 3 --program tuned", &["only textbook"]),
        ("--program tuned --layout padded", &["only to textbook"]),
        ("--work soon", &["250ms"]),
        ("--output /no/such/folder/x.json", &["/no/such/folder/x.json"]),
        ("--nonsense", &["--nonsense"]),
    ] {
        run(&format!("zipstep zip {args}")).refused(2, words);
    }
}

#[test]
fn a_closed_pipe_is_not_an_error() {
    for format in ["table", "json", "csv"] {
        let mut child = spawn(&format!("{QUICK} --format {format}"));
        drop(child.stdout.take());
        let ran = Ran::from(child.wait_with_output().unwrap());
        assert_eq!(ran.status, 0);
        assert!(!ran.stderr.contains("error"), "{}", ran.stderr);
    }
}

#[cfg(target_os = "linux")]
#[test]
fn ctrl_c_frees_blocked_threads() {
    let child = spawn("zipstep zip --scenario slow-peer --work 10s --wait condvar --samples 1000");
    crate::support::signal(&child, rustix::process::Signal::INT);
    assert_eq!(Ran::from(child.wait_with_output().unwrap()).status, 130);
}
