//! `badco completions` and `badco man`: the command line's own description, for shells and for `man`.

use crate::base::{Error, Result, atomic, console};
use clap::{Args, Command};
use clap_complete::Shell;
use std::path::PathBuf;

/// Print the script with which a shell completes badco's commands and options
#[derive(Args)]
#[command(after_help = "Examples:\n  source <(badco completions bash)\n  \
                        badco completions fish > ~/.config/fish/completions/badco.fish")]
pub struct Completions {
    #[arg(value_enum, ignore_case = true)]
    shell: Shell,
}

impl Completions {
    pub fn execute(&self, mut command: Command) -> String {
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut command, "badco", &mut script);
        String::from_utf8_lossy(&script).into_owned()
    }
}

/// Print the manual page, or write one for each command
#[derive(Args)]
#[command(after_help = "Examples:\n  badco man | man -l -\n  badco man -o ~/.local/share/man/man1 && man badco-run")]
pub struct Man {
    /// The folder for badco.1, badco-run.1 and the others
    #[arg(long, short, value_name = "DIR")]
    output: Option<PathBuf>,
}

impl Man {
    pub fn execute(&self, command: Command) -> Result<()> {
        let command = command.propagate_version(true);
        let Some(folder) = &self.output else {
            let mut page = Vec::new();
            clap_mangen::Man::new(command).render(&mut page).expect("writing to memory cannot fail");
            return console::print(&String::from_utf8_lossy(&page));
        };
        atomic::prepare_folder(folder)?;
        clap_mangen::generate_to(command, folder).map_err(|error| Error::writing(folder, error))
    }
}
