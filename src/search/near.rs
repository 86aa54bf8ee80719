//! Points on the Earth, and the centres of communes.

use std::f64::consts::PI;
use std::path::Path;

use foldhash::HashMap;
use smol_str::{SmolStr, format_smolstr};

use super::term::Real;
use crate::issue::{Cause, Refusal};
use crate::json::decode_text;
use crate::text::{fold, quoted};

const EARTH_RADIUS_KM: f64 = 6371.0088;

/// WGS84 degrees.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Point {
    pub latitude: Real,
    pub longitude: Real,
}

impl Point {
    pub fn new(latitude: f64, longitude: f64) -> Option<Point> {
        (latitude.abs() <= 90.0 && longitude.abs() <= 180.0)
            .then(|| Point { latitude: latitude.into(), longitude: longitude.into() })
    }

    /// Along the great circle, by the haversine formula.
    pub fn kilometres_to(self, other: Point) -> f64 {
        let haversine = |degrees: f64| (degrees.to_radians() / 2.0).sin().powi(2);
        let narrowing = self.latitude.0.to_radians().cos() * other.latitude.0.to_radians().cos();
        let sum = haversine(other.latitude.0 - self.latitude.0)
            + narrowing * haversine(other.longitude.0 - self.longitude.0);
        2.0 * EARTH_RADIUS_KM * sum.sqrt().min(1.0).asin()
    }

    /// Most points of a band of latitude are ruled out by their longitude, without trigonometry.
    pub fn is_within(self, kilometres: f64, other: Point) -> bool {
        let apart = (other.longitude.0 - self.longitude.0).abs();
        // Up to 60° of latitude, a way is at least 1/π of what its longitudes span on the equator.
        let is_temperate = self.latitude.0.abs().max(other.latitude.0.abs()) <= 60.0;
        let is_far = is_temperate && apart.min(360.0 - apart) > PI * latitude_span(kilometres);
        !is_far && self.kilometres_to(other) <= kilometres
    }

    pub fn kilometres_to_nearest(self, others: &[Point]) -> Option<f64> {
        others.iter().map(|&other| self.kilometres_to(other)).reduce(f64::min)
    }

    /// Sums whole numbers, so that every node gets the same centre whatever its order of points.
    pub fn mean(points: impl Iterator<Item = Point>) -> Option<Point> {
        const SCALE: f64 = 1e7;
        let (mut count, mut latitudes, mut longitudes) = (0.0, 0.0, 0.0);
        for point in points {
            count += 1.0;
            latitudes += (point.latitude.0 * SCALE).round();
            longitudes += (point.longitude.0 * SCALE).round();
        }
        Point::new(latitudes / count / SCALE, longitudes / count / SCALE)
    }
}

/// More degrees of latitude than this distance can span.
pub fn latitude_span(kilometres: f64) -> f64 {
    (kilometres / EARTH_RADIUS_KM).to_degrees() + 1e-9
}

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
pub struct Communes(HashMap<SmolStr, Point>);

impl Communes {
    /// Reads a CSV file of INSEE code, latitude and longitude: in that order, or as its header says.
    pub fn load(path: &Path) -> Result<Communes, Refusal> {
        std::fs::read(path)
            .map_err(|error| Refusal::new(Cause::Malformed, error.to_string()))
            .and_then(|bytes| Communes::parse(&decode_text(&bytes, None)?))
            .map_err(|refusal| refusal.within_uncoded(path.display()))
    }

    pub(super) fn centre(&self, code: &str) -> Option<Point> {
        self.0.get(code).copied()
    }

    fn parse(text: &str) -> Result<Communes, Refusal> {
        let refuse = |message: String| Refusal::new(Cause::Malformed, message);
        let first_line = text.lines().find(|line| !line.trim().is_empty()).unwrap_or_default();
        let separator = [b'\t', b';', b'|'].into_iter().find(|&byte| first_line.as_bytes().contains(&byte));
        let reader = csv::ReaderBuilder::new()
            .has_headers(false)
            .flexible(true)
            .trim(csv::Trim::All)
            .delimiter(separator.unwrap_or(b','))
            .from_reader(text.as_bytes());
        let mut centres = HashMap::default();
        let mut layout = None;
        for row in reader.into_records() {
            let row = row.map_err(|error| refuse(error.to_string()))?;
            if row.iter().all(str::is_empty) {
                continue;
            }
            let at_line = |message| refuse(message).within_uncoded(format!("line {}", line_of(&row, text)));
            let is_header = layout.is_none() && row.iter().all(|cell| degrees(cell).is_none());
            if is_header {
                layout = Some(Layout::of_header(&row).map_err(at_line)?);
                continue;
            }
            // Directories of communes leave a few positions empty, and repeat a commune for each postcode.
            if let Some((code, centre)) = layout.get_or_insert(Layout::PLAIN).read(&row).map_err(at_line)? {
                centres.entry(code).or_insert(centre);
            }
        }
        if centres.is_empty() {
            return Err(refuse("there is no line with an INSEE code, a latitude and a longitude".into()));
        }
        Ok(Communes(centres))
    }
}

struct Layout {
    /// Of the code, the latitude and the longitude.
    columns: [usize; 3],
    width: usize,
}

impl Layout {
    const PLAIN: Layout = Layout { columns: [0, 1, 2], width: 3 };

    fn of_header(header: &csv::StringRecord) -> Result<Layout, String> {
        let titles: Vec<String> = header.iter().map(fold).collect();
        let starting = |starts: &[&str]| titles.iter().position(|t| starts.iter().any(|s| t.starts_with(s)));
        let code = titles
            .iter()
            .position(|title| title.contains("insee"))
            .or_else(|| titles.iter().position(|title| title.starts_with("co") && !title.contains("postal")));
        match (code, starting(&["lat"]), starting(&["lon", "lng"])) {
            (Some(code), Some(latitude), Some(longitude)) => {
                Ok(Layout { columns: [code, latitude, longitude], width: titles.len() })
            }
            _ => Err("the header must name the columns insee, latitude and longitude".into()),
        }
    }

    fn read(&self, row: &csv::StringRecord) -> Result<Option<(SmolStr, Point)>, String> {
        // A decimal comma between commas would otherwise be read as another place.
        if row.iter().skip(self.width).any(|cell| !cell.is_empty()) || row.len() < self.width {
            return Err(format!("expected {} columns, but there are {}", self.width, row.len()));
        }
        let [written, latitude, longitude] = self.columns.map(|column| row.get(column).unwrap_or_default());
        // Spreadsheets drop the leading zero.
        let code = format_smolstr!("{:0>5}", written.to_ascii_uppercase());
        if written.len() < 4 || !is_insee_code(&code) {
            return Err(format!("{} is not an INSEE code", quoted(written)));
        }
        if latitude.is_empty() && longitude.is_empty() {
            return Ok(None);
        }
        match degrees(latitude).zip(degrees(longitude)).and_then(|(north, east)| Point::new(north, east)) {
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

    fn check(text: &str) -> Result<Option<Point>, String> {
        let communes = Communes::parse(&decode_text(text.as_bytes(), None).unwrap());
        communes.map(|communes| communes.centre("01053")).map_err(|refusal| refusal.to_string())
    }

    #[test]
    fn longitude_rules_out_no_point_that_is_near() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut point = || Point::new(180.0 * random.f64() - 90.0, 360.0 * random.f64() - 180.0).unwrap();
        for _ in 0..10_000 {
            let (centre, other) = (point(), point());
            let distance = centre.kilometres_to(other);
            assert!(centre.is_within(distance, other) && !centre.is_within(0.999 * distance, other));
        }
    }

    #[test]
    fn a_file_is_read_as_people_save_it() {
        for text in [
            "01053,46.2,5.25",
            "\u{feff}Code INSEE;Latitude;Longitude\r\n1053;46,2;5,25\r\n;;\r\n",
            "nom\tlon\tlat\tcode\nBourg\t5.25\t46.2\t01053\nNulle part\t\t\t2a004\n",
            "\n\"1053\", 46.2 ,\"5,25\"\n1053,0,0\n",
        ] {
            assert_eq!(check(text), Ok(Point::new(46.2, 5.25)), "{text}");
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

    #[test]
    fn distance_follows_the_great_circle() {
        let distance = |a: (f64, f64), b: (f64, f64)| {
            Point::new(a.0, a.1).unwrap().kilometres_to(Point::new(b.0, b.1).unwrap()).round()
        };
        assert_eq!(distance((0.0, 179.5), (0.0, -179.5)), 111.0);
        assert_eq!(distance((60.0, 0.0), (60.0, 180.0)), 6672.0);
    }
}
