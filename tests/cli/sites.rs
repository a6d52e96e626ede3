//! `zipstep sites`.

use zipstep::measure::{Site, Strategy};

use crate::support::{Folder, json, rows, run, usable_cpus};

#[test]
fn every_site_is_priced_beside_its_peer() {
    let report = json("zipstep sites --samples 2");
    assert!(
        rows(&report)
            .iter()
            .map(|row| row["site"].as_str().unwrap())
            .eq(Site::ALL.iter().map(|site| site.name()))
    );
    for row in rows(&report) {
        assert!(row["verified"] == true && row["peer"].is_string(), "{row}");
        let is_lock = row["site"].as_str().is_some_and(|site| site.ends_with("lock"));
        assert!(!is_lock || (0.5..=1.0).contains(&row["fairness"].as_f64().unwrap()), "{row}");
        assert!(
            row["peer_ratio"].as_f64() > Some(0.0) && row["ns_per_op"]["low"].as_f64() > Some(0.0),
            "{row}"
        );
    }
}

#[test]
fn requests_are_priced_apart_from_the_streams_and_reach_every_format() {
    let folder = Folder::new();
    let file = folder.path("sites.json");
    run(&format!("zipstep sites --samples 2 -o {file}")).succeeded();
    let report = json(&format!("zipstep report {file}"));
    let requests = report["request_results"].as_array().unwrap();
    let depths: Vec<_> = requests
        .iter()
        .map(|row| (row["site"].as_str().unwrap(), row["requests"].as_u64().unwrap()))
        .collect();
    assert_eq!(depths, [("word", 1), ("bounded-channel", 3), ("unbounded-channel", 3), ("rendezvous", 1)]);
    assert!(requests.iter().all(|row| row["verified"] == true && row["peer_ratio"].as_f64() > Some(0.0)));

    let shown = |arguments: String| run(&format!("zipstep {arguments}")).succeeded().stdout;
    for format in ["table", "markdown"] {
        assert!(shown(format!("report {file} --format {format}")).contains("Requests and answers"));
    }
    let csv = shown(format!("report {file} --format csv"));
    assert_eq!(csv.lines().count(), 1 + Site::ALL.len());
    assert!(csv.lines().last().unwrap().ends_with(&format!(",{}", requests[3]["peer_ratio"])), "{csv}");
    let compared = shown(format!("compare {file} {file} --format csv"));
    assert!(compared.contains("bounded-channel with adaptive (3 requests at a time)"), "{compared}");
    let page = folder.path("sites.html");
    shown(format!("report {file} --html {page}"));
    assert!(std::fs::read_to_string(page).unwrap().contains("Time a round of requests and answers"));
}

#[test]
fn every_strategy_finishes_on_one_cpu() {
    let waits: Vec<_> = Strategy::builtins().iter().map(Strategy::name).collect();
    let report = json(&format!(
        "zipstep sites --site rendezvous --samples 1 --cpus {} --wait {}",
        usable_cpus()[0],
        waits.join(",")
    ));
    assert_eq!(rows(&report).len(), waits.len());
    assert_eq!(report["request_results"].as_array().unwrap().len(), waits.len());
    run("zipstep sites --site queue").refused(2, &["queue", "rendezvous"]);
}
