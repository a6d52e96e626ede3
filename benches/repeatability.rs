//! What must hold from run to run: `cargo bench --bench repeatability [-- matrix|compare|faults]`.
//! `matrix` needs `core-to-core-latency` on the PATH.

mod support;

use std::process::Command;
use std::time::Duration;

use support::{Target, figure, is_chosen, ratios, show};
use zipstep::measure::{Control, Estimate, MatrixExperiment, Sampler, Scenario, ZipExperiment};
use zipstep::report::{Body, Report};
use zipstep::stress::{Fault, StressTest};

type Fallible<T = ()> = Result<T, Box<dyn std::error::Error>>;

/// The middle half of `values`, as a factor.
fn spread(values: &[f64]) -> f64 {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    sorted[sorted.len() * 3 / 4] / sorted[sorted.len() / 4]
}

/// Both tools with their defaults, in alternating runs on the first two CPUs.
fn matrix() -> Fallible {
    let mut ours = Vec::new();
    let mut theirs = Vec::new();
    let mut experiment = MatrixExperiment::default();
    experiment.cpus = Some("0,1".parse()?);
    for _ in 0..21 {
        let csv = Command::new("core-to-core-latency").args(["--csv", "--cores", "0,1"]).output();
        let csv = String::from_utf8(
            csv.map_err(|error| format!("cannot run core-to-core-latency: {error}"))?.stdout,
        )?;
        theirs.push(
            csv.split([',', '\n']).find_map(|cell| cell.parse::<f64>().ok()).ok_or("it printed no figure")?,
        );
        ours.push(experiment.run(&Control::default())?.data.rows[0].ns.median);
    }
    show("core-to-core-latency, ns", theirs.clone(), Target::None);
    figure("`matrix`, time a hand-off", "core-to-core-latency", ratios(&ours, &theirs), Target::AtMost(1.1));
    show("core-to-core-latency, upper quartile / lower", [spread(&theirs)], Target::None);
    show(
        "matrix, upper quartile / lower",
        [spread(&ours)],
        Target::AtMost((spread(&theirs) * 1e3).round() / 1e3),
    );
    Ok(())
}

fn fails_at_20_percent(old: &Report, new: &Report) -> Fallible<bool> {
    match Report::compare(&[("old".into(), old.clone()), ("new".into(), new.clone())])?.body {
        Body::Comparison(comparison) => Ok(comparison.regressions(0.2).next().is_some()),
        _ => Err("a comparison is a comparison".into()),
    }
}

/// The share of ordered pairs of different runs, one from each list, that fail the check.
fn share_failing(old: &[Report], new: &[Report]) -> Fallible<f64> {
    let pairs = (0..old.len()).flat_map(|a| (0..new.len()).filter(move |&b| b != a).map(move |b| (a, b)));
    let verdicts = pairs.map(|(a, b)| fails_at_20_percent(&old[a], &new[b])).collect::<Fallible<Vec<_>>>()?;
    Ok(verdicts.iter().filter(|&&fails| fails).count() as f64 / verdicts.len() as f64)
}

fn compare() -> Fallible {
    let runs = |count, experiment: &ZipExperiment| {
        (0..count).map(|_| Ok(experiment.run(&Control::default())?.into())).collect::<Fallible<Vec<Report>>>()
    };
    let default = runs(21, &ZipExperiment::default())?;
    show(
        "compare: false alarms between default runs",
        [share_failing(&default, &default)?],
        Target::AtMost(0.05),
    );

    let mut doubled = default.clone();
    for zip in doubled
        .iter_mut()
        .filter_map(|report| if let Body::Zip(zip) = &mut report.body { Some(zip) } else { None })
    {
        for row in &mut zip.rows {
            for nanos in &mut row.samples_ns {
                *nanos *= 2.0;
            }
            row.ns_per_cell = Estimate::of(row.samples_ns.iter().copied()).ok_or("a row has samples")?;
        }
    }
    show("compare: caught, every sample doubled", [share_failing(&default, &doubled)?], Target::AtLeast(1.0));

    let mut experiment = ZipExperiment::default();
    experiment.scenarios = vec![Scenario::SlowPeer];
    experiment.waits = vec!["adaptive".parse()?];
    let before = runs(10, &experiment)?;
    experiment.work *= 2;
    show(
        "compare: caught, the peer's work doubled",
        [share_failing(&before, &runs(10, &experiment)?)?],
        Target::AtLeast(1.0),
    );
    Ok(())
}

fn faults() -> Fallible {
    let mut slowest = vec![0.0f64; Fault::ALL.len()];
    let mut test = StressTest::default();
    test.duration = Duration::from_secs(10);
    for _ in 0..20 {
        test.seed = fastrand::u64(..);
        for (slowest, row) in slowest.iter_mut().zip(test.self_test(&Control::default())?.data.rows) {
            *slowest = slowest.max(if row.caught { row.seconds } else { f64::INFINITY });
        }
    }
    for (fault, seconds) in Fault::ALL.iter().zip(slowest) {
        show(&format!("{fault}: slowest catch of 20 seeds, s"), [seconds], Target::AtMost(2.0));
    }
    Ok(())
}

fn main() -> Fallible {
    // Fails early, and clearly, without two CPUs.
    Sampler::on_best_pair()?;
    type Part = fn() -> Fallible;
    let parts: [(&str, Part); 3] = [("matrix", matrix), ("compare", compare), ("faults", faults)];
    for (name, part) in parts {
        if is_chosen(name) {
            part()?;
        }
    }
    Ok(())
}
