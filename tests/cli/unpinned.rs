//! Commands in a sandbox that refuses to pin threads, as macOS does.
#![cfg(target_os = "linux")]

use std::os::unix::process::CommandExt;

use libc::{BPF_ABS, BPF_JEQ, BPF_JMP, BPF_LD, BPF_RET, BPF_W};

use crate::support::{Ran, command, finish, usable_cpus};

/// Has the kernel refuse the calling process's `sched_setaffinity` from now on.
fn refuse_affinity() -> std::io::Result<()> {
    let step = |code: u32, jf, k| libc::sock_filter { code: code as u16, jt: 0, jf, k };
    let mut steps = [
        step(BPF_LD | BPF_W | BPF_ABS, 0, 0),
        step(BPF_JMP | BPF_JEQ, 1, libc::SYS_sched_setaffinity as u32),
        step(BPF_RET, 0, libc::SECCOMP_RET_ERRNO | libc::EPERM as u32),
        step(BPF_RET, 0, libc::SECCOMP_RET_ALLOW),
    ];
    let filter = libc::sock_fprog { len: 4, filter: steps.as_mut_ptr() };
    // SAFETY: the calls take integers, and a pointer to a whole filter, which the kernel copies.
    let is_set = unsafe {
        libc::prctl(libc::PR_SET_NO_NEW_PRIVS, 1usize, 0usize, 0usize, 0usize) == 0
            && libc::prctl(libc::PR_SET_SECCOMP, libc::SECCOMP_MODE_FILTER, &raw const filter) == 0
    };
    if is_set { Ok(()) } else { Err(std::io::Error::last_os_error()) }
}

fn run(line: &str) -> Ran {
    let mut command = command(line);
    // SAFETY: it only makes system calls, which may be done between fork and exec.
    unsafe { command.pre_exec(refuse_affinity) };
    finish(command, b"")
}

#[test]
fn threads_share_a_cpu_only_if_the_process_has_no_other() {
    let [first, _, ..] = usable_cpus()[..] else {
        run("zipstep zip --scenario same-cpu --wait futex --samples 1").succeeded();
        return;
    };
    for command in ["zip", "wake"] {
        run(&format!("zipstep {command} --scenario same-cpu")).refused(3, &["same-cpu", "pinned"]);
        run(&format!("zipstep {command} --scenario dedicated,busy-neighbours"))
            .refused(3, &["busy-neighbours"]);
        run(&format!("zipstep {command} --cpus {first}")).refused(3, &["same-cpu"]);
    }
    for command in ["sites", "auction bench", "sweep --threads 2"] {
        run(&format!("zipstep {command} --cpus {first}")).refused(3, &["share", "pinned"]);
    }
}

#[test]
fn unpinned_wake_ups_name_all_the_cpus_that_they_had() {
    let cpus = usable_cpus();
    let line = format!(
        "zipstep wake --scenario unpinned --cpus {} --wait futex --gap 100us --events 30 --format json",
        cpus[0]
    );
    assert_eq!(run(&line).succeeded().json()["results"][0]["cpus"], serde_json::json!(cpus[..]));
}

#[test]
fn headings_name_no_cpus_that_the_threads_were_not_kept_to() {
    for command in [
        "sites --site lock --wait futex --samples 1",
        "auction bench --samples 1 --rate 1000",
        "sweep --workload counter --threads 1 --budget 100ms",
        "wake --wait futex --gap 100us --events 30",
    ] {
        let page = run(&format!("zipstep {command}")).succeeded().stdout.replace('\n', " ");
        assert!(page.contains("not pinned") && !page.contains("on CPU"), "{page}");
    }
}

#[test]
fn the_matrix_floats_where_the_system_says_which_cpu_a_thread_is_on() {
    let cpus = usable_cpus();
    if cpus.len() == 1 {
        return run("zipstep matrix").refused(3, &["two CPUs"]);
    } else if cfg!(zipstep_portable) {
        return run("zipstep matrix").refused(3, &["does not say which CPU"]);
    }
    run("zipstep matrix --wait futex").refused(3, &["plain ping-pong"]);
    let ran = run("zipstep matrix --budget 200ms --format json");
    if ran.status == 3 {
        // On a busy machine the scheduler may never run two of the threads at once.
        return ran.refused(3, &["no two stayed"]);
    }
    let report = ran.succeeded().json();
    let [seen, unseen] = ["results", "unmeasured"].map(|list| report[list].as_array().unwrap().len());
    assert!(seen > 0 && report["schedule"] == "floating", "{report}");
    assert_eq!(seen + unseen, cpus.len() * (cpus.len() - 1) / 2);
}
