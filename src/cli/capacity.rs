//! `capacity import` and `capacity export`, against a running gateway.

use super::Failure;
use super::sheet::{Export, Import, has_changes, text};

#[derive(clap::Args)]
pub struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Set the counts that a spreadsheet gives, and print the changes
    Import {
        /// Keep the counts that the file leaves out
        #[arg(long)]
        update: bool,
        /// Remove the counts that the file leaves out, in the wards that it names
        #[arg(long, conflicts_with = "update")]
        replace: bool,
        /// Put the file's counts in the place of newer ones too
        #[arg(long)]
        overwrite: bool,
        #[command(flatten)]
        import: Import,
    },
    /// Print the current capacity: as a table on a terminal, and else as CSV
    Export {
        /// One row for each ward, in place of one for each count
        #[arg(long)]
        wide: bool,
        /// The counts as they stood then, with their authors, such as 2026-11-03T08:00. Import them with
        /// --overwrite to undo what came later
        #[arg(long, value_name = "INSTANT")]
        at: Option<String>,
        #[command(flatten)]
        export: Export,
    },
}

pub fn run(arguments: Arguments) -> Result<(), Failure> {
    match arguments.command {
        Command::Import { update, replace, overwrite, import } => {
            let options = [
                (update, ("mode", "update")),
                (replace, ("mode", "replace")),
                (overwrite, ("overwrite", "true")),
            ];
            let chosen: Vec<_> =
                options.into_iter().filter_map(|(is_set, pair)| is_set.then_some(pair)).collect();
            run_import(&import, &chosen)
        }
        Command::Export { wide, at, export } => {
            let options = [wide.then_some(("layout", "wide")), at.as_deref().map(|at| ("at", at))];
            export.fetch("/capacity", &options.into_iter().flatten().collect::<Vec<_>>())
        }
    }
}

fn run_import(import: &Import, options: &[(&str, &str)]) -> Result<(), Failure> {
    let report = import.send("/capacity", options)?;
    let mut rows = vec![["Ward", "Name", "Indicator", "Before", "After", "Note"].map(String::from).to_vec()];
    let wards = report["wards"].items();
    let (mut moved, mut added, mut removed) = (0, 0, 0);
    for ward in wards {
        for change in ward["changes"].items() {
            let parts = change["indicator"].as_object().into_iter().flat_map(|parts| parts.iter());
            let indicator = parts.map(|(_, part)| text(&part["label"])).collect::<Vec<_>>().join(", ");
            let (before, after) = (text(&change["before"]), text(&change["after"]));
            let (note, tally) = match (change["before"].as_i64(), change["after"].as_i64()) {
                (None, _) => ("added", Some(&mut added)),
                (_, None) => ("removed", Some(&mut removed)),
                (before, after) if before == after => ("only its date or source changes", None),
                _ => ("", Some(&mut moved)),
            };
            tally.into_iter().for_each(|tally| *tally += 1);
            rows.push(vec![
                text(&ward["identifier"]),
                text(&ward["name"]),
                indicator,
                before,
                after,
                note.into(),
            ]);
        }
    }
    import.print(&report, &rows)?;
    let counts = format!(" (counts: {moved} changed, {added} added, {removed} removed)");
    let kept = match wards.iter().map(|ward| ward["kept"].items().len()).sum() {
        0 => String::new(),
        1 => "; 1 cell gives way to a newer count".to_owned(),
        cells => format!("; {cells} cells give way to newer counts"),
    };
    let counts = if wards.iter().any(has_changes) { &counts } else { "" };
    import.conclude(format_args!("{}{counts}{kept}", import.wards_changed(wards)));
    Ok(())
}
