//! `zipstep matrix`, and `zipstep report` on matrices that the tests build.

use serde_json::Value;

use crate::support::{Folder, json, rows, run, usable_cpus};

/// core-to-core-latency's CSV for two chiplets of `cores / 2` cores with two threads each.
pub fn triangle(cores: usize) -> String {
    let nanos =
        |a: usize, b: usize| match (a % cores == b % cores, a % cores * 2 / cores == b % cores * 2 / cores) {
            (true, _) => 8.5,
            (_, true) => 17.25 + ((a + b) % 3) as f64,
            _ => 85.5 + (a * b % 5) as f64,
        };
    let row = |a| {
        (0..2 * cores)
            .map(|b| if b < a { nanos(a, b).to_string() } else { String::new() })
            .collect::<Vec<_>>()
    };
    (0..2 * cores).map(|a| row(a).join(",") + "\n").collect()
}

fn group_counts(report: &Value) -> Vec<usize> {
    report["tiers"].as_array().unwrap().iter().map(|tier| tier["groups"].as_array().unwrap().len()).collect()
}

#[test]
fn a_pair_is_measured_or_one_cpu_is_refused() {
    let cpus = usable_cpus();
    run(&format!("zipstep matrix --cpus {}", cpus[0])).refused(3, &["two CPUs"]);
    run("zipstep matrix --budget 0s").refused(2, &["budget"]);
    let [a, b, ..] = cpus[..] else { return run("zipstep matrix").refused(3, &["only CPU"]) };
    for timed in ["", "--wait futex", "--program block", "--program inband --wait paced", "--program inline"]
    {
        let report = json(&format!("zipstep matrix --cpus {b},{a} --budget 100ms {timed}"));
        let [row] = rows(&report) else { panic!("{report}") };
        assert_eq!(
            (&row["cpus"], &report["schedule"]),
            (&Value::from([a, b].to_vec()), &"sequential".into())
        );
        assert!(
            row["line_ns"]["p10"].as_f64() <= row["line_ns"]["p90"].as_f64()
                && row["ns"]["low"].as_f64() > Some(0.0)
        );
        assert_eq!(group_counts(&report), [1]);
    }
}

#[test]
fn every_format_that_is_written_reads_back_the_same() {
    let folder = Folder::new();
    let original = folder.write("c2c.csv", triangle(8));
    let read = |file: &str| {
        let mut report = json(&format!("zipstep report {file}"));
        assert!(report.as_object_mut().unwrap().remove("read_as").is_some());
        report
    };
    let report = read(&original);
    assert_eq!((group_counts(&report), rows(&report).len()), (vec![8, 2, 1], 120));
    for format in ["json", "csv", "c2c"] {
        let copy = folder.path(format);
        run(&format!("zipstep report {original} --format {format} --output {copy}")).succeeded();
        assert_eq!(read(&copy), report, "{format}");
    }
    assert_eq!(folder.read("c2c"), triangle(8));
}

#[test]
fn a_spreadsheet_s_copy_reads_the_same() {
    let folder = Folder::new();
    let saved = format!(
        "\u{feff}Latency, March\r\n\r\n{}\r\n",
        triangle(4).replace(',', ";").replace('.', ",").replace('\n', "\r\n")
    );
    let read = |text: String| json(&format!("zipstep report {}", folder.write("m.csv", text)));
    assert_eq!(read(saved), read(triangle(4)));
    let labelled = read("cpu,4,5,9\n4,0,10,50\n5,12,0,\n9,50,,0\n".into());
    assert_eq!(
        (labelled["unmeasured"].to_string(), &rows(&labelled)[0]["ns"]["median"]),
        ("[[5,9]]".into(), &11.0.into())
    );
}

#[test]
fn the_heat_map_fits_the_terminal_at_any_size() {
    let folder = Folder::new();
    for cores in [4, 20, 128] {
        let page =
            run(&format!("zipstep report {}", folder.write("m.csv", triangle(cores)))).succeeded().stdout;
        assert!(page.lines().count() < 80 && page.lines().all(|line| line.chars().count() <= 100), "{page}");
        assert!(
            page.contains(&format!("{cores} pairs")) && page.contains(&format!("2 groups of {cores}")),
            "{page}"
        );
    }
}

#[test]
fn a_bad_matrix_is_refused_with_its_place_and_cause() {
    let folder = Folder::new();
    let refuses = |text: &str, words: &[&str]| {
        run(&format!("zipstep report {}", folder.write("bad.csv", text))).refused(2, words)
    };
    refuses(",,\n5,,\n6,-7,\n", &["bad.csv", "line 3, column 2", "-7"]);
    refuses(",,,,\n5,,,,\n6,7,,,\n", &["truncated"]);
    refuses("cpu_a,cpu_b,ns\n0,1,5\n0,1,6\n", &["line 3", "twice"]);
    refuses("name,age\nAda,36\n", &["neither"]);
    refuses("", &["empty"]);
    run("zipstep topology --format c2c").refused(2, &["only a matrix"]);
}

#[test]
fn a_line_s_state_is_timed_beside_a_local_hit() {
    run("zipstep matrix --state owned").refused(2, &["owned", "exclusive"]);
    let [first, second, ..] = usable_cpus()[..] else { return };
    for (state, access) in [("modified", "load"), ("shared", "atomic")] {
        let report = json(&format!(
            "zipstep matrix --cpus {first},{second} --state {state} --access {access} --budget 300ms"
        ));
        assert_eq!(
            (&report["state"], &report["access"], rows(&report).len()),
            (&state.into(), &access.into(), 1)
        );
        assert!(report["local_ns"]["median"].as_f64() > Some(0.0));
    }
}
