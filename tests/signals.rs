//! The stress test in a program that has signals of its own. It has a process to itself.
#![cfg(target_os = "linux")]

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use zipstep::measure::Control;
use zipstep::stress::{StressTest, Workload};

/// Relaxed: it is the whole message.
static TRAPS: AtomicUsize = AtomicUsize::new(0);

extern "C" fn count(_: libc::c_int) {
    TRAPS.fetch_add(1, Relaxed);
}

#[test]
fn a_program_may_take_sigtrap_over_between_runs() {
    let mut test = StressTest::default();
    test.seed = 1;
    test.duration = Duration::from_secs(1);
    test.workloads = vec![Workload::Clock];
    for handler in [libc::SIG_DFL, count as *const () as usize, libc::SIG_IGN, libc::SIG_DFL] {
        // SAFETY: `count` has the form of a handler, and only adds to an atomic.
        unsafe { libc::signal(libc::SIGTRAP, handler) };
        assert!(test.run(&Control::default()).unwrap().data.failures.is_empty());
        // Threads that the run's end has left behind may still be in slow motion.
        let is_stress = |task: std::io::Result<std::fs::DirEntry>| {
            let name = std::fs::read_to_string(task.unwrap().path().join("comm"));
            name.is_ok_and(|name| name.starts_with("zipstep-stress"))
        };
        while std::fs::read_dir("/proc/self/task").unwrap().any(is_stress) {
            std::thread::sleep(Duration::from_millis(10));
        }
    }
    assert_eq!(TRAPS.load(Relaxed), 0);
}
