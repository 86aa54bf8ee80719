//! `equipment import` and `equipment export`, against a running gateway.

use super::Failure;
use super::sheet::{Export, Import, text};
use crate::json::Json;

#[derive(clap::Args)]
pub struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Set the equipment that a spreadsheet gives, and print the changes
    Import {
        /// Keep the equipment that the file leaves out, even beside the same type with other limits
        #[arg(long)]
        update: bool,
        /// Remove the equipment that the file leaves out, in the wards that it names
        #[arg(long, conflicts_with = "update")]
        replace: bool,
        #[command(flatten)]
        import: Import,
    },
    /// Print the equipment: as a table on a terminal, and else as CSV
    Export(Export),
}

pub fn run(arguments: Arguments) -> Result<(), Failure> {
    match arguments.command {
        Command::Import { update, replace, import } => {
            let mode = update.then_some("update").or(replace.then_some("replace"));
            run_import(&import, mode.map(|mode| ("mode", mode)).as_slice())
        }
        Command::Export(export) => export.fetch("/equipment", &[]),
    }
}

fn run_import(import: &Import, options: &[(&str, &str)]) -> Result<(), Failure> {
    let report = import.send("/equipment", options)?;
    let wards = report["wards"].items();
    let mut rows = vec![["Ward", "Equipment", "Limits", "Before", "After"].map(String::from).to_vec()];
    let number = |entry: &Json| match &entry["inService"] {
        Json::Null if !entry.is_null() => "some".to_owned(),
        number => text(number),
    };
    for ward in wards {
        for change in ward["changes"].items() {
            let (before, after) = (&change["before"], &change["after"]);
            let entry = if after.is_null() { before } else { after };
            let limits: Vec<_> =
                ["maxWeight", "maxDiameter"].iter().filter_map(|it| entry[*it].as_str()).collect();
            rows.push(vec![
                text(&ward["identifier"]),
                text(&entry["label"]),
                limits.join(", "),
                number(before),
                number(after),
            ]);
        }
    }
    import.print(&report, &rows)?;
    import.conclude(import.wards_changed(wards));
    Ok(())
}
