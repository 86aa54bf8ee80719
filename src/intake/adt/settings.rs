//! A feed's settings file.

use std::collections::BTreeMap;
use std::fmt;
use std::net::{IpAddr, SocketAddr};
use std::path::{Path, PathBuf};

use jiff::tz::TimeZone;
use serde::{Deserialize, Deserializer};
use validator::{Validate, ValidationError};

use crate::intake::settings::{TextOr, describe, require};
use crate::ror::capacity::{Code, code};
use crate::text::quoted;

/// In characters.
pub const LONGEST_UNIT: usize = 32;
const LONGEST_NAME: usize = 64;

/// By the code of the housing unit.
pub type Units = BTreeMap<String, Unit>;

#[derive(Deserialize, Validate)]
#[serde(deny_unknown_fields)]
#[validate(schema(function = "knows_its_sender"), schema(function = "maps_its_units"))]
pub struct Settings {
    #[serde(skip)]
    #[validate(custom(function = "names_a_feed"))]
    pub name: String,
    #[serde(deserialize_with = "address")]
    pub listen: SocketAddr,
    /// If there are none, any address may connect.
    #[serde(default)]
    pub allow: Vec<Network>,
    pub tls: Option<TlsFiles>,
    /// What MSH-3 must be.
    #[validate(length(min = 1, message = "sender is empty; leave it out to take any MSH-3"))]
    pub sender: Option<String>,
    /// What MSH-11 must be.
    #[serde(default = "production")]
    #[validate(length(min = 1, message = "processing_id is empty; it is P for production"))]
    pub processing_id: String,
    #[serde(default)]
    pub a08_moves: bool,
    /// That of the sender's times that have no offset. By default the server's.
    #[serde(default, deserialize_with = "time_zone")]
    pub time_zone: Option<TimeZone>,
    #[serde(default)]
    pub unit_field: UnitField,
    #[serde(deserialize_with = "units")]
    pub units: Units,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct TlsFiles {
    pub cert: PathBuf,
    pub key: PathBuf,
    pub client_ca: Option<PathBuf>,
}

#[derive(Default, Deserialize, Validate)]
#[serde(default, deny_unknown_fields)]
#[validate(schema(function = "has_a_ward_or_keeps_the_bed"))]
pub struct Unit {
    /// An identifier. Only a unit that keeps the previous bed has none.
    pub ward: Option<String>,
    places: bool,
    newborns: bool,
    /// Those of PV1-2 that count.
    #[validate(length(min = 1, message = "counts no class, so it would always look empty"))]
    classes: Option<Vec<char>>,
    pub keeps_bed: bool,
    /// The feed, and not staff, says how many beds are reserved.
    pub reservations: bool,
}

/// Where a message names the patient's unit.
#[derive(Clone, Copy, Default, PartialEq, Deserialize)]
pub enum UnitField {
    #[default]
    #[serde(rename = "PV1-3")]
    Housing,
    #[serde(rename = "ZBE-7")]
    Medical,
}

/// An address, or a range in CIDR notation.
#[derive(Deserialize)]
#[serde(try_from = "String")]
pub struct Network {
    address: IpAddr,
    prefix: u32,
}

impl Settings {
    /// An error names the file and, where it can, the line.
    pub fn load(path: &Path) -> Result<Settings, String> {
        let failed = |error: &dyn fmt::Display| format!("{}: {error}", path.display());
        let bytes = std::fs::read(path).map_err(|error| failed(&error))?;
        let text = crate::text::decode(&bytes, None).map_err(|error| failed(&error))?;
        let name = path.file_stem().unwrap_or_default().to_string_lossy();
        let mut settings = Settings::parse(&name, &text).map_err(|error| failed(&error))?;
        if let (Some(tls), Some(folder)) = (&mut settings.tls, path.parent()) {
            for file in [&mut tls.cert, &mut tls.key].into_iter().chain(&mut tls.client_ca) {
                *file = folder.join(&*file);
            }
        }
        Ok(settings)
    }

    pub fn parse(name: &str, text: &str) -> Result<Settings, String> {
        let read: Settings = toml::from_str(text).map_err(|error| error.to_string().trim_end().to_owned())?;
        let settings = Settings { name: name.to_owned(), ..read };
        settings.validate().map_err(describe)?;
        Ok(settings)
    }

    pub fn admits(&self, peer: IpAddr) -> bool {
        self.allow.is_empty() || self.allow.iter().any(|network| network.contains(peer))
    }

    /// Whether any unit counts patients of this class.
    pub fn lists(&self, class: char) -> bool {
        self.units.values().any(|unit| unit.counts(Some(class), false))
    }

    /// The identifier of each unit's ward.
    pub fn wards(&self) -> impl Iterator<Item = &str> {
        self.units.values().filter_map(|unit| unit.ward.as_deref())
    }
}

pub fn is_name(name: &str) -> bool {
    name.starts_with(|first: char| first.is_ascii_alphanumeric())
        && name.len() <= LONGEST_NAME
        && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-._".contains(&byte))
}

impl Unit {
    /// Beds or places.
    pub fn kind(&self) -> Code {
        if self.places { code::PLACE } else { code::BED }
    }

    /// Whether it is a sender's own class, of which neither HL7 nor the settings say if it takes a bed.
    pub fn cannot_judge(&self, class: Option<char>) -> bool {
        self.classes.is_none() && class.is_some_and(|class| !"BCEINOPRV".contains(class))
    }

    /// Whether such a patient takes a bed or a place here. Without a class, we must assume so.
    pub fn counts(&self, class: Option<char>, is_newborn: bool) -> bool {
        // Inpatients and obstetrics, and in a unit of places also sessions.
        let usual: &[char] = if self.places { &['I', 'B', 'R'] } else { &['I', 'B'] };
        let classes = self.classes.as_deref().unwrap_or(usual);
        self.ward.is_some()
            && (self.newborns || !is_newborn)
            && class.is_none_or(|class| classes.iter().any(|counted| counted.eq_ignore_ascii_case(&class)))
    }
}

fn names_a_feed(name: &str) -> Result<(), ValidationError> {
    require(
        is_name(name),
        format!(
            "the file's name is the feed's, so it needs up to {LONGEST_NAME} letters, digits, hyphens, dots or \
             underscores, without accents, and a letter or a digit first"
        ),
    )
}

fn knows_its_sender(Settings { listen, allow, tls, .. }: &Settings) -> Result<(), ValidationError> {
    let has_mutual_tls = tls.as_ref().is_some_and(|tls| tls.client_ca.is_some());
    require(
        listen.ip().to_canonical().is_loopback() || !allow.is_empty() || has_mutual_tls,
        format!(
            "{} is not a loopback address, and anyone who reaches it could change the counts. List the sender's \
             addresses as allow = [\"10.1.2.3\"], or ask for its certificate with [tls] and client_ca",
            listen.ip()
        ),
    )
}

fn maps_its_units(settings: &Settings) -> Result<(), ValidationError> {
    for (code, unit) in &settings.units {
        let of_unit = |problem: String| format!("the unit {} {problem}", quoted(code));
        require(
            code.trim() == code && (1..=LONGEST_UNIT).contains(&code.chars().count()),
            of_unit(format!("needs a code of 1 to {LONGEST_UNIT} characters, without spaces around it")),
        )?;
        unit.validate().or_else(|errors| require(false, of_unit(describe(errors))))?;
    }
    require(
        settings.wards().next().is_some(),
        "[units] maps no ward; add a line such as 1100 = \"1780000001/MED\"",
    )
}

fn has_a_ward_or_keeps_the_bed(unit: &Unit) -> Result<(), ValidationError> {
    let ward = unit.ward.as_deref().map(str::trim);
    require(
        ward.map_or(unit.keeps_bed, |ward| !ward.is_empty()),
        "needs a ward's identifier, or keeps_bed = true",
    )?;
    require(ward.is_none() || !unit.keeps_bed, "keeps the previous bed, so it can have no ward of its own")
}

impl TryFrom<String> for Network {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Network, Self::Error> {
        const EXPECTED: &str = "expected an IP address or a range, such as 10.1.2.3 or 10.1.2.0/24";
        let (address, prefix) =
            text.split_once('/').map_or((text.as_str(), None), |(left, right)| (left, Some(right)));
        let address = address.parse::<IpAddr>().map_err(|_| EXPECTED)?.to_canonical();
        let bits = if address.is_ipv4() { 32 } else { 128 };
        match prefix.map_or(Ok(bits), str::parse) {
            Ok(0) => Err("this range holds every address; name the sender's"),
            Ok(prefix) if prefix <= bits => Ok(Network { address, prefix }),
            _ => Err(EXPECTED),
        }
    }
}

impl Network {
    fn contains(&self, peer: IpAddr) -> bool {
        match (self.address, peer.to_canonical()) {
            (IpAddr::V4(own), IpAddr::V4(peer)) => {
                (own.to_bits() ^ peer.to_bits()).leading_zeros() >= self.prefix
            }
            (IpAddr::V6(own), IpAddr::V6(peer)) => {
                (own.to_bits() ^ peer.to_bits()).leading_zeros() >= self.prefix
            }
            _ => false,
        }
    }
}

fn production() -> String {
    "P".into()
}

fn time_zone<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<TimeZone>, D::Error> {
    let zone = TimeZone::get(&String::deserialize(deserializer)?);
    zone.map(Some).map_err(|_| serde::de::Error::custom("expected a time zone, such as Indian/Reunion"))
}

fn address<'de, D: Deserializer<'de>>(deserializer: D) -> Result<SocketAddr, D::Error> {
    let written = String::deserialize(deserializer)?.replacen("localhost:", "127.0.0.1:", 1);
    written
        .parse()
        .map_err(|_| serde::de::Error::custom("expected an IP address and a port, such as 127.0.0.1:2575"))
}

/// Each is a ward's identifier, or a table.
fn units<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Units, D::Error> {
    let unit = |written| match written {
        TextOr::Text(ward) => Unit { ward: Some(ward), ..Unit::default() },
        TextOr::Table(unit) => unit,
    };
    let written = BTreeMap::<String, TextOr<Unit>>::deserialize(deserializer)?;
    Ok(written.into_iter().map(|(code, written)| (code, unit(written))).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(head: &str, units: &str) -> Result<Settings, String> {
        Settings::parse("gam", &format!("{head}\n[units]\n{units}"))
    }

    /// Decided here, so that no test has to listen beyond loopback.
    #[test]
    fn beyond_loopback_a_feed_must_know_its_sender() {
        let beyond = |more: &str| parse(&format!("listen = '0.0.0.0:2575'\n{more}"), "1 = 'w'");
        for open in ["", "allow = []", "allow = ['0.0.0.0/0']", "tls = { cert = 'a', key = 'b' }"] {
            assert!(beyond(open).is_err(), "{open}");
        }
        assert!(beyond("tls = { cert = 'a', key = 'b', client_ca = 'c' }").is_ok());
        let listed = beyond("allow = ['192.0.2.8/30', '2001:db8::1']").unwrap();
        let peers =
            ["192.0.2.11", "::ffff:192.0.2.8", "2001:db8::1", "192.0.2.12", "2001:db8::2", "127.0.0.1"];
        assert_eq!(
            peers.map(|peer| listed.admits(peer.parse().unwrap())),
            [true, true, true, false, false, false]
        );
    }

    #[test]
    fn a_mistake_is_named() {
        for (units, cause) in [
            ("", "maps no ward"),
            ("1 = 12", "in quotes"),
            ("1 = { ward = 'w', classes = [] }", "\"1\" counts no class"),
            ("1 = { ward = 'w', place = true }", "unknown field `place`"),
            ("1 = { ward = 'w', keeps_bed = true }", "no ward of its own"),
            ("1 = 'w'\n2 = { places = true }", "\"2\" needs a ward"),
            ("1 = 'w'\n1 = 'v'", "line 4"),
        ] {
            let error = parse("listen = 'localhost:2575'", units).err().unwrap();
            assert!(error.contains(cause), "{error}");
        }
        for (setting, cause) in
            [("time_zone = 'Réunion'", "such as Indian/Reunion"), ("unit_field = 'ZBE-8'", "`ZBE-7`")]
        {
            let error = parse(&format!("listen = 'localhost:2575'\n{setting}"), "1 = 'w'").err().unwrap();
            assert!(error.contains(cause), "{error}");
        }
        assert!(parse("listen = '2575'", "1 = 'w'").err().unwrap().contains("such as 127.0.0.1:2575"));
    }
}
