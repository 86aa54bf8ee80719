//! Communes: their INSEE codes, and the centres that an operator lists for searches by distance.

use std::io;
use std::path::Path;

use foldhash::HashMap;
use smol_str::{SmolStr, format_smolstr};

use crate::json::decode_text;
use crate::text::{fold, quoted};

/// The search parameter that gives a ward's commune.
pub const PARAMETER: &str = "commune-cog";

/// Latitude and longitude, in degrees.
type Centre = (f64, f64);

/// Whether this has the shape of a commune's INSEE code, such as `44162` or `2A004`.
pub fn is_insee_code(code: &str) -> bool {
    let digits = |rest: &[u8]| rest.iter().all(u8::is_ascii_digit);
    match code.as_bytes() {
        [b'2', b'A' | b'B', rest @ ..] => rest.len() == 3 && digits(rest),
        all => all.len() == 5 && digits(all),
    }
}

/// The centres that the operator gave, by INSEE code.
#[derive(Debug, Default)]
pub struct Communes(HashMap<SmolStr, Centre>);

impl Communes {
    /// Reads a CSV file of INSEE code, latitude and longitude: in that order, or as its header says.
    pub fn load(path: &Path) -> io::Result<Communes> {
        let in_file = |reason: String| io::Error::other(format!("{}: {reason}", path.display()));
        let bytes = std::fs::read(path).map_err(|error| in_file(error.to_string()))?;
        let text = decode_text(&bytes, None).map_err(|error| in_file(error.to_string()))?;
        Communes::parse(&text).map_err(in_file)
    }

    pub fn centre(&self, code: &str) -> Option<Centre> {
        self.0.get(code).copied()
    }

    fn parse(text: &str) -> Result<Communes, String> {
        let first_line = text.lines().find(|line| !line.trim().is_empty()).unwrap_or_default();
        let separator = [b'\t', b';', b'|'].into_iter().find(|&byte| first_line.as_bytes().contains(&byte));
        let reader = csv::ReaderBuilder::new()
            .has_headers(false)
            .flexible(true)
            .trim(csv::Trim::All)
            .delimiter(separator.unwrap_or(b','))
            .from_reader(text.as_bytes());
        let mut centres = HashMap::default();
        let mut columns = None;
        for row in reader.into_records() {
            let row = row.map_err(|error| error.to_string())?;
            if row.iter().all(str::is_empty) {
                continue;
            }
            let at_line = |reason: String| format!("line {}: {reason}", line_of(&row, text));
            let is_header = columns.is_none() && row.iter().all(|cell| degrees(cell).is_none());
            if is_header {
                columns = Some(Columns::of_header(&row).map_err(at_line)?);
                continue;
            }
            // Directories of communes leave a few positions empty, and repeat a commune for each postcode.
            if let Some((code, centre)) = columns.get_or_insert(Columns::PLAIN).read(&row).map_err(at_line)? {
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

    fn of_header(header: &csv::StringRecord) -> Result<Columns, String> {
        let titles: Vec<String> = header.iter().map(fold).collect();
        let starting = |starts: &[&str]| titles.iter().position(|t| starts.iter().any(|s| t.starts_with(s)));
        let code = titles
            .iter()
            .position(|title| title.contains("insee"))
            .or_else(|| titles.iter().position(|title| title.starts_with("co") && !title.contains("postal")));
        match (code, starting(&["lat"]), starting(&["lon", "lng"])) {
            (Some(code), Some(latitude), Some(longitude)) => {
                Ok(Columns { indexes: [code, latitude, longitude], width: titles.len() })
            }
            _ => Err("the header must name the columns insee, latitude and longitude".into()),
        }
    }

    fn read(&self, row: &csv::StringRecord) -> Result<Option<(SmolStr, Centre)>, String> {
        // A decimal comma between commas would otherwise be read as another place.
        if row.iter().skip(self.width).any(|cell| !cell.is_empty()) || row.len() < self.width {
            return Err(format!("expected {} columns, but there are {}", self.width, row.len()));
        }
        let [written, latitude, longitude] = self.indexes.map(|column| row.get(column).unwrap_or_default());
        // Spreadsheets drop the leading zero.
        let code = format_smolstr!("{:0>5}", written.to_ascii_uppercase());
        if written.len() < 4 || !is_insee_code(&code) {
            return Err(format!("{} is not an INSEE code", quoted(written)));
        }
        if latitude.is_empty() && longitude.is_empty() {
            return Ok(None);
        }
        match degrees(latitude)
            .zip(degrees(longitude))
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

fn degrees(cell: &str) -> Option<f64> {
    cell.replace(',', ".").parse().ok()
}

/// The reader's own line number does not count the line ends that it skips before a row.
fn line_of(row: &csv::StringRecord, text: &str) -> usize {
    let start = row.position().map_or(0, |position| position.byte() as usize);
    let before =
        text.bytes().enumerate().take_while(|&(at, byte)| at < start || matches!(byte, b'\r' | b'\n'));
    1 + before.filter(|&(_, byte)| byte == b'\n').count()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn check(text: &str) -> Result<Option<Centre>, String> {
        let communes = Communes::parse(&decode_text(text.as_bytes(), None).unwrap());
        communes.map(|communes| communes.centre("01053"))
    }

    #[test]
    fn a_file_is_read_as_people_save_it() {
        for text in [
            "01053,46.2,5.25",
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
            ("a;b;c", "line 1: the header must name the columns insee, latitude and longitude"),
            ("", "there is no line with an INSEE code, a latitude and a longitude"),
        ] {
            assert_eq!(check(text), Err(error.into()));
        }
    }
}
