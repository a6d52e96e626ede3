//! Commands among a shell's redirections, signals and limits.
#![cfg(target_os = "linux")]

use std::process::Command;
use std::time::Duration;

use rustix::process::Signal;

use crate::support::{Folder, Ran, finish, run, signal, spawn, usable_cpus};

const LOG: &str = "auction,bidder,amount,time\n1,ann,5,1\n";

/// Runs a script in the folder, with the binaries as `$Z` and `$S`.
fn shell(folder: &Folder, script: &str) -> Ran {
    let mut command = Command::new("sh");
    command.args(["-c", script]).current_dir(folder.path("")).env("TMPDIR", folder.path(""));
    command.env("Z", env!("CARGO_BIN_EXE_zipstep")).env("S", env!("CARGO_BIN_EXE_zipstep-stress"));
    finish(command, b"")
}

#[test]
fn no_flag_writes_over_an_input_or_another_output() {
    let folder = Folder::new();
    folder.write("log.csv", LOG);
    shell(&folder, "ln log.csv hard && ln -s log.csv soft && ln -s new dangling").succeeded();
    for (line, clash) in [
        ("auction replay log.csv -o log.csv", "an input"),
        ("auction replay soft -o hard", "an input"),
        ("auction replay - -o soft < log.csv", "an input"),
        ("auction replay log.csv >> hard", "an input"),
        ("auction run --board log.csv < log.csv", "an input"),
        ("wake --trace log.csv --hdr-log ./log.csv", "an input"),
        ("compare log.csv hard -o soft", "an input"),
        ("zip -o new --dump dangling", "another output"),
        ("sweep -o new --hdr-log ./new", "another output"),
        ("report --html new -o new", "another output"),
    ] {
        shell(&folder, &format!("$Z {line}")).refused(2, &[clash]);
        assert_eq!(folder.read("log.csv"), LOG, "{line}");
    }
}

#[test]
fn a_descriptor_is_written_where_the_shell_left_it() {
    let folder = Folder::new();
    let script = "echo old > errors; $Z topology -o /dev/stderr 2>> errors
        { echo first; $Z topology -o /dev/stdout; echo last; } > all; $Z topology > alone";
    shell(&folder, script).succeeded();
    assert!(folder.read("errors").starts_with(&format!("old\n{}", folder.read("alone"))));
    assert_eq!(folder.read("all"), format!("first\n{}last\n", folder.read("alone")));
}

#[test]
fn a_result_that_cannot_be_written_is_put_elsewhere() {
    for line in ["-o /dev/full", "> /dev/full"] {
        let ran = shell(&Folder::new(), &format!("$Z topology --format json {line}; echo $?; cat zipstep-*"));
        assert!(ran.stdout.starts_with("2\n{") && ran.stderr.contains("it is in /"), "{}", ran.stderr);
    }
}

#[test]
fn an_ignored_hang_up_stays_ignored() {
    let script = "trap '' HUP; $S --duration 1s --format json & while kill -HUP $! 2> /dev/null &&
        ! grep -q zombie /proc/$!/status; do sleep 0.05; done; wait $!";
    assert_eq!(shell(&Folder::new(), script).succeeded().json()["interrupted"], false);
}

#[test]
fn repeated_terminations_keep_the_result() {
    let child = spawn("zipstep-stress --duration 1h --format json");
    for pause in [0, 0, 1, 5] {
        std::thread::sleep(Duration::from_millis(pause));
        signal(&child, Signal::TERM);
    }
    let ran = Ran::from(child.wait_with_output().unwrap());
    assert_eq!((ran.status, &ran.json()["interrupted"]), (130, &true.into()));
}

/// An earlier signal may have ended the command before a test sends the next.
#[test]
fn a_command_that_has_ended_can_be_signalled() {
    use rustix::process::{Pid, WaitId, WaitIdOptions, waitid};

    let mut child = spawn("zipstep --version");
    waitid(WaitId::Pid(Pid::from_child(&child)), WaitIdOptions::EXITED | WaitIdOptions::NOWAIT).unwrap();
    signal(&child, Signal::TERM);
    assert!(child.wait().unwrap().success());
}

#[test]
fn a_limit_on_memory_is_a_plain_error() {
    let folder = Folder::new();
    let ran = shell(&folder, "ulimit -v 60000; $Z sweep --workload kway --wait futex --threads 200");
    ran.refused(3, &["thread"]);
    let script =
        "(echo auction,amount,time; seq -f '%.0f,5,1' 9000000) | (ulimit -v 60000; $Z auction replay -)";
    let ran = shell(&folder, script);
    assert!(ran.status == 3 && ran.stderr.contains("ulimit -v"), "{}", ran.stderr);
}

#[test]
fn threads_that_are_moved_are_pinned_again() {
    let cpus = usable_cpus();
    let [first, second, ..] = cpus[..] else {
        return run("zipstep matrix").refused(3, &["two CPUs"]);
    };
    let child = spawn(&format!("zipstep zip --cpus {first},{second} --wait futex --samples 100000"));
    let task = |cpu: usize| {
        let is_ours = |task: &std::path::PathBuf| {
            std::fs::read_to_string(task.join("comm")).is_ok_and(|name| name == format!("zipstep-cpu{cpu}\n"))
        };
        let tasks = std::fs::read_dir(format!("/proc/{}/task", child.id())).unwrap();
        tasks.map(|task| task.unwrap().path()).filter(is_ours).min()
    };
    let is_pinned = || {
        let status = task(second).and_then(|task| std::fs::read_to_string(task.join("status")).ok());
        status.is_some_and(|status| status.contains(&format!("Cpus_allowed_list:\t{second}\n")))
    };
    let comes_true = || {
        (0..6000).any(|_| {
            is_pinned() || {
                std::thread::sleep(Duration::from_millis(10));
                false
            }
        })
    };
    assert!(comes_true());
    let id = task(second).unwrap().file_name().unwrap().to_str().unwrap().parse().unwrap();
    let mut mask = rustix::thread::CpuSet::new();
    mask.set(first);
    rustix::thread::sched_setaffinity(rustix::process::Pid::from_raw(id), &mask).unwrap();
    let is_back = comes_true();
    signal(&child, Signal::TERM);
    assert!(child.wait_with_output().is_ok() && is_back);
}
