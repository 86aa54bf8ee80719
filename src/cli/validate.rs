use std::path::{Path, PathBuf};

use super::Failure;
use super::failure::line_of;
use super::files::{print, read_json};
use super::options::Rules;
use crate::gateway::review;
use crate::issue::{Issue, Refusal};
use crate::profile::Profiles;
use crate::runtime::Clock;

#[derive(clap::Args)]
#[command(after_help = "References are not followed, since there is no store to look in.

Example: ror-gateway validate --strict examples/ward.json")]
pub struct Arguments {
    /// Resources in JSON, one a file; - is standard input
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,
    #[command(flatten)]
    rules: Rules,
}

pub fn run(arguments: Arguments) -> Result<(), Failure> {
    let profiles = arguments.rules.profiles()?;
    let mut invalid = 0;
    for file in &arguments.files {
        let outcome = warnings_on(file, &profiles, arguments.rules.strict);
        invalid += usize::from(outcome.is_err());
        let verdict = if outcome.is_ok() { "valid" } else { "invalid" };
        let issues = outcome.unwrap_or_else(|refusal| refusal.issues);
        let report = issues.iter().fold(format!("{}: {verdict}", file.display()), |report, issue| {
            report + "\n  " + &line_of(issue)
        });
        // The exit status must give the verdict even where nobody reads on.
        let _ = print(report);
    }
    match invalid {
        0 => Ok(()),
        _ => Err(Failure::new(format_args!("{invalid} of {} files are invalid", arguments.files.len()))),
    }
}

fn warnings_on(file: &Path, profiles: &Profiles, strict: bool) -> Result<Vec<Issue>, Refusal> {
    Ok(review::as_created(profiles, read_json(file)?, strict, Clock::system().now())?.warnings)
}
