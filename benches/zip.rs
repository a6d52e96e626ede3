//! The zip's speed against its peers, as ratios of interleaved samples on two pinned threads.

mod support;

use std::hint::black_box;
use std::sync::atomic::AtomicU8;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};
use std::time::Instant;

use crossbeam_utils::CachePadded;
use disruptor::{BusySpinWithSpinLoopHint, Producer};
use support::{Target, figure, is_chosen, median, peak_mib, ratios, show};
use zipstep::Result;
use zipstep::measure::{Control, Sampler, Scenario, ZipExperiment, ZipRow};
use zipstep::zip::{Program, Zip};

const ROUNDS: usize = 61;
const CELLS: usize = 100_000;

/// The tuned program's turns, with each counter sent through a ring of `slots`, with or without the
/// spin-loop hint between polls.
fn disruptor_zip(sampler: &mut Sampler, (slots, pauses): (usize, bool)) -> Result<f64> {
    let ring = || {
        let (poller, builder) =
            disruptor::build_single_producer(slots, || 0usize, BusySpinWithSpinLoopHint).new_event_poller();
        (builder.build(), poller)
    };
    let (i_out, i_in) = ring();
    let (j_out, j_in) = ring();
    let ends = Arc::new([(i_out, j_in), (j_out, i_in)].map(|end| CachePadded::new(Mutex::new(end))));
    // Relaxed: the rings order the writes of a cell, and the sampler's channels the rest.
    let x: Arc<[AtomicU8]> = (0..CELLS).map(|_| AtomicU8::new(u8::MAX)).collect();
    let cells = x.clone();
    let time = sampler.time(move |thread| {
        let (mine, theirs) = &mut *ends[thread].lock().expect("no thread panics");
        let mut k = thread;
        let mut their_count = 0;
        if thread == 1 {
            cells[0].store(1, Relaxed);
            mine.publish(|count| *count = 1);
        }
        while k < CELLS {
            while their_count <= k {
                if let Ok(mut counts) = theirs.poll() {
                    their_count = (&mut counts).last().map_or(their_count, |count| *count);
                } else if pauses {
                    std::hint::spin_loop();
                }
            }
            for cell in &cells[k..CELLS.min(k + 2)] {
                cell.store(thread as u8, Relaxed);
            }
            k += 2;
            mine.publish(|count| *count = k);
        }
    })?;
    assert!(x.iter().enumerate().all(|(k, cell)| usize::from(cell.load(Relaxed)) == k % 2));
    Ok(time.as_nanos() as f64 / CELLS as f64)
}

fn hand_offs(sampler: &mut Sampler) -> Result<()> {
    let programs = [Program::Textbook, Program::Tuned, Program::Inline, Program::Inband];
    let rows: Vec<_> =
        programs.iter().flat_map(|&program| ["spin", "pause", "paced"].map(|wait| (program, wait))).collect();
    let rings: Vec<_> = [2, 8, 64].into_iter().flat_map(|slots| [(slots, true), (slots, false)]).collect();
    // Each sample is divided by the floor on both sides of it.
    let mut to_floor = vec![Vec::new(); rows.len() + rings.len()];
    let mut floors = vec![sampler.floor()?];
    for _ in 0..ROUNDS {
        for (index, samples) in to_floor.iter_mut().enumerate() {
            let nanos = match rows.get(index) {
                Some((program, wait)) => sampler.zip(&Zip::new(*program, CELLS), &wait.parse()?)?,
                None => disruptor_zip(sampler, rings[index - rows.len()])?,
            };
            let before = floors[floors.len() - 1];
            let after = sampler.floor()?;
            samples.push(nanos / (before * after).sqrt());
            floors.push(after);
        }
    }

    figure("the floor, in ns", "", floors, Target::None);
    let (zips, disruptors) = to_floor.split_at(rows.len());
    for ((program, wait), samples) in rows.iter().zip(zips) {
        show(&format!("{program} {wait} / floor"), samples.clone(), Target::None);
    }
    for ((slots, pauses), samples) in rings.iter().zip(disruptors) {
        show(&format!("disruptor, {slots} slots, hint {pauses} / floor"), samples.clone(), Target::None);
    }
    let best = |among: &[Vec<f64>]| {
        let best = among.iter().min_by(|a, b| median(a.to_vec()).total_cmp(&median(b.to_vec())));
        best.expect("there are rows").clone()
    };
    let tuned = best(&zips[3..6]);
    let inline = best(&zips[6..9]);
    figure("`inline` zip, best strategy: time", "the floor", inline, Target::AtMost(1.1));
    figure("`tuned` zip, best strategy: time", "the floor", tuned, Target::AtMost(1.3));
    let peer = best(disruptors);
    let faster = best(&zips[3..9]);
    figure(
        "the faster of those: speed",
        "the same zip on disruptor",
        ratios(&peer, &faster),
        Target::AtLeast(1.8),
    );
    Ok(())
}

fn block(sampler: &mut Sampler) -> Result<()> {
    const BYTES: usize = 256 << 20;
    // The baseline gets huge pages too, and is touched before it is timed.
    let mut plain = memmap2::MmapMut::map_anon(BYTES).expect("there is memory");
    #[cfg(target_os = "linux")]
    let _ = plain.advise(memmap2::Advice::HugePage);
    plain.fill(u8::MAX);
    let mut fills = Vec::new();
    let mut zips = Vec::new();
    let mut floors = Vec::new();
    for _ in 0..21 {
        let start = Instant::now();
        black_box(&mut plain).fill(1);
        black_box(&mut plain).fill(0);
        fills.push(start.elapsed().as_nanos() as f64 / BYTES as f64);
        zips.push(sampler.zip(&Zip::new(Program::Block, BYTES), &"pause".parse()?)?);
        floors.push(sampler.floor()?);
    }
    show("floor beside block, ns", floors, Target::None);
    show("block, 256 MiB, ns a cell", zips.iter().copied(), Target::None);
    figure(
        "`block` zip of 256 MiB: time",
        "two fills by one thread",
        ratios(&zips, &fills),
        Target::AtMost(1.5),
    );
    Ok(())
}

fn adaptive() -> Result<()> {
    let mut experiment = ZipExperiment::default();
    experiment.scenarios = Scenario::ALL.to_vec();
    let rows = experiment.run(&Control::default())?.data.rows;
    for rows in rows.chunk_by(|a, b| a.scenario == b.scenario) {
        let (ours, others): (Vec<&ZipRow>, Vec<_>) = rows.iter().partition(|row| row.wait == "adaptive");
        let to = |other: &ZipRow| ratios(&ours[0].samples_ns, &other.samples_ns).collect::<Vec<_>>();
        let lead = |other: &&ZipRow| median(to(other));
        let best = others
            .into_iter()
            .filter(|row| row.modes_ns.is_none())
            .max_by(|a, b| lead(a).total_cmp(&lead(b)))
            .expect("there are other strategies");
        figure(
            &format!("`adaptive` zip, {}: time", best.scenario),
            &format!("the best other, `{}`", best.wait),
            to(best),
            Target::AtMost(if best.scenario == Scenario::BusyNeighbours { 2.0 } else { 1.7 }),
        );
        if best.scenario == Scenario::SlowPeer {
            show("adaptive waiter's CPU share, slow-peer", [ours[0].cpu_share[0]], Target::AtMost(0.1));
        }
    }
    Ok(())
}

/// Runs first, because the peak of memory never falls.
fn scaling(sampler: &mut Sampler) -> Result<()> {
    let mut times = [Vec::new(), Vec::new()];
    for _ in 0..21 {
        // Ten short zips against one long one, so that both meet the same amount of noise.
        for (times, (cells, repeats)) in times.iter_mut().zip([(1_000_000, 10), (10_000_000, 1)]) {
            let zip = |_| sampler.zip(&Zip::new(Program::Tuned, cells), &"pause".parse()?);
            times.push((0..repeats).map(zip).sum::<Result<f64>>()? / f64::from(repeats));
        }
    }
    show("time a cell, 10^7 cells / 10^6 cells", ratios(&times[1], &times[0]), Target::AtMost(1.1));
    if let Some(peak) = peak_mib() {
        show("peak MiB beyond a byte a cell", [peak - 1e7 / f64::from(1 << 20)], Target::AtMost(20.0));
    }
    Ok(())
}

fn main() -> Result<()> {
    let mut sampler = Sampler::on_best_pair()?;
    for (name, part) in
        [("scaling", scaling as fn(&mut Sampler) -> _), ("hand-offs", hand_offs), ("block", block)]
    {
        if is_chosen(name) {
            part(&mut sampler)?;
        }
    }
    if is_chosen("adaptive") { adaptive() } else { Ok(()) }
}
