//! `zipstep sites`.

use zipstep::measure::{Site, Strategy};

use crate::support::{json, rows, run, usable_cpus};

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
fn every_strategy_finishes_on_one_cpu() {
    let waits: Vec<_> = Strategy::builtins().iter().map(Strategy::name).collect();
    let report = json(&format!(
        "zipstep sites --site rendezvous --samples 1 --cpus {} --wait {}",
        usable_cpus()[0],
        waits.join(",")
    ));
    assert_eq!(rows(&report).len(), waits.len());
    run("zipstep sites --site queue").refused(2, &["queue", "rendezvous"]);
}
