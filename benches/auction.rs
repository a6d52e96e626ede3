//! The auction engine against its targets: `cargo bench --bench auction [-- engine|live|replay]`.

mod support;

use std::io::{BufWriter, Write};
use std::process::Command;
use std::time::{Duration, Instant};

use support::{Target, figure, is_chosen, peak_mib, ratios, show};
use zipstep::auction::{Bid, BidLog, EngineConfig, Event, LogFormat, Policy, Terms};
use zipstep::machine::Machine;
use zipstep::measure::{AuctionExperiment, AuctionResults, Control};
use zipstep::report::{Format, Report, Style};

/// Names the log that a child process replays, so that each replay has its own peak of memory.
const LOG_VARIABLE: &str = "ZIPSTEP_BENCH_LOG";

type Fallible<T = ()> = Result<T, Box<dyn std::error::Error>>;

type Part = fn() -> Fallible;

fn runs(accept_every: u64, wait: Option<&str>) -> Fallible<Vec<AuctionResults>> {
    let mut experiment = AuctionExperiment::default();
    experiment.samples = Some(9);
    experiment.accept_every = accept_every;
    experiment.wait = wait.map(str::parse).transpose()?;
    experiment.more_rates.clear();
    (0..7).map(|_| Ok(experiment.run(&Control::default())?.data)).collect()
}

fn engine() -> Fallible {
    let speed = |runs: &[AuctionResults], row: usize| -> Vec<f64> {
        runs.iter().map(|run| run.rows[row].speed_ratio.median).collect()
    };
    let all = runs(1, None)?;
    show(
        "bare channel, million bids a second",
        all.iter().map(|run| run.per_sec.bare_channel / 1e6),
        Target::None,
    );
    show("batched bids, ns each", all.iter().map(|run| run.rows[1].ns_per_bid.median), Target::None);
    figure("single bids, all accepted: speed", "a bare channel", speed(&all, 0), Target::AtLeast(0.7));
    figure("batched bids, all accepted: speed", "a bare channel", speed(&all, 1), Target::AtLeast(5.0));
    let timers = all.iter().map(|run| run.timer_late_us.precise.p50 / run.timer_late_us.bare_channel.p50);
    figure("a precise timer: lateness", "`recv_deadline`", timers, Target::AtMost(0.05));

    let spinning = runs(8, Some("pause"))?;
    show("single bids / channel, 1 in 8 accepted, pause", speed(&spinning, 0), Target::None);
    show("batched bids / channel, 1 in 8 accepted, pause", speed(&spinning, 1), Target::None);
    show("a verdict with pause, µs", spinning.iter().map(|run| run.verdict_us.engine.p50), Target::None);
    let lead = spinning.iter().map(|run| run.verdict_us.bare_channel.p50 / run.verdict_us.engine.p50);
    figure("a verdict with `--wait pause`: times sooner", "a blocking channel", lead, Target::AtLeast(5.0));
    Ok(())
}

fn live() -> Fallible {
    const AUCTIONS: u64 = 100_000;
    let engine = EngineConfig::default().start()?;
    let (post, finals) = std::sync::mpsc::channel();
    let terms = Terms::new(Policy::Quiet, Duration::from_secs(2), 0.into())?;
    let open = |index: u64| {
        let post = post.clone();
        engine.open(terms, move |event| {
            if let Event::Final(end) = event {
                post.send(end.winner == Some(index) && end.price == (index + 3).into())
                    .expect("someone counts");
            }
        })
    };
    let auctions: Vec<_> = (0..AUCTIONS).map(open).collect();
    for raise in [1, 3, 2] {
        for (index, auction) in (0..).zip(&auctions) {
            auction.submit(Bid::new(index, (index + raise).into()));
        }
    }
    let right = finals.iter().take(auctions.len()).filter(|&is_right| is_right).count();
    show("100,000 live auctions, closed correctly", [right as f64], Target::AtLeast(AUCTIONS as f64));
    show("100,000 live auctions, MiB", peak_mib(), Target::AtMost(100.0));
    Ok(())
}

/// Auctions of 20 bids, 500 of them interleaved at a time, with a different bidder on every row.
fn write_log(rows: usize) -> Fallible<tempfile::NamedTempFile> {
    let file = tempfile::NamedTempFile::new()?;
    let mut random = fastrand::Rng::with_seed(0);
    let mut out = BufWriter::new(file.as_file());
    writeln!(out, "auctionid,bid,bidtime,bidder,openbid")?;
    for row in 0..rows {
        let auction = row / 10_000 * 500 + row % 500;
        let time = random.f64() * 600.0;
        writeln!(out, "{auction},{:.2},{time:.4},bidder{row},5", time + random.f64() * 100.0)?;
    }
    out.flush()?;
    drop(out);
    Ok(file)
}

/// Replays a log to JSON, and prints the peak of memory.
fn replay_in_child(path: &str) -> Fallible {
    let log = BidLog::read(std::fs::File::open(path)?, &LogFormat::default())?;
    let results = log.replay(Terms::new(Policy::Quiet, Duration::from_secs(600), 0.into())?);
    Report::new(Machine::detect(), results).write(Format::Json, Style::default(), std::io::sink())?;
    print!("{}", peak_mib().ok_or("this system does not report the peak of memory")?);
    Ok(())
}

fn replay() -> Fallible {
    let sizes = [1_000_000, 10_000_000];
    let logs = [write_log(sizes[0])?, write_log(sizes[1])?];
    let mut nanos = [const { Vec::new() }; 2];
    let mut bytes = [const { Vec::new() }; 2];
    for index in [0, 1].repeat(3) {
        let start = Instant::now();
        let child = Command::new(std::env::current_exe()?).env(LOG_VARIABLE, logs[index].path()).output()?;
        nanos[index].push(start.elapsed().as_nanos() as f64 / sizes[index] as f64);
        bytes[index]
            .push(String::from_utf8(child.stdout)?.parse::<f64>()? * 1024.0 * 1024.0 / sizes[index] as f64);
    }
    show("replay of 10^7 rows, ns a row", nanos[1].clone(), Target::None);
    show("replay, time a row at 10^7 / at 10^6", ratios(&nanos[1], &nanos[0]), Target::None);
    show("replay of 10^6 rows, bytes a row", bytes[0].clone(), Target::AtMost(100.0));
    show("replay of 10^7 rows, bytes a row", bytes[1].clone(), Target::AtMost(100.0));
    Ok(())
}

fn main() -> Fallible {
    if let Ok(path) = std::env::var(LOG_VARIABLE) {
        return replay_in_child(&path);
    }
    // The peak of memory is the process's, so `live` goes first.
    let parts: [(&str, Part); 3] = [("live", live), ("engine", engine), ("replay", replay)];
    for (name, part) in parts {
        if is_chosen(name) {
            part()?;
        }
    }
    Ok(())
}
