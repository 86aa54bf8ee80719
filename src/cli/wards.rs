//! `wards import` and `wards export`, against a running gateway.

use super::Failure;
use super::sheet::{Export, Import, text};

#[derive(clap::Args)]
pub struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Create, correct, close or reopen the wards of a spreadsheet, and print the changes
    Import(Import),
    /// Print the wards: as a table on a terminal, and else as CSV. With none, it is the template
    Export(Export),
}

pub fn run(arguments: Arguments) -> Result<(), Failure> {
    match arguments.command {
        Command::Import(import) => run_import(&import),
        Command::Export(export) => export.fetch("/wards", &[]),
    }
}

fn run_import(import: &Import) -> Result<(), Failure> {
    let report = import.send("/wards", &[])?;
    let wards = report["wards"].items();
    let mut rows = vec![["Ward", "Column", "Before", "After"].map(String::from).to_vec()];
    for ward in wards {
        for change in ward["changes"].items() {
            rows.push(
                [&ward["identifier"], &change["column"], &change["before"], &change["after"]]
                    .map(text)
                    .to_vec(),
            );
        }
    }
    import.print(&report, &rows)?;
    let [created, updated, deleted, unchanged] = ["created", "updated", "deleted", "unchanged"]
        .map(|effect| wards.iter().filter(|ward| ward["effect"].as_str() == Some(effect)).count());
    let deleted = if deleted > 0 { format!("{deleted} deleted, ") } else { String::new() };
    import.conclude(format_args!(
        "wards: {created} created, {updated} updated, {deleted}{unchanged} unchanged"
    ));
    Ok(())
}
