//! The one time that each row of a result is about.

use crate::machine::CpuList;
use crate::measure::{Estimate, JitterRow, Scenario, WakeRow, ZipRow};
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
    /// The factor by which runs with nothing changed differ, beyond their own intervals.
    pub(super) drift: f64,
    /// Whether the time is known to be all cache-line transfers between spinning threads.
    pub(super) spins: bool,
    /// Each sample's time and the floor beside it, where the floor was sampled.
    pub(super) samples: Vec<[f64; 2]>,
}

/// The strategies that make no system call while their peer answers at once.
const SPINNERS: [&str; 8] =
    ["spin", "pause", "paced", "backoff", "channel", "adaptive", "hybrid", "predictive"];
/// Hand-offs between spinning threads repeat closely.
const SPINNING_DRIFT: f64 = 1.12;
/// Whatever involves the scheduler, timers or memory bandwidth repeats less well.
const SCHEDULED_DRIFT: f64 = 1.25;

/// The strategies whose time on dedicated cores is that of waking an idle CPU.
const WAKERS: [&str; 4] = ["park", "futex", "condvar", "eventfd"];
/// It settles into another rhythm with its peer in each run, and repeats no better than those.
const UNSTEADY: [&str; 1] = ["hybrid"];
/// That time depends on how deeply the CPU sleeps, and on a host's other guests.
const WAKING_DRIFT: f64 = 1.45;

fn of_zip(row: &ZipRow) -> Metric {
    let threads = if row.cpus.len() == 2 { String::new() } else { format!(", {} threads", row.cpus.len()) };
    let is_by_cell = row.program != Program::Block;
    let is_among = |waits: &[&str]| {
        is_by_cell && row.scenario == Scenario::Dedicated && waits.contains(&row.wait.as_str())
    };
    let drift = if is_among(&WAKERS) || is_among(&UNSTEADY) {
        WAKING_DRIFT
    } else if is_by_cell && row.floor_ratio < 5.0 {
        SPINNING_DRIFT
    } else {
        SCHEDULED_DRIFT
    };
    Metric {
        command: "zip",
        label: format!("{} with {}, {}{threads}", row.program_label(), row.wait, row.scenario),
        nanos: row.ns_per_cell,
        drift,
        spins: is_among(&SPINNERS),
        samples: row
            .samples_ns
            .iter()
            .zip(&row.floor_samples_ns)
            .map(|(&nanos, &floor)| [nanos, floor])
            .collect(),
    }
}

pub(in crate::report) fn metrics(report: &Report) -> Vec<Metric> {
    let plain = |label, nanos, drift| Metric {
        command: report.body.command(),
        label,
        nanos,
        drift,
        spins: false,
        samples: Vec::new(),
    };
    let mut metrics: Vec<Metric> = match &report.body {
        Body::Zip(zip) => zip.rows.iter().map(of_zip).collect(),
        Body::Matrix(matrix) => matrix
            .rows
            .iter()
            .map(|row| {
                let line =
                    matrix.state.zip(matrix.access).map(|(state, access)| format!(", {access} when {state}"));
                plain(
                    format!("CPUs {} and {}{}", row.cpus[0], row.cpus[1], line.unwrap_or_default()),
                    row.ns,
                    SPINNING_DRIFT,
                )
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
                plain(
                    format!("{}, {} threads{}", row.series(), row.threads, work.unwrap_or_default()),
                    row.ns_per_op,
                    SCHEDULED_DRIFT,
                )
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
                plain(format!("CPU {}, lost in a second", row.cpu), lost, WAKING_DRIFT)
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
    metrics
}

/// The CPUs on which a report's first zip ran.
pub(super) fn zip_cpus(report: &Report) -> Option<String> {
    match &report.body {
        Body::Zip(zip) => zip
            .rows
            .first()
            .map(|row| format!("{} ({})", CpuList::from(&row.cpus[..]), row.relation.describe())),
        Body::Collection(collection) => collection.parts.iter().find_map(|part| zip_cpus(&part.report)),
        _ => None,
    }
}
