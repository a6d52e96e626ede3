//! The settings that make sleeping threads wake late.

use serde::{Deserialize, Serialize};

use super::environment::live_tree;
use super::tree::{Tree, cpu_folder};

/// The settings that decide how late a sleeping thread wakes, as far as the system shows them.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SleepSettings {
    /// How much later than asked the kernel may end a timed sleep.
    pub timer_slack_ns: Option<f64>,
    /// The name of the deepest idle state that the CPUs may enter.
    pub idle_state: Option<String>,
    /// The longest that leaving it takes, by its driver's word.
    pub idle_exit_ns: Option<f64>,
}

impl SleepSettings {
    /// Those of this process on `cpus`.
    pub(crate) fn of(cpus: &[usize]) -> Self {
        live_tree().map(|tree| Self::from_tree(&tree, cpus)).unwrap_or_default()
    }

    fn from_tree(tree: &Tree, cpus: &[usize]) -> Self {
        let mut states: Vec<(u32, String)> = Vec::new();
        for &cpu in cpus {
            let folder = format!("{}/cpuidle", cpu_folder(cpu));
            for state in tree.numbered(&folder, "state") {
                let file = |name| format!("{folder}/state{state}/{name}");
                if tree.value(&file("disable")).unwrap_or(0) == 0 {
                    states.extend(tree.value(&file("latency")).zip(tree.text(&file("name"))));
                }
            }
        }
        let (exit_micros, idle_state) = states.into_iter().filter(|(micros, _)| *micros > 0).max().unzip();
        Self {
            timer_slack_ns: tree.value::<u64>("proc/self/timerslack_ns").map(|nanos| nanos as f64),
            idle_state,
            idle_exit_ns: exit_micros.map(|micros| f64::from(micros) * 1e3),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::machine::tree::with_tree;

    #[test]
    fn the_deepest_idle_state_is_one_that_is_enabled() {
        let mut files = vec![("proc/self/timerslack_ns".to_owned(), "50000\n")];
        for (state, texts) in [["POLL", "0", "0"], ["C1E", "10", "0"], ["C6", "170", "1"]].iter().enumerate()
        {
            for (name, text) in ["name", "latency", "disable"].iter().zip(texts) {
                files.push((format!("{}/cpuidle/state{state}/{name}", cpu_folder(3)), text));
            }
        }
        let files: Vec<_> = files.iter().map(|(path, text)| (path.as_str(), *text)).collect();
        let found = with_tree(&files, |tree| SleepSettings::from_tree(tree, &[2, 3]));
        assert_eq!(
            (found.timer_slack_ns, found.idle_state.as_deref(), found.idle_exit_ns),
            (Some(50e3), Some("C1E"), Some(10e3))
        );
        assert_eq!(with_tree(&[], |tree| SleepSettings::from_tree(tree, &[0])), SleepSettings::default());
    }
}
