//! The commands. Results go to standard output, messages and progress to standard error.

mod failure;
mod fhirpath;
mod files;
mod options;
mod patch;
mod serve;
mod validate;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

use failure::Failure;

/// A FHIR R4 gateway for hospital bed counts, following the profiles of France's ROR directory.
#[derive(Parser)]
#[command(version, after_help = AFTER_HELP)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

const AFTER_HELP: &str = "To try it: ror-gateway serve --demo

Exit status: 0 done, 1 the input is invalid or the work failed, 2 wrong usage, 3 valid FHIRPath outside the subset.";

#[derive(Subcommand)]
enum Command {
    /// Run the FHIR server
    Serve(Box<serve::Arguments>),
    /// Validate resources offline, as a create would
    Validate(validate::Arguments),
    /// Apply a patch to a resource offline, and print the result
    Patch(patch::Arguments),
    /// Evaluate a FHIRPath expression, and print the result as a JSON array
    Fhirpath(fhirpath::Arguments),
}

pub fn run() -> ExitCode {
    let outcome = match Arguments::parse().command {
        Command::Serve(arguments) => serve::run(*arguments),
        Command::Validate(arguments) => validate::run(arguments),
        Command::Patch(arguments) => patch::run(arguments),
        Command::Fhirpath(arguments) => fhirpath::run(arguments),
    };
    outcome.map_or_else(Failure::report, |()| ExitCode::SUCCESS)
}
