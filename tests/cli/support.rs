//! Running a binary and reading what it says.

use std::process::{Child, Command, Stdio};
use std::time::Duration;

use serde_json::Value;
use zipstep::machine::{CpuList, Machine};

/// What a finished command left.
pub struct Ran {
    pub status: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Ran {
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.stdout)
            .unwrap_or_else(|error| panic!("{error}: {}{}", self.stdout, self.stderr))
    }

    #[track_caller]
    pub fn succeeded(self) -> Self {
        assert_eq!(self.status, 0, "{}{}", self.stdout, self.stderr);
        self
    }

    /// Asserts the status, and one line of error that holds each of `words`.
    #[track_caller]
    pub fn refused(&self, status: i32, words: &[&str]) {
        assert_eq!(
            (self.status, self.stdout.as_str(), self.stderr.lines().count()),
            (status, "", 1),
            "{}",
            self.stderr
        );
        for word in words {
            assert!(self.stderr.contains(word), "{word:?} is not in {}", self.stderr);
        }
    }
}

impl From<std::process::Output> for Ran {
    fn from(output: std::process::Output) -> Self {
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Self {
            status: output.status.code().unwrap_or(-1),
            stdout: text(output.stdout),
            stderr: text(output.stderr),
        }
    }
}

/// A command line that starts with a binary's name. Words are split at spaces.
pub fn command(line: &str) -> Command {
    let mut words = line.split_whitespace();
    let mut command = Command::new(match words.next() {
        Some("zipstep") => env!("CARGO_BIN_EXE_zipstep"),
        Some("zipstep-stress") => env!("CARGO_BIN_EXE_zipstep-stress"),
        other => panic!("no binary {other:?}"),
    });
    // A shell ignores Ctrl-C in its background jobs, and these tests may be one.
    #[cfg(unix)]
    // SAFETY: `signal` may be called between fork and exec.
    unsafe {
        std::os::unix::process::CommandExt::pre_exec(&mut command, || {
            libc::signal(libc::SIGINT, libc::SIG_DFL);
            Ok(())
        });
    }
    command.args(words).env_remove("CLICOLOR_FORCE").env_remove("NO_COLOR");
    command
}

pub fn finish(command: Command, input: &[u8]) -> Ran {
    assert_cmd::Command::from_std(command)
        .write_stdin(input)
        .timeout(Duration::from_secs(300))
        .output()
        .unwrap()
        .into()
}

pub fn run(line: &str) -> Ran {
    finish(command(line), b"")
}

pub fn json(line: &str) -> Value {
    run(&format!("{line} --format json")).succeeded().json()
}

pub fn rows(report: &Value) -> &[Value] {
    report["results"].as_array().unwrap()
}

/// Starts a command. On Linux it ends with the test, even one that fails before it can stop it.
pub fn spawn(line: &str) -> Child {
    let mut command = command(line);
    #[cfg(target_os = "linux")]
    // SAFETY: it makes one system call, which may be done between fork and exec.
    unsafe {
        std::os::unix::process::CommandExt::pre_exec(&mut command, || {
            Ok(rustix::process::set_parent_process_death_signal(Some(rustix::process::Signal::KILL))?)
        });
    }
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
}

/// A scratch folder, whose paths are text for a command line.
pub struct Folder(tempfile::TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> String {
        self.0.path().join(name).display().to_string()
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) -> String {
        std::fs::write(self.path(name), content).unwrap();
        self.path(name)
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }
}

pub fn usable_cpus() -> CpuList {
    Machine::detect().usable()
}

/// Sends a signal once the process has a second thread, by when its handler is in place, or has ended.
#[cfg(target_os = "linux")]
pub fn signal(child: &Child, signal: rustix::process::Signal) {
    let is_starting = || {
        let status = std::fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap();
        status.contains("\nThreads:\t1\n") && !status.contains("\nState:\tZ")
    };
    while is_starting() {
        std::thread::sleep(Duration::from_millis(5));
    }
    rustix::process::kill_process(rustix::process::Pid::from_child(child), signal).unwrap();
}
