//! `zipstep memory`, and `zipstep matrix --home`.

use serde_json::Value;

use crate::support::{Folder, json, rows, run, usable_cpus};

const BRIEF: &str = "zipstep memory --budget 100ms";
const SAVED: &str = "tests/saved/schema-1/memory.json";

fn is_estimate(value: &Value) -> bool {
    let [low, median, high] = ["low", "median", "high"].map(|field| value[field].as_f64().unwrap());
    0.0 < low && low <= median && median <= high
}

#[test]
fn each_size_kernel_count_of_threads_and_kind_of_page_gets_a_row() {
    let report = json(&format!("{BRIEF} --size 48KiB,16KiB --threads 2,1 --pages small,huge"));
    let sizes: Vec<String> =
        rows(&report).iter().map(|row| format!("{} {}", row["bytes"], row["pages"])).collect();
    assert_eq!(sizes, [r#"16384 "small""#, r#"49152 "small""#, r#"16384 "huge""#, r#"49152 "huge""#]);
    assert!(rows(&report).iter().all(|row| is_estimate(&row["ns"])));
    if cfg!(all(target_os = "linux", not(zipstep_portable))) {
        assert_eq!(rows(&report)[0]["huge_share"], 0.0);
    }
    let bandwidth = report["bandwidth"].as_array().unwrap();
    assert_eq!(bandwidth.len(), 12);
    for (index, row) in bandwidth.iter().enumerate() {
        assert_eq!(row["kernel"], ["read", "write", "copy"][index % 3]);
        assert_eq!(row["threads"], index / 3 % 2 + 1);
        assert!(is_estimate(&row["gb_per_sec"]) && row["verified"] == true && row["past_caches"] == false);
    }
}

#[test]
fn a_run_that_stays_in_the_caches_or_lacks_cpus_says_so_and_claims_nothing() {
    let folder = Folder::new();
    let file = folder.path("memory.json");
    let ran = run(&format!("{BRIEF} --size 16KiB --cpus {} -o {file}", usable_cpus()[0])).succeeded();
    assert!(
        ran.stderr.contains("every figure for memory") && ran.stderr.contains("too few CPUs"),
        "{}",
        ran.stderr
    );
    let report: Value = serde_json::from_str(&folder.read("memory.json")).unwrap();
    assert!(report["memory_ns"].is_null());
    assert!(["loaded", "hand_off", "nodes"].iter().all(|part| report[part] == Value::Array(Vec::new())));
    let table = run(&format!("zipstep report {file}")).succeeded().stdout;
    assert!(table.contains("no figure for memory") && !table.contains("memory's best"), "{table}");
}

#[test]
fn what_cannot_be_measured_is_refused_in_one_line() {
    run("zipstep memory --size 0").refused(2, &["0 B", "measures nothing"]);
    run("zipstep memory --size 16KiB,900TiB").refused(2, &["900 TiB", "does not fit"]);
    run("zipstep memory --size -1").refused(2, &["--size", "not a size"]);
    run("zipstep memory --threads 0").refused(2, &["threads"]);
    run("zipstep memory --pages giant").refused(2, &["huge", "small"]);
    run("zipstep memory --cpus 60000").refused(2, &["60000"]);
    run("zipstep memory --budget 0s").refused(2, &["budget"]);
}

#[test]
fn a_saved_run_has_charts_a_sheet_and_rows_to_compare() {
    let folder = Folder::new();
    let findings = run(&format!("zipstep report {SAVED} --svg {}", folder.path("charts"))).succeeded().stdout;
    assert!(findings.contains("On one scale: first cache"), "{findings}");
    for chart in ["scale", "latency", "bandwidth", "load"] {
        assert!(folder.read(&format!("charts/memory-{chart}.svg")).contains("</svg>"));
    }
    let table = run(&format!("zipstep report {SAVED}")).succeeded().stdout;
    assert!(table.contains('█') && table.contains("claimed"), "{table}");
    let sheet = run(&format!("zipstep report {SAVED} --format csv")).succeeded().stdout;
    assert!(
        ["\nlatency,4096,", "\nbandwidth,", "\nloaded,", "\nhand-off,"].iter().all(|row| sheet.contains(row))
    );

    let mut slower: Value = serde_json::from_slice(&std::fs::read(SAVED).unwrap()).unwrap();
    for speed in slower["bandwidth"][0]["gb_per_sec"].as_object_mut().unwrap().values_mut() {
        *speed = (speed.as_f64().unwrap() / 3.0).into();
    }
    let comparison =
        json(&format!("zipstep compare {SAVED} {}", folder.write("slower.json", slower.to_string())));
    let changed: Vec<&Value> = rows(&comparison).iter().filter(|row| row["verdict"] == "slower").collect();
    assert_eq!(changed.len(), 1);
    assert_eq!(changed[0]["row"], "1 GB of read in memory, 1 thread, huge pages");
}

#[test]
fn a_comparison_says_that_the_pages_or_the_lines_node_differ() {
    let folder = Folder::new();
    let difference = |saved: &str, pointer: &str, field: &str, value: Value| {
        let mut other: Value = serde_json::from_slice(&std::fs::read(saved).unwrap()).unwrap();
        other.pointer_mut(pointer).unwrap()[field] = value;
        let other = folder.write("other.json", other.to_string());
        json(&format!("zipstep compare {saved} {other}"))["differences"][0]["values"][1].clone()
    };
    let pages = difference(SAVED, "/results/0", "huge_share", 0.into());
    assert_eq!(pages, "small pages (the kernel gave no huge ones)");
    assert_eq!(difference("tests/saved/schema-1/matrix.json", "", "home", 1.into()), "node 1");
}

/// The file is from an emulated guest with two nodes, so its times mean nothing.
#[test]
fn nodes_and_a_hand_off_under_load_are_shown() {
    let table = run("zipstep report tests/saved/schema-1/memory-nodes.json").succeeded().stdout;
    for line in ["node 1  517 / 1.30  655 / 1.87", "100% of the pages", "latency of a hand-off"] {
        assert!(table.contains(line), "{table}");
    }
}

#[cfg(all(target_os = "linux", not(zipstep_portable)))]
mod on_linux {
    use std::os::unix::process::CommandExt;
    use std::time::Duration;

    use rustix::process::{Resource, Rlimit, Signal, setrlimit};

    use super::*;
    use crate::support::{Ran, command, finish, signal, spawn};

    /// The result of a brief run on one CPU, under `ulimit -d`.
    fn within(limit: u64, arguments: &str) -> Value {
        let mut limited = command(&format!("{BRIEF} --cpus {} --format json {arguments}", usable_cpus()[0]));
        // SAFETY: the call may be made between fork and exec.
        unsafe {
            limited.pre_exec(move || {
                Ok(setrlimit(Resource::Data, Rlimit { current: Some(limit), maximum: Some(limit) })?)
            });
        }
        finish(limited, b"").succeeded().json()
    }

    #[test]
    fn the_default_keeps_to_a_quarter_of_a_limit() {
        const LIMIT: u64 = 64 << 20;
        let report = within(LIMIT, "--threads 1");
        assert!((1 << 20..=LIMIT / 4).contains(&report["used_bytes"].as_u64().unwrap()), "{report}");
    }

    #[test]
    fn memory_that_is_refused_late_costs_only_its_own_rows() {
        let huge_page = std::fs::read_to_string("/sys/kernel/mm/transparent_hugepage/hpage_pmd_size");
        if !huge_page.is_ok_and(|bytes| bytes.trim() == "2097152") {
            return;
        }
        // The size fits, but not with a margin for each thread to align its huge page in.
        let report = within(128 << 20, "--size 50MiB --threads 1,24");
        assert_eq!([rows(&report).len(), report["bandwidth"].as_array().unwrap().len()], [1, 3]);
        assert!(report["warnings"].to_string().contains("bandwidth, because the system refused"), "{report}");
    }

    #[test]
    fn an_interrupt_keeps_what_was_measured() {
        // A machine under load may have measured nothing in the shorter times.
        for pause in [300, 1500, 8000].map(Duration::from_millis) {
            let child = spawn("zipstep memory --size 16KiB --threads 1,2,3,4 --budget 1h --format json");
            std::thread::sleep(pause);
            signal(&child, Signal::INT);
            let ran = Ran::from(child.wait_with_output().unwrap());
            assert_eq!(ran.status, 130, "{}", ran.stderr);
            if !ran.stdout.is_empty() {
                assert!(ran.json()["interrupted"] == true && is_estimate(&rows(&ran.json())[0]["ns"]));
                return;
            }
        }
        panic!("nothing was kept");
    }

    #[test]
    fn a_matrix_s_lines_go_to_a_node_that_exists() {
        let machine = zipstep::machine::Machine::detect();
        let Some(node) = machine.cpus[0].node.filter(|_| usable_cpus().len() > 1) else { return };
        run("zipstep matrix --home 4000").refused(2, &["node 4000", "choose from"]);
        let report = json(&format!("zipstep matrix --home {node} --budget 300ms"));
        assert_eq!(report["home"], node);
        // A sandbox may refuse to say where pages are.
        assert!(report["home_share"].as_f64().is_none_or(|share| share == 1.0), "{report}");
    }
}
