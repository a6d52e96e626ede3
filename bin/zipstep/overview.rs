//! The top-level help, which groups the commands by the question that they answer.

const GROUPS: [(&str, &[&str]); 5] = [
    ("How should my program wait?", &["wake", "zip", "jitter"]),
    ("How fast do cores hand work to each other?", &["matrix", "sweep", "sites", "topology"]),
    ("What is this machine like, and has it changed?", &["memory", "report", "compare"]),
    ("Who wins an auction, and how fast is the engine?", &["auction"]),
    ("Setting up:", &["completions"]),
];

/// A template for clap, with each command's own summary.
pub fn template<Commands: clap::Subcommand>() -> String {
    let all = Commands::augment_subcommands(clap::Command::new("zipstep"));
    let mut text = "{about}\n\nUsage: zipstep [COMMAND] [OPTIONS]\n".to_owned();
    for (question, names) in GROUPS {
        text += &format!("\n{question}\n");
        for name in names {
            let about = all.find_subcommand(name).and_then(clap::Command::get_about);
            text += &format!("  {name:<12} {}\n", about.map(ToString::to_string).unwrap_or_default());
        }
    }
    text + "
Does synchronisation hold under stress?
  Run zipstep-stress, which is a program of its own.

Without a command it runs zip. `zipstep COMMAND --help` lists the options, and --version gives the version.{after-help}"
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    #[test]
    fn every_command_is_in_one_group() {
        let cli = crate::Cli::command();
        let mut commands: Vec<&str> = cli.get_subcommands().map(clap::Command::get_name).collect();
        let mut grouped = super::GROUPS.map(|(_, names)| names).concat();
        commands.sort_unstable();
        grouped.sort_unstable();
        assert_eq!(commands, grouped);
    }
}
