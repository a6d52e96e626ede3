//! Whether the advice of `zipstep wake` comes true in other programs:
//! `cargo bench --bench advice [-- readme|unpinned|channel|rhythms]`.
//!
//! Each program is built in a crate of its own, with the advised line pasted in, and is timed beside `futex`.

mod support;

use std::path::Path;
use std::process::Command;

use fastrand::Rng;
use serde_json::Value;
use support::{Target, figure, is_chosen, median, show};

const CORE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/zipstep-core");
const ROUNDS: usize = 7;

fn output_of(command: &mut Command) -> String {
    let output = command.output().expect("the command starts");
    assert!(output.status.success(), "{command:?} failed: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).expect("the output is text")
}

/// The advice for events this many microseconds apart.
fn advice(micros: u32) -> Value {
    let arguments = ["wake", "--format", "json", "--gap", &format!("{micros}us")];
    let text = output_of(Command::new(env!("CARGO_BIN_EXE_zipstep")).args(arguments));
    serde_json::from_str::<Value>(&text).expect("the output is JSON")["advice"][0].take()
}

/// Builds a new crate from these files of its `src`, and returns the command that runs it.
fn build(files: &[(&str, &str)]) -> Command {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("outside");
    let manifest = format!(
        "[package]\nname = \"outside\"\nedition = \"2024\"\n[workspace]\n[dependencies]\n\
         core_affinity = \"0.8\"\ncpu-time = \"1\"\nzipstep = {{ package = \"zipstep-core\", path = {CORE:?} }}\n"
    );
    std::fs::create_dir_all(folder.join("src")).expect("the folder can be made");
    std::fs::write(folder.join("Cargo.toml"), manifest).expect("the manifest can be written");
    for (name, text) in files {
        let path = folder.join("src").join(name);
        if std::fs::read_to_string(&path).ok().as_deref() != Some(text) {
            std::fs::write(path, text).expect("the source can be written");
        }
    }
    output_of(
        Command::new(env!("CARGO"))
            .args(["build", "--release", "--target-dir", "target"])
            .current_dir(&folder),
    );
    Command::new(folder.join("target/release/outside"))
}

/// The advised strategy's figures in each round.
struct Rounds {
    nanos: Vec<f64>,
    lead: Vec<f64>,
    cpu: Vec<f64>,
    /// Its p90 over that of `futex`.
    tail: Vec<f64>,
}

/// Runs `benches/outside` with `line`, on events at these microseconds.
fn play(line: &str, sender: &str, waiter: &str, times: &[f64]) -> Rounds {
    let advised = format!("pub fn waiters() -> impl zipstep::wait::WaitStrategy {{ {line} waiters }}");
    let mut program = build(&[("main.rs", include_str!("outside/main.rs")), ("advised.rs", &advised)]);
    program.args([&ROUNDS.to_string(), sender, waiter]).args(times.iter().map(|time| format!("{time:.0}")));
    let numbers = |line: &str| line.split(' ').map(|word| word.parse().expect("a number")).collect();
    let rounds: Vec<Vec<f64>> = output_of(&mut program).lines().map(numbers).collect();
    let each = |figure: fn(&[f64]) -> f64| rounds.iter().map(|round| figure(round)).collect();
    Rounds {
        nanos: each(|round| round[3]),
        lead: each(|round| round[0] / round[3]),
        cpu: each(|round| round[5]),
        tail: each(|round| round[4] / round[1]),
    }
}

fn times(gaps: impl IntoIterator<Item = f64>) -> Vec<f64> {
    let advance = |time: &mut f64, gap| {
        *time += gap;
        Some(*time)
    };
    gaps.into_iter().scan(0.0, advance).collect()
}

fn repeating(pattern: &[f64], events: usize) -> Vec<f64> {
    times(pattern.iter().copied().cycle().take(events))
}

/// Prints each case, and for the manual the worst lead and the worst share of a CPU among them.
fn report(group: &str, cases: &[(String, Rounds)], lead: f64, cpu: f64) {
    for (name, rounds) in cases {
        show(&format!("{name}: times sooner than futex"), rounds.lead.clone(), Target::AtLeast(lead));
        show(&format!("{name}: CPU"), rounds.cpu.clone(), Target::AtMost(cpu));
    }
    let by_median = |a: &&Vec<f64>, b: &&Vec<f64>| median(a.to_vec()).total_cmp(&median(b.to_vec()));
    let least_lead = cases.iter().map(|(_, rounds)| &rounds.lead).min_by(by_median).expect("there are cases");
    let most_cpu = cases.iter().map(|(_, rounds)| &rounds.cpu).max_by(by_median).expect("there are cases");
    let worst = if cases.len() > 1 { format!(", worst of {}", cases.len()) } else { String::new() };
    figure(&format!("{group}{worst}: times sooner"), "`futex`", least_lead.clone(), Target::AtLeast(lead));
    figure(&format!("{group}{worst}: CPU"), "a whole CPU", most_cpu.clone(), Target::AtMost(cpu));
}

/// The line and the median latency that `wake` promises a program that pins nothing.
fn promise(micros: u32) -> (String, f64) {
    let advice = advice(micros)["unpinned"].take();
    let line = advice["rust"].as_str().expect("there is a line").to_owned();
    println!("advised at {micros} µs: {line}");
    (line, advice["p50_ns"].as_f64().expect("there is a figure"))
}

/// A latency over the most that a promise allows: three times as much, or a microsecond more.
fn over_allowance(nanos: f64, promised: f64) -> f64 {
    nanos / (3.0 * promised).max(promised + 1e3)
}

fn readme() {
    let (line, promised) = promise(1000);
    let example =
        include_str!("../README.md").split("```rust\n").nth(1).and_then(|rest| rest.split("```").next());
    let paste = |old: &str| if old.trim().starts_with("let waiters") { line.clone() } else { old.to_owned() };
    let lines: Vec<String> = example.expect("there is an example").lines().map(paste).collect();
    let mut program = build(&[("main.rs", &lines.join("\n"))]);
    let mut found = Vec::new();
    for _ in 0..ROUNDS {
        let nanos = output_of(&mut program).split(' ').find_map(|word| word.parse::<f64>().ok());
        found.push(nanos.expect("the example prints its latency"));
    }
    show("the promise at 1 ms, in ns", [promised], Target::None);
    figure("the README's example with the advised line, in ns", "", found, Target::None);
}

fn unpinned() {
    let mut cases = Vec::new();
    let mut worst = 0f64;
    for micros in [1000, 2300, 5000] {
        let (line, promised) = promise(micros);
        for sender in ["sleeps", "naps"] {
            let rounds = play(&line, sender, "plain", &repeating(&[micros.into()], 150));
            worst = worst.max(over_allowance(median(rounds.nanos.clone()), promised));
            cases.push((format!("unpinned, {micros} µs, the sender {sender}"), rounds));
        }
    }
    report("the advised line, nothing pinned, 1 to 5 ms apart", &cases, 10.0, 0.08);
    figure("its worst latency", "3 × the promise, or 1 µs more", [worst], Target::AtMost(1.0));

    let line = "let waiters = zipstep::wait::Predictive::unpinned();";
    let crowded = play(line, "sleeps", "crowded", &repeating(&[1000.0], 600));
    figure("that line with no CPU to spare, 1 ms apart: p90", "`futex`", crowded.tail, Target::None);
}

fn channel() {
    let (line, _) = promise(1000);
    let rounds = play(&line, "sleeps", "channel", &repeating(&[1000.0], 300));
    let lag = rounds.lead.iter().map(|lead| 1.0 / lead);
    figure(
        "the advised line through a channel, 1 ms apart: latency",
        "the same on a flag",
        lag,
        Target::AtMost(2.0),
    );
}

fn rhythms() {
    let [first, second, ..] = zipstep::machine::Machine::detect().usable()[..] else { return };
    let pinned = |name: &str, waiter: &str, times: Vec<f64>| {
        let line = "let waiters = zipstep::wait::Predictive::default();";
        (format!("pinned, {name}"), play(line, &format!("pinned:{first},{second}"), waiter, &times))
    };
    let mut random = Rng::with_seed(0);
    let mut clocks = [repeating(&[3313.7], 120), repeating(&[5129.1], 78)].concat();
    clocks.sort_by(f64::total_cmp);
    let patterns = [
        pinned("pairs", "plain", repeating(&[3800.0, 200.0], 200)),
        pinned("trains of four", "plain", repeating(&[8000.0, 100.0, 100.0, 100.0], 200)),
        pinned("two clocks", "plain", clocks),
        pinned(
            "half of the ticks",
            "plain",
            repeating(&[1100.0], 400).into_iter().filter(|_| random.bool()).collect(),
        ),
        pinned("long, short, short", "plain", repeating(&[4000.0, 1000.0, 1000.0], 200)),
    ];
    report("`predictive`, pinned, on patterns", &patterns, 15.0, 0.08);

    let steady = [
        pinned("steady", "plain", repeating(&[1500.0], 200)),
        pinned("work between waits", "works", repeating(&[2000.0], 200)),
        pinned("time-outs", "timeouts", repeating(&[2000.0], 200)),
        pinned("2% of jitter", "plain", times((0..200).map(|_| 2000.0 * (0.98 + 0.04 * random.f64())))),
    ];
    report("`predictive`, pinned and steady", &steady, 40.0, 0.08);
    let close = pinned("100 µs apart", "plain", repeating(&[100.0], 2000));
    report("`predictive`, pinned, 100 µs apart", &[close], 10.0, 0.25);

    let (_, random) = pinned("", "plain", times((0..400).map(|_| -(1.0 - random.f64()).ln() * 1e3)));
    let what = "`predictive`, random events 1 ms apart";
    figure(
        &format!("{what}: latency"),
        "`futex`",
        random.lead.iter().map(|lead| 1.0 / lead),
        Target::AtMost(1.3),
    );
    figure(&format!("{what}: CPU"), "a whole CPU", random.cpu, Target::AtMost(0.03));
}

fn main() {
    let parts: [(&str, fn()); 4] =
        [("readme", readme), ("unpinned", unpinned), ("channel", channel), ("rhythms", rhythms)];
    for (name, part) in parts {
        if is_chosen(name) {
            part();
        }
    }
}
