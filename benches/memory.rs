//! `zipstep memory` beside its peers: each kernel against the best matching one of `likwid-bench`, and
//! the latency against a plain pointer chase. Both sides ask for huge pages.

mod support;

use std::hint::black_box;
use std::process::Command;
use std::time::{Duration, Instant};

use support::{Target, figure, is_chosen, median, ratios, show};
use zipstep::machine::Machine;
use zipstep::measure::{Control, MemoryExperiment, MemoryKernel, MemoryResults};

const ROUNDS: usize = 7;
const FIRST_CACHE: usize = 16 << 10;
/// `likwid-bench` counts sizes in powers of ten.
const MEMORY: usize = 1_000_000_000;

fn ours(size: usize, threads: usize, cpus: &[usize], budget: Duration) -> MemoryResults {
    let mut experiment = MemoryExperiment::default();
    experiment.sizes = vec![size as u64];
    experiment.threads = vec![threads];
    experiment.cpus = Some(cpus.iter().copied().collect());
    experiment.budget = budget;
    experiment.run(&Control::default()).expect("the experiment runs").data
}

/// The nanoseconds of a load on `cpu`, in a cycle through every line that Sattolo's shuffle makes.
fn plain_chase(size: usize, cpu: usize) -> f64 {
    const LINE: usize = 64;
    const LOADS: usize = 1_000_000;
    let chase = move || {
        assert!(core_affinity::set_for_current(core_affinity::CoreId { id: cpu }));
        let mut map = memmap2::MmapMut::map_anon(size).unwrap();
        #[cfg(target_os = "linux")]
        map.advise(memmap2::Advice::HugePage).unwrap();
        let mut next: Vec<usize> = (0..size / LINE).collect();
        for line in (1..next.len()).rev() {
            next.swap(line, fastrand::usize(..line));
        }
        let base = map.as_ptr().expose_provenance();
        for (line, next) in map.chunks_mut(LINE).zip(next) {
            line[..size_of::<usize>()].copy_from_slice(&(base + next * LINE).to_ne_bytes());
        }
        let mut address = base;
        let mut nanos = 0.0;
        // The first pass warms up.
        for _ in 0..2 {
            let start = Instant::now();
            for _ in 0..LOADS {
                // SAFETY: every line starts with the address of a line of the mapping.
                address = unsafe { std::ptr::with_exposed_provenance::<usize>(address).read_volatile() };
            }
            nanos = start.elapsed().as_nanos() as f64 / LOADS as f64;
        }
        black_box(address);
        nanos
    };
    std::thread::spawn(chase).join().unwrap()
}

fn latency(cpu: usize) {
    for (place, size) in [("the first cache", FIRST_CACHE), ("memory", MEMORY)] {
        let mut own = Vec::new();
        let mut plain = Vec::new();
        for _ in 0..ROUNDS {
            own.push(ours(size, 1, &[cpu], Duration::from_millis(100)).rows[0].ns.median);
            plain.push(plain_chase(size, cpu));
        }
        show(&format!("a load in {place}, ns"), own.clone(), Target::None);
        show("the plain chase, ns", plain.clone(), Target::None);
        let what = format!("`memory`, a load in {place}: time");
        figure(&what, "a plain pointer chase", ratios(&own, &plain), Target::Within(0.15));
    }
}

/// The GB/s of one of likwid's kernels, or `None` if it has no such kernel or this processor cannot run it.
fn likwid(kernel: &str, threads: usize) -> Option<f64> {
    let work = format!("N:{}MB:{threads}", MEMORY / 1_000_000);
    let output = Command::new("likwid-bench")
        // With this, glibc asks for huge pages on its behalf.
        .env("GLIBC_TUNABLES", "glibc.malloc.hugetlb=1")
        // With -W, each thread touches its own part first.
        .args(["-t", kernel, "-W", &work, "-i", "4"])
        .output()
        .expect("likwid-bench runs: it is in Debian's package likwid");
    let text = String::from_utf8_lossy(&output.stdout);
    let speed = text.lines().find_map(|line| line.strip_prefix("MByte/s:"))?;
    Some(speed.trim().parse::<f64>().ok()? / 1e3)
}

/// The two fastest, in one try each, of likwid's kernels that move what `kernel` does. Those
/// named `cl` touch only one word of each line, and count the whole line.
fn best_peers(kernel: MemoryKernel, threads: usize) -> Vec<String> {
    let stems: &[&str] = match kernel {
        MemoryKernel::Read => &["load", "sum", "load_mem", "clload"],
        MemoryKernel::Write => &["store", "store_mem", "clstore"],
        _ => &["copy", "copy_mem", "clcopy"],
    };
    let widths: &[&str] =
        if cfg!(target_arch = "x86_64") { &["", "_sse", "_avx", "_avx512"] } else { &["", "_sve"] };
    let names = stems.iter().flat_map(|stem| widths.iter().map(move |width| format!("{stem}{width}")));
    let mut speeds: Vec<(f64, String)> =
        names.filter_map(|name| Some((likwid(&name, threads)?, name))).collect();
    speeds.sort_by(|a, b| b.0.total_cmp(&a.0));
    println!("{speeds:.1?}");
    speeds.into_iter().take(2).map(|(_, name)| name).collect()
}

/// Our GB/s and two peers', round by round.
struct Contest {
    kernel: MemoryKernel,
    own: Vec<f64>,
    peers: Vec<(String, Vec<f64>)>,
}

fn bandwidth(cpus: &[usize]) {
    let threads = cpus.len();
    let contest = |&kernel: &MemoryKernel| {
        let peers = best_peers(kernel, threads).into_iter().map(|name| (name, Vec::new())).collect();
        Contest { kernel, own: Vec::new(), peers }
    };
    let mut contests: Vec<Contest> = MemoryKernel::ALL.iter().map(contest).collect();
    for _ in 0..ROUNDS {
        let results = ours(MEMORY, threads, cpus, Duration::from_secs(2));
        for (contest, row) in contests.iter_mut().zip(&results.bandwidth) {
            contest.own.push(row.gb_per_sec.median);
            for (name, speeds) in &mut contest.peers {
                speeds.push(likwid(name, threads).expect("it ran before"));
            }
        }
    }
    let on = if threads == 1 { "one thread" } else { "all threads" };
    for Contest { kernel, own, peers } in contests {
        let best = peers.into_iter().max_by(|a, b| median(a.1.clone()).total_cmp(&median(b.1.clone())));
        let (name, theirs) = best.expect("likwid runs one of its kernels");
        show(&format!("{kernel} on {on}, GB/s"), own.clone(), Target::None);
        show(&format!("{name}, GB/s"), theirs.clone(), Target::None);
        let what = format!("`memory`, {kernel} on {on}: speed");
        figure(
            &what,
            &format!("likwid-bench's best, `{name}`"),
            ratios(&own, &theirs),
            Target::AtLeast(0.95),
        );
    }
}

fn main() {
    let cpus = Machine::detect().usable();
    if is_chosen("latency") {
        latency(cpus[0]);
    }
    if is_chosen("one-thread") {
        bandwidth(&cpus[..1]);
    }
    if is_chosen("all-threads") {
        bandwidth(&cpus);
    }
}
