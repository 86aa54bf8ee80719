//! `capacity import` and `capacity export`, against a running gateway.

use std::io::{self, IsTerminal, Read, Write};
use std::path::{Path, PathBuf};

use ureq::Body;
use ureq::http::Response;

use super::Failure;
use super::failure::say;
use super::files::{self, print};
use super::remote::Remote;
use crate::bulk::output::Draft;
use crate::json::Json;
use crate::limits;

#[derive(clap::Args)]
pub struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Replace all capacity of each ward that a CSV or XLSX file names, and print the changes
    Import {
        /// The file, or - for standard input
        file: PathBuf,
        /// Print the changes, but store nothing
        #[arg(long)]
        dry_run: bool,
        #[command(flatten)]
        remote: Remote,
    },
    /// Print the current capacity: as a table on a terminal, and else as CSV
    Export {
        /// Criteria of a Location search, such as address-postalcode=69100; all wards without any
        #[arg(value_name = "NAME=VALUE")]
        search: Vec<String>,
        /// Write this file instead, as XLSX if its name ends in .xlsx and else as CSV
        #[arg(long, short, value_name = "FILE")]
        output: Option<PathBuf>,
        #[command(flatten)]
        remote: Remote,
    },
}

pub fn run(arguments: Arguments) -> Result<(), Failure> {
    match arguments.command {
        Command::Import { file, dry_run, remote } => import(&file, dry_run, &remote),
        Command::Export { search, output, remote } => export(&search, output.as_deref(), &remote),
    }
}

fn import(file: &Path, dry_run: bool, remote: &Remote) -> Result<(), Failure> {
    let sheet = files::read(file, limits::BUNDLE_BYTES)?;
    let target = format!("/capacity?dry-run={dry_run}");
    let answer = remote.send("POST", &target, Some(("application/octet-stream", &sheet)))?;
    let report = Json::decode(&body_of(answer)?, None)?;
    let text = |json: &Json| json.as_str().or(json.as_number()).unwrap_or("-").to_owned();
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
    if rows.len() > 1 {
        print_table(&rows)?;
    }
    report["warnings"].items().iter().for_each(|warning| say(format_args!("warning: {}", text(warning))));
    let changed = wards.iter().filter(|ward| !ward["changes"].items().is_empty()).count();
    let (verb, end) =
        if dry_run { ("would change", "; this dry run stored nothing") } else { ("changed", "") };
    let counts = format!(" (counts: {moved} changed, {added} added, {removed} removed)");
    say(format_args!(
        "{changed} of {} wards {verb}{}{end}",
        wards.len(),
        if changed > 0 { &counts } else { "" }
    ));
    Ok(())
}

fn export(search: &[String], output: Option<&Path>, remote: &Remote) -> Result<(), Failure> {
    let mut query = form_urlencoded::Serializer::new(String::new());
    for criterion in search.iter().flat_map(|criteria| criteria.split('&')) {
        let pair = criterion.split_once('=');
        let (name, value) = pair.ok_or_else(|| {
            Failure::usage(format_args!("{criterion} is not NAME=VALUE; to write a file, use --output"))
        })?;
        query.append_pair(name, value);
    }
    let extension = output.and_then(Path::extension).unwrap_or_default().to_ascii_lowercase();
    match extension.to_str() {
        Some("xlsx") => drop(query.append_pair("_format", "xlsx")),
        Some(other @ ("xls" | "xlsb" | "xlsm" | "ods")) => {
            return Err(Failure::usage(format_args!("--output: cannot write .{other}; use .xlsx or .csv")));
        }
        _ => {}
    }
    let answer = remote.send("GET", &format!("/capacity?{}", query.finish()), None)?;
    let count = answer.headers().get("ror-rows").and_then(|rows| rows.to_str().ok()?.parse::<usize>().ok());
    let sheet = body_of(answer)?;
    match output {
        Some(path) => {
            save(path, &sheet).map_err(|error| Failure::new(format_args!("{}: {error}", path.display())))?
        }
        None if io::stdout().is_terminal() => {
            let mut reader =
                csv::ReaderBuilder::new().delimiter(b';').has_headers(false).from_reader(&sheet[..]);
            let rows: Result<Vec<Vec<String>>, _> = reader.deserialize().collect();
            print_table(&rows.map_err(Failure::new)?)?
        }
        None => io::stdout().write_all(&sheet)?,
    }
    if let Some(count) = count {
        say(format_args!("{count} {}", if count == 1 { "row" } else { "rows" }));
    }
    Ok(())
}

/// Whole or not at all, since half a sheet would import as if it were whole.
fn save(path: &Path, sheet: &[u8]) -> io::Result<()> {
    let mut draft = Draft::of(path, false)?;
    draft.file().write_all(sheet)?;
    draft.publish()
}

fn body_of(mut response: Response<Body>) -> Result<Vec<u8>, Failure> {
    let mut body = Vec::new();
    let read = response.body_mut().as_reader().read_to_end(&mut body);
    read.map(|_| body).map_err(|error| Failure::new(format_args!("the answer was cut short: {error}")))
}

/// The first row is the header. A column with nothing under it is left out.
fn print_table(rows: &[Vec<String>]) -> io::Result<()> {
    let width_of = |index: usize| {
        let lengths = || rows.iter().filter_map(|row| row.get(index)).map(|cell| cell.chars().count());
        lengths().max().filter(|_| rows.len() == 1 || lengths().skip(1).any(|length| length > 0))
    };
    let widths: Vec<_> = (0..rows.first().map_or(0, Vec::len)).map(width_of).collect();
    rows.iter().try_for_each(|row| {
        let cells = row.iter().zip(&widths).filter_map(|(cell, width)| {
            let padding = " ".repeat((*width)? - cell.chars().count());
            Some(cell.replace(char::is_control, " ") + &padding)
        });
        print(cells.collect::<Vec<_>>().join("  ").trim_end())
    })
}
