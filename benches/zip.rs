//! The zip's speed against its peers, as ratios of interleaved samples on two pinned threads.

mod support;

use std::hint::black_box;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU8};
use std::sync::{Arc, Mutex};
use std::time::Instant;

use crossbeam_utils::CachePadded;
use disruptor::{BusySpin, Producer};
use support::{Target, is_chosen, peak_mib, ratios, show};
use zipstep::Result;
use zipstep::measure::{Control, Estimate, Sampler, Scenario, ZipExperiment, ZipRow};
use zipstep::zip::{Program, Zip};

const ROUNDS: usize = 61;
const CELLS: usize = 100_000;

/// The loop that core-to-core-latency times, on another cache line each round.
fn cas_ping_pong(sampler: &mut Sampler, round: usize) -> Result<f64> {
    let flags: Vec<_> = (0..=round).map(|_| CachePadded::new(AtomicBool::new(false))).collect();
    let time = sampler.time(move |thread| {
        let (flag, mine) = (&flags[round], thread == 1);
        for _ in 0..CELLS / 2 {
            // Relaxed: the flag guards nothing.
            while flag.compare_exchange(mine, !mine, Relaxed, Relaxed).is_err() {}
        }
    })?;
    Ok(time.as_nanos() as f64 / CELLS as f64)
}

/// The tuned program's turns, with each counter sent through a ring and polled in a busy spin.
fn disruptor_zip(sampler: &mut Sampler) -> Result<f64> {
    let ring = || {
        let (poller, builder) = disruptor::build_single_producer(64, || 0usize, BusySpin).new_event_poller();
        (builder.build(), poller)
    };
    let ((i_out, i_in), (j_out, j_in)) = (ring(), ring());
    let ends = Arc::new([(i_out, j_in), (j_out, i_in)].map(|end| CachePadded::new(Mutex::new(end))));
    // Relaxed: the rings order the writes of a cell, and the sampler's channels the rest.
    let x: Arc<[AtomicU8]> = (0..CELLS).map(|_| AtomicU8::new(u8::MAX)).collect();
    let cells = x.clone();
    let time = sampler.time(move |thread| {
        let (mine, theirs) = &mut *ends[thread].lock().expect("no thread panics");
        let (mut k, mut their_count) = (thread, 0);
        if thread == 1 {
            cells[0].store(1, Relaxed);
            mine.publish(|count| *count = 1);
        }
        while k < CELLS {
            while their_count <= k {
                if let Ok(mut counts) = theirs.poll() {
                    their_count = (&mut counts).last().map_or(their_count, |count| *count);
                }
            }
            cells[k..CELLS.min(k + 2)].iter().for_each(|cell| cell.store(thread as u8, Relaxed));
            k += 2;
            mine.publish(|count| *count = k);
        }
    })?;
    assert!(x.iter().enumerate().all(|(k, cell)| usize::from(cell.load(Relaxed)) == k % 2));
    Ok(time.as_nanos() as f64 / CELLS as f64)
}

fn median(samples: impl Iterator<Item = f64>) -> f64 {
    Estimate::of(samples).map_or(f64::NAN, |estimate| estimate.median)
}

fn hand_offs(sampler: &mut Sampler) -> Result<()> {
    let programs = [Program::Textbook, Program::Tuned, Program::Inband];
    let rows: Vec<_> =
        programs.iter().flat_map(|&program| ["spin", "pause", "paced"].map(|wait| (program, wait))).collect();
    // Each zip is divided by the ping-pong taken just before it.
    let (mut zips, mut swaps) = (vec![Vec::new(); rows.len()], vec![Vec::new(); rows.len()]);
    let (mut floors, mut rings) = (Vec::new(), Vec::new());
    for round in 0..ROUNDS {
        floors.push(sampler.floor()?);
        for (row, (program, wait)) in rows.iter().enumerate() {
            swaps[row].push(cas_ping_pong(sampler, round)?);
            zips[row].push(sampler.zip(&Zip::new(*program, CELLS), &wait.parse()?)?);
            if (*program, *wait) == (Program::Tuned, "pause") {
                rings.push(disruptor_zip(sampler)?);
            }
        }
    }

    let to_swap = |row: usize| ratios(&zips[row], &swaps[row]);
    show("CAS ping-pong, ns", swaps.concat(), Target::None);
    show("floor / CAS", ratios(&floors, &swaps[0]), Target::None);
    for (row, (program, wait)) in rows.iter().enumerate() {
        show(&format!("{program} {wait} / CAS"), to_swap(row), Target::None);
    }
    let best = |among: &[Program]| {
        let eligible = (0..rows.len()).filter(|&row| among.contains(&rows[row].0));
        eligible.min_by(|&a, &b| median(to_swap(a)).total_cmp(&median(to_swap(b)))).expect("there are rows")
    };
    let (tuned, fastest) = (best(&[Program::Tuned]), best(&programs));
    show(&format!("best tuned ({}) / CAS", rows[tuned].1), to_swap(tuned), Target::AtMost(1.5));
    show("disruptor zip / best tuned", ratios(&rings, &zips[tuned]), Target::AtLeast(1.3));
    show(
        &format!("fastest ({} {}) / CAS", rows[fastest].0, rows[fastest].1),
        to_swap(fastest),
        Target::AtMost(1.1),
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
    let (mut fills, mut zips, mut floors) = (Vec::new(), Vec::new(), Vec::new());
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
    show("block / two single-thread fills", ratios(&zips, &fills), Target::AtMost(1.5));
    Ok(())
}

fn adaptive() -> Result<()> {
    let mut experiment = ZipExperiment::default();
    experiment.scenarios = Scenario::ALL.to_vec();
    let rows = experiment.run(&Control::default())?.data.rows;
    for rows in rows.chunk_by(|a, b| a.scenario == b.scenario) {
        let (ours, others): (Vec<&ZipRow>, Vec<_>) = rows.iter().partition(|row| row.wait == "adaptive");
        let to = |other: &ZipRow| ratios(&ours[0].samples_ns, &other.samples_ns).collect::<Vec<_>>();
        let lead = |other: &&ZipRow| median(to(other).into_iter());
        let best = others
            .into_iter()
            .max_by(|a, b| lead(a).total_cmp(&lead(b)))
            .expect("there are other strategies");
        show(
            &format!("adaptive / best other ({}), {}", best.wait, best.scenario),
            to(best),
            Target::AtMost(1.5),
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
