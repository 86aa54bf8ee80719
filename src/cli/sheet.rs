//! What the commands that send or fetch a sheet share.

use std::fmt::Display;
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
#[group(skip)]
pub struct Import {
    /// The file (CSV, XLSX, XLS, ODS or JSON), or - for standard input
    file: PathBuf,
    /// Print the changes, but store nothing
    #[arg(long)]
    dry_run: bool,
    /// The FINESS number or national id of the establishment, where the file gives only the wards' codes or names
    #[arg(long, value_name = "ID")]
    establishment: Option<String>,
    #[command(flatten)]
    remote: Remote,
}

#[derive(clap::Args)]
#[group(skip)]
pub struct Export {
    /// Criteria of a Location search, such as address-postalcode=69100; all wards without any
    #[arg(value_name = "NAME=VALUE")]
    search: Vec<String>,
    /// Write this file instead, as XLSX or JSON if its name ends so, and else as CSV
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,
    #[command(flatten)]
    remote: Remote,
}

impl Import {
    /// Posts the file, and gives the server's report.
    pub fn send(&self, path: &str, more: &[(&str, &str)]) -> Result<Json, Failure> {
        let sheet = files::read(&self.file, limits::BUNDLE_BYTES)?;
        let mut query = form_urlencoded::Serializer::new(String::new());
        query.append_pair("dry-run", &self.dry_run.to_string()).extend_pairs(more);
        query.extend_pairs(self.establishment.as_ref().map(|id| ("establishment", id)));
        let target = format!("{path}?{}", query.finish());
        let answer = self.remote.send("POST", &target, Some(("application/octet-stream", &sheet)))?;
        Ok(Json::decode(&body_of(answer)?, None)?)
    }

    /// Prints the changes, whose first row is their header, and the warnings. A dry run also says
    /// how the file was read.
    pub fn print(&self, report: &Json, changes: &[Vec<String>]) -> io::Result<()> {
        if self.dry_run {
            report["tab"]
                .as_str()
                .into_iter()
                .for_each(|tab| say(format_args!("tab: {}", crate::text::quoted(tab))));
            for column in report["columns"].items() {
                let heading = crate::text::quoted(&text(&column["heading"]));
                say(format_args!("column {} {heading}: {}", text(&column["column"]), text(&column["text"])));
            }
        }
        if changes.len() > 1 {
            print_table(changes)?;
        }
        for issue in report["issues"].items() {
            say(format_args!("warning: {}", text(&issue["diagnostics"])));
        }
        Ok(())
    }

    /// Such as `2 of 5 wards changed`.
    pub fn wards_changed(&self, wards: &[Json]) -> String {
        let changed = wards.iter().filter(|ward| has_changes(ward)).count();
        format!(
            "{changed} of {} wards {}",
            wards.len(),
            if self.dry_run { "would change" } else { "changed" }
        )
    }

    /// The last line, which also says if nothing was stored.
    pub fn conclude(&self, summary: impl Display) {
        say(format_args!("{summary}{}", if self.dry_run { "; this dry run stored nothing" } else { "" }));
    }
}

/// Of a ward in a report.
pub fn has_changes(ward: &Json) -> bool {
    !ward["changes"].items().is_empty()
}

/// A string or a number of a report, or a dash.
pub fn text(json: &Json) -> String {
    json.as_str().or(json.as_number()).unwrap_or("-").to_owned()
}

impl Export {
    pub fn fetch(&self, path: &str, more: &[(&str, &str)]) -> Result<(), Failure> {
        let (Export { search, remote, .. }, output) = (self, self.output.as_deref());
        let mut query = form_urlencoded::Serializer::new(String::new());
        query.extend_pairs(more);
        for criterion in search.iter().flat_map(|criteria| criteria.split('&')) {
            let pair = criterion.split_once('=');
            let (name, value) = pair.ok_or_else(|| {
                Failure::usage(format_args!("{criterion} is not NAME=VALUE; to write a file, use --output"))
            })?;
            query.append_pair(name, value);
        }
        let extension = output.and_then(Path::extension).unwrap_or_default().to_ascii_lowercase();
        match extension.to_str() {
            Some(format @ ("xlsx" | "json")) => drop(query.append_pair("_format", format)),
            Some(other @ ("xls" | "xlsb" | "xlsm" | "ods")) => {
                return Err(Failure::usage(format_args!(
                    "--output: cannot write .{other}; use .xlsx or .csv"
                )));
            }
            _ => {}
        }
        let answer = remote.send("GET", &format!("{path}?{}", query.finish()), None)?;
        let [count, warnings] = ["ror-rows", "ror-warnings"]
            .map(|name| answer.headers().get(name).and_then(|it| it.to_str().ok()?.parse::<usize>().ok()));
        let sheet = body_of(answer)?;
        match output {
            Some(path) => save(path, &sheet)
                .map_err(|error| Failure::new(format_args!("{}: {error}", path.display())))?,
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
        if let Some(warnings @ 1..) = warnings {
            say(format_args!("warnings: {warnings}; the server's log has them"));
        }
        Ok(())
    }
}

/// Whole or not at all, since half a sheet would import as if it were whole.
fn save(path: &Path, sheet: &[u8]) -> io::Result<()> {
    let mut draft = Draft::of(path)?;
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
