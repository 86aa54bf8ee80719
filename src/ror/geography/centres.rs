//! The centres that an operator lists for `near-insee-code`, in place of the table's.

use std::io;
use std::path::Path;

use foldhash::HashMap;
use smol_str::{SmolStr, format_smolstr};

use super::{Centre, is_insee_code};
use crate::table::{self, Fit, Line, Row, decimal_number};
use crate::text::{decode, fold, quoted};

/// The centres that the operator gave, by INSEE code.
#[derive(Debug, Default)]
pub struct Communes(HashMap<SmolStr, Centre>);

impl Communes {
    /// Reads a CSV file of INSEE code, latitude and longitude: in that order, or as its header says.
    pub fn load(path: &Path) -> io::Result<Communes> {
        let in_file = |reason: String| io::Error::other(format!("{}: {reason}", path.display()));
        let bytes = std::fs::read(path).map_err(|error| in_file(error.to_string()))?;
        let text = decode(&bytes, None).map_err(|error| in_file(error.to_string()))?;
        Communes::parse(&text).map_err(in_file)
    }

    pub fn centre(&self, code: &str) -> Option<Centre> {
        self.0.get(code).copied()
    }

    fn parse(text: &str) -> Result<Communes, String> {
        let is_data = |row: &Row| {
            row.cells.len() >= 3
                && row
                    .texts()
                    .all(|(_, text)| decimal_number(text).is_some() || is_insee_code(&text.to_uppercase()))
        };
        let fit = |row: &Row| match Columns::of_header(row, 0) {
            Some(_) => Fit::Exact,
            None if is_data(row) => Fit::Loose,
            None => Fit::No,
        };
        let Some((first, _, lines)) = table::find_header(text, &fit) else {
            return Err("there is no header with the columns insee, latitude and longitude, and no line of these three".into());
        };
        let header = Columns::of_header(&first.row, first.width);
        let first_number = first.row.number + usize::from(header.is_some());
        let columns = header.unwrap_or(Columns::PLAIN);
        let mut centres = HashMap::default();
        for line in lines.filter(|line| line.row.number >= first_number) {
            // Directories of communes leave a few positions empty, and repeat a commune for each postcode.
            if let Some((code, centre)) =
                columns.read(&line).map_err(|reason| format!("line {}: {reason}", line.row.number))?
            {
                centres.entry(code).or_insert(centre);
            }
        }
        if centres.is_empty() {
            return Err("there is no line with an INSEE code, a latitude and a longitude".into());
        }
        Ok(Communes(centres))
    }
}

struct Columns {
    /// Of the code, the latitude and the longitude.
    indexes: [usize; 3],
    width: usize,
}

impl Columns {
    const PLAIN: Columns = Columns { indexes: [0, 1, 2], width: 3 };

    fn of_header(header: &Row, width: usize) -> Option<Columns> {
        let find = |test: &dyn Fn(&str) -> bool| {
            header.texts().find(|(_, title)| test(&fold(title))).map(|(at, _)| at)
        };
        let starting = |starts: &[&str]| find(&|title| starts.iter().any(|start| title.starts_with(start)));
        let code = find(&|title| title.contains("insee"))
            .or_else(|| find(&|title| title.starts_with("co") && !title.contains("postal")));
        Some(Columns { indexes: [code?, starting(&["lat"])?, starting(&["lon", "lng"])?], width })
    }

    fn read(&self, Line { row, width, .. }: &Line) -> Result<Option<(SmolStr, Centre)>, String> {
        // A decimal comma between commas would otherwise be read as another place.
        if row.cells.iter().any(|(position, _)| *position >= self.width) || *width < self.width {
            return Err(format!("expected {} columns, but there are {width}", self.width));
        }
        let [written, latitude, longitude] = self.indexes.map(|column| row.text(column).unwrap_or_default());
        // Spreadsheets drop the leading zero.
        let code = format_smolstr!("{:0>5}", written.to_ascii_uppercase());
        if written.len() < 4 || !is_insee_code(&code) {
            return Err(format!("{} is not an INSEE code", quoted(written)));
        }
        if latitude.is_empty() && longitude.is_empty() {
            return Ok(None);
        }
        match decimal_number(latitude)
            .zip(decimal_number(longitude))
            .filter(|(north, east)| north.abs() <= 90.0 && east.abs() <= 180.0)
        {
            Some(centre) => Ok(Some((code, centre))),
            None => Err(format!(
                "{} and {} are not a latitude and a longitude",
                quoted(latitude),
                quoted(longitude)
            )),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn check(text: &str) -> Result<Option<Centre>, String> {
        let communes = Communes::parse(&decode(text.as_bytes(), None).unwrap());
        communes.map(|communes| communes.centre("01053"))
    }

    #[test]
    fn a_file_is_read_as_people_save_it() {
        for text in [
            "01053,46.2,5.25",
            "Centres des communes, 2026\n\ninsee;lat;lon\n01053;46,2;5,25",
            "Sans en-tête\n01053;46,2;5,25",
            "\u{feff}Code INSEE;Latitude;Longitude\r\n1053;46,2;5,25\r\n;;\r\n",
            "nom\tlon\tlat\tcode\nBourg\t5.25\t46.2\t01053\nNulle part\t\t\t2a004\n",
            "\n\"1053\", 46.2 ,\"5,25\"\n1053,0,0\n",
        ] {
            assert_eq!(check(text), Ok(Some((46.2, 5.25))), "{text}");
        }
    }

    #[test]
    fn an_error_names_the_line() {
        for (text, error) in [
            ("01053,46.2,5.25\r\n\r\n01054,46,2,5,25", "line 3: expected 3 columns, but there are 5"),
            ("insee;lat;lon\nAin;46;5", r#"line 2: "Ain" is not an INSEE code"#),
            ("01053;146;5", r#"line 1: "146" and "5" are not a latitude and a longitude"#),
            (
                "a;b;c",
                "there is no header with the columns insee, latitude and longitude, and no line of these three",
            ),
            ("insee;lat;lon", "there is no line with an INSEE code, a latitude and a longitude"),
        ] {
            assert_eq!(check(text), Err(error.into()));
        }
    }
}
