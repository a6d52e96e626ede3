//! `zipstep report`, `--hdr-log`, help and completions.

use hdrhistogram::serialization::interval_log::{IntervalLogIterator, LogEntry};

use crate::matrix::triangle;
use crate::support::{Folder, json, rows, run};

const SAVED: &str = "tests/saved/schema-1";

#[test]
fn the_page_has_findings_first_then_the_machine_then_every_chart() {
    let folder = Folder::new();
    let files =
        ["zip", "sweep", "auction-bench", "sites"].map(|name| format!("{SAVED}/{name}.json")).join(" ");
    let (matrix, page, charts) =
        (folder.write("m.csv", triangle(8)), folder.path("page.html"), folder.path("charts"));
    let ran = run(&format!("zipstep report {files} {matrix} --html {page} --svg {charts}")).succeeded();
    assert!(
        ran.stdout.contains("8 pairs at 8.50 ns; 2 groups of 8")
            && ran.stdout.contains("With a slow peer the time a cell is mostly its work"),
        "{}",
        ran.stdout
    );

    let page = folder.read("page.html");
    let places = ["<h2>Findings", "The floor", "<h2>Machine", "<svg", "<title>CPUs 0 and 8: 8.50 ns"]
        .map(|text| page.find(text).unwrap());
    assert!(places.is_sorted());
    assert!(["<script", "src=", "<link", "url(", "NaN"].iter().all(|text| !page.contains(text)));
    for name in [
        "zip-dedicated-time",
        "zip-slow-peer-cost",
        "zip-dedicated-waits",
        "matrix",
        "sweep-auction",
        "auction-timers",
        "sites",
    ] {
        assert!(page.contains(&folder.read(&format!("charts/{name}.svg"))), "{name}");
    }
}

#[test]
fn text_from_a_file_stays_text() {
    let (folder, hostile) = (Folder::new(), r#"/../<img src=x>\u001b[2J"#);
    let tamper = |name: &str| {
        let saved = std::fs::read_to_string(format!("{SAVED}/{name}.json")).unwrap();
        let keys = ["wait", "workload", "model", "kernel"];
        folder.write(
            name,
            keys.iter().fold(saved, |saved, key| {
                saved.replace(&format!("\"{key}\": \""), &format!("\"{key}\": \"={hostile}"))
            }),
        )
    };
    let files = format!("{} {}", tamper("zip"), tamper("sweep"));
    run(&format!("zipstep report {files} --html {} --svg {}", folder.path("page"), folder.path("charts")))
        .succeeded();
    let charts = std::fs::read_dir(folder.path("charts"))
        .unwrap()
        .map(|chart| std::fs::read_to_string(chart.unwrap().path()).unwrap());
    assert!(
        charts.chain([folder.read("page")]).all(|drawn| !drawn.contains("<img") && !drawn.contains('\x1b'))
    );
    let output = |format| run(&format!("zipstep report {files} --format {format}")).succeeded().stdout;
    assert!(
        !output("table").contains('\x1b')
            && !output("csv").contains(",=")
            && !output("markdown").contains("/<img")
    );
}

#[test]
fn outputs_are_checked_before_anything_is_measured_and_inputs_are_never_overwritten() {
    for command in [
        "report --html",
        "report --output",
        "matrix --output",
        "sweep --hdr-log",
        "sites --output",
        "auction bench --output",
    ] {
        run(&format!("zipstep {command} /no/such/folder/file")).refused(2, &["/no/such/folder/file"]);
    }
    let folder = Folder::new();
    let matrix = folder.write("m.csv", triangle(2));
    run(&format!("zipstep report {matrix} --html {matrix}")).refused(2, &["is an input"]);
    assert_eq!(folder.read("m.csv"), triangle(2));
}

#[test]
fn the_hdr_log_has_a_tagged_interval_for_each_row() {
    let folder = Folder::new();
    let report = json(&format!(
        "zipstep zip --scenario same-cpu --wait futex,yield --samples 1 --hdr-log {}",
        folder.path("log")
    ));
    let log = folder.read("log");
    let intervals = IntervalLogIterator::new(log.as_bytes()).filter_map(|entry| match entry.unwrap() {
        LogEntry::Interval(interval) => Some((interval.tag().unwrap().as_str().to_owned(), interval.max())),
        _ => None,
    });
    let intervals: Vec<_> = intervals.collect();
    assert_eq!(intervals.len(), 2);
    for ((tag, max_ms), row) in intervals.into_iter().zip(rows(&report)) {
        assert_eq!(tag, format!("zip/tuned/{}/same-cpu", row["wait"].as_str().unwrap()));
        let exact_ms = row["wait_ns"]["max"].as_f64().unwrap() / 1e6;
        assert!((max_ms - exact_ms).abs() <= 0.001 + exact_ms / 50.0, "{max_ms} against {exact_ms}");
    }
}

#[test]
fn every_command_has_examples_and_completions() {
    let commands = "zip wake jitter topology matrix sweep auction auction,run auction,replay auction,bench sites report compare completions";
    for command in commands
        .split(' ')
        .map(|command| format!("zipstep {}", command.replace(',', " ")))
        .chain(["zipstep-stress".into()])
    {
        assert!(run(&format!("{command} --help")).succeeded().stdout.contains("Examples:"), "{command}");
    }
    assert!(run("zipstep completions bash").succeeded().stdout.contains("busy-neighbours"));
    assert!(run("zipstep-stress --completions zsh").succeeded().stdout.contains("lost-wakeup"));
}
