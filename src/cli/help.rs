//! `completions` and `man-pages`: the help of every command, in the forms that shells and `man` read.

use std::io::Write;
use std::path::PathBuf;

use clap::Command;
use clap_complete::Shell;

use super::Failure;

#[derive(clap::Args)]
#[command(after_help = "Example: source <(ror-gateway completions bash)")]
pub struct Completions {
    /// The shell that will read the script
    #[arg(ignore_case = true)]
    shell: Shell,
}

#[derive(clap::Args)]
#[command(after_help = "Example: ror-gateway man-pages ~/.local/share/man/man1")]
pub struct ManPages {
    /// The folder to write to, made if it is missing
    #[arg(value_name = "DIR")]
    folder: PathBuf,
}

pub fn completions(Completions { shell }: Completions, mut program: Command) -> Result<(), Failure> {
    // Into memory first, since the generator panics if its output is closed.
    let (name, mut script) = (program.get_name().to_owned(), Vec::new());
    clap_complete::generate(shell, &mut program, name, &mut script);
    Ok(std::io::stdout().write_all(&script)?)
}

pub fn man_pages(ManPages { folder }: ManPages, program: Command) -> Result<(), Failure> {
    std::fs::create_dir_all(&folder)
        .and_then(|()| clap_mangen::generate_to(program, &folder))
        .map_err(|error| Failure::new(format_args!("cannot write to {}: {error}", folder.display())))
}
