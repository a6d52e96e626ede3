//! The one time that each row of a result is about.

use crate::machine::CpuList;
use crate::measure::{Estimate, JitterRow, Scenario, WakeRow, Warning, ZipRow};
use crate::report::units::round_time;
use crate::report::views::auction_bench::distributions;
use crate::report::views::memory;
use crate::report::{Body, Report};
use crate::zip::Program;

#[derive(Clone)]
pub(in crate::report) struct Metric {
    pub(in crate::report) command: &'static str,
    /// What was measured. Rows with equal labels are compared.
    pub(in crate::report) label: String,
    pub(in crate::report) nanos: Estimate,
    /// The factor by which the machine's sway typically moves it between two runs.
    pub(super) drift: f64,
    /// The share of a CPU's time that may have gone to something else.
    pub(super) load: f64,
    /// Whether the time is itself a distance between two CPUs.
    pub(super) is_floor: bool,
    /// Whether the time is known to be all cache-line transfers between spinning threads.
    pub(super) spins: bool,
    /// Whether the scheduler chose the CPUs, so that the floor was its doing.
    pub(super) roams: bool,
    /// Each sample's time and the floor beside it, where the floor was sampled.
    pub(super) samples: Vec<[f64; 2]>,
}

impl Metric {
    pub(super) fn plain(command: &'static str, label: String, nanos: Estimate, drift: f64) -> Self {
        Self {
            command,
            label,
            nanos,
            drift,
            load: 0.0,
            is_floor: false,
            spins: false,
            roams: false,
            samples: Vec::new(),
        }
    }
}

/// The strategies that never leave their CPU, so that any time they lack was taken from them.
const PURE_SPINNERS: [&str; 3] = ["spin", "pause", "paced"];
/// Others that do no more than poll while their peer answers at once.
const EAGER: [&str; 2] = ["adaptive", "hybrid"];
/// Others whose time is mostly a fixed delay of their own.
const DELAYED: [&str; 1] = ["sleep"];
/// Those that settle into another rhythm with their peer in each run.
const UNSTEADY: [&str; 4] = ["yield", "condvar", "hybrid", "predictive"];

/// Polls and delays hardly feel what else the machine does.
const SPINNING_DRIFT: f64 = 1.03;
/// A hand-off that runs more code does, the kernel's above all.
const HAND_OFF_DRIFT: f64 = 1.1;
/// Whatever involves the scheduler, timers or memory bandwidth repeats less well.
const SCHEDULED_DRIFT: f64 = 1.17;
/// So does waking a CPU that has been idle, which depends on how deeply it sleeps.
const WAKING_DRIFT: f64 = 1.2;

fn of_zip(row: &ZipRow, are_shares_exact: bool) -> Metric {
    let threads = if row.cpus.len() == 2 { String::new() } else { format!(", {} threads", row.cpus.len()) };
    let is_hand_off = row.program != Program::Block && row.scenario == Scenario::Dedicated;
    let is_among = |waits: &[&str]| is_hand_off && waits.contains(&row.wait.as_str());
    let drift = if is_among(&PURE_SPINNERS) || is_among(&DELAYED) {
        SPINNING_DRIFT
    } else if is_hand_off && !is_among(&UNSTEADY) {
        HAND_OFF_DRIFT
    } else {
        SCHEDULED_DRIFT
    };
    // A run can be too short to warn of other load, but a spinner feels it.
    let has_own_cpus = row.cpus.iter().collect::<std::collections::HashSet<_>>().len() == row.cpus.len();
    let feels_load = are_shares_exact && has_own_cpus && is_among(&PURE_SPINNERS);
    let lost = if feels_load { 1.0 - row.cpu_share.iter().copied().fold(1.0, f64::min) } else { 0.0 };
    Metric {
        command: "zip",
        label: format!("{} with {}, {}{threads}", row.program_label(), row.wait, row.scenario),
        nanos: row.ns_per_cell,
        drift,
        load: lost.max(row.throttled_samples as f64 / row.samples_ns.len().max(1) as f64),
        is_floor: false,
        spins: is_among(&PURE_SPINNERS) || is_among(&EAGER),
        roams: !row.pinned,
        samples: row
            .samples_ns
            .iter()
            .zip(&row.floor_samples_ns)
            .map(|(&nanos, &floor)| [nanos, floor])
            .collect(),
    }
}

pub(in crate::report) fn metrics(report: &Report) -> Vec<Metric> {
    let plain = |label, nanos, drift| Metric::plain(report.body.command(), label, nanos, drift);
    let mut metrics: Vec<Metric> = match &report.body {
        Body::Zip(zip) => {
            let are_shares_exact = !report.warnings.contains(&Warning::CoarseCpuTime.to_string());
            zip.rows.iter().map(|row| of_zip(row, are_shares_exact)).collect()
        }
        Body::Matrix(matrix) => matrix
            .rows
            .iter()
            .map(|row| {
                let line =
                    matrix.state.zip(matrix.access).map(|(state, access)| format!(", {access} when {state}"));
                let label = format!("CPUs {} and {}{}", row.cpus[0], row.cpus[1], line.unwrap_or_default());
                Metric { is_floor: true, ..plain(label, row.ns, SPINNING_DRIFT) }
            })
            .collect(),
        Body::Sweep(sweep) => sweep
            .rows
            .iter()
            .map(|row| {
                let work = sweep.inside_ns.zip(sweep.outside_ns).filter(|_| row.lock.is_some());
                let work = work.map(|(inside, outside)| {
                    format!(", {} in and {} out", round_time(inside), round_time(outside))
                });
                let label = format!("{}, {} threads{}", row.series(), row.threads, work.unwrap_or_default());
                let load = row.throttled_samples as f64 / row.samples.max(1) as f64;
                Metric { load, ..plain(label, row.ns_per_op, SCHEDULED_DRIFT) }
            })
            .collect(),
        Body::Sites(sites) => {
            sites.all_rows().map(|row| plain(row.label(), row.ns_per_op, SCHEDULED_DRIFT)).collect()
        }
        Body::AuctionBench(bench) => {
            let throughput =
                bench.rows.iter().map(|row| plain(row.path.clone(), row.ns_per_bid, SCHEDULED_DRIFT));
            // A percentile comes without an interval, so it gets the allowance twice.
            let medians = distributions(bench).map(|(what, path, micros)| {
                plain(
                    format!("{what} {path}, p50"),
                    Estimate::exact(micros.p50 * 1e3),
                    SCHEDULED_DRIFT.powi(2),
                )
            });
            throughput.chain(medians).collect()
        }
        Body::Wake(wake) => {
            // The latency of a row that fell behind is set by the length of its rounds.
            let metric = |row: &WakeRow| {
                let label =
                    format!("{} at {}, {}, {}", row.wait, round_time(row.gap_ns), row.arrivals, row.scenario);
                plain(label, row.median_ns, WAKING_DRIFT)
            };
            wake.rows.iter().filter(|row| row.keeps_up).map(metric).collect()
        }
        Body::Jitter(jitter) => {
            // A CPU that lost nothing counts as losing a nanosecond, so that it has a ratio.
            let nanos = |share: f64| (share * 1e9).max(1.0);
            let metric = |row: &JitterRow| {
                let tenths = row.lost_share_by_tenth.unwrap_or(Estimate::exact(row.lost_share));
                let low = tenths.low.min(row.lost_share);
                let high = tenths.high.max(row.lost_share);
                let lost = Estimate { median: nanos(row.lost_share), low: nanos(low), high: nanos(high) };
                plain(format!("CPU {}, lost in a second", row.cpu), lost, WAKING_DRIFT.powi(2))
            };
            jitter.rows.iter().map(metric).collect()
        }
        Body::Memory(results) => memory::times(results)
            .into_iter()
            .map(|(label, nanos)| plain(label, nanos, SCHEDULED_DRIFT))
            .collect(),
        Body::Curve(curve) => {
            let mut times = indexmap::IndexMap::<_, Vec<f64>>::new();
            for point in curve.points.iter().filter(|point| point.throughput > 0.0) {
                let label = format!("{}, {} threads", point.series, point.threads);
                times.entry(label).or_default().push(1e9 / point.throughput);
            }
            let metric = |(label, times)| Some(plain(label, Estimate::of(times)?, SCHEDULED_DRIFT));
            times.into_iter().filter_map(metric).collect()
        }
        Body::Collection(collection) => {
            collection.parts.iter().flat_map(|part| metrics(&part.report)).collect()
        }
        _ => Vec::new(),
    };
    metrics.retain(|metric| metric.nanos.median > 0.0);
    // A collection's parts have their own warnings, and other load is what `jitter` is there to measure.
    if !matches!(report.body, Body::Collection(_) | Body::Jitter(_)) {
        let load = report.warnings.iter().find_map(|warning| Warning::share_of_other_load(warning));
        for metric in &mut metrics {
            metric.load = metric.load.max(load.unwrap_or(0.0));
        }
    }
    metrics
}

/// The terms of a run that its rows' labels leave out, each from the first part that has it.
pub(super) fn terms(report: &Report) -> [(&'static str, Option<String>); 4] {
    let bodies = match &report.body {
        Body::Collection(collection) => collection.parts.iter().map(|part| &part.report.body).collect(),
        body => vec![body],
    };
    let [mut zip_cpus, mut home, mut pages, mut pair] = [const { None }; 4];
    for body in bodies {
        match body {
            Body::Zip(zip) => {
                let cpus =
                    |row: &ZipRow| format!("{} ({})", CpuList::from(&row.cpus[..]), row.relation.describe());
                zip_cpus = zip_cpus.or(zip.rows.first().map(cpus));
            }
            Body::Matrix(matrix) => home = home.or(matrix.home.map(|node| format!("node {node}"))),
            Body::Memory(results) => {
                pages = pages.or(Some(memory::pages(results)));
                pair = pair.or(results.hand_off_cpus.map(|cpus| CpuList::from(&cpus[..]).to_string()));
            }
            _ => {}
        }
    }
    [
        ("zip's CPUs", zip_cpus),
        ("matrix's lines", home),
        ("memory's pages", pages),
        ("memory's hand-off", pair),
    ]
}
