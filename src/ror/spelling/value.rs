//! Spellings of values: systems, codes without their zeros, units and zones.

use std::borrow::Cow;
use std::sync::LazyLock;

use regex::Regex;

use super::name::Name;
use super::{Origin, Speller};
use crate::fhir::search::{Kind, Parameter, UCUM, split};
use crate::issue::catalogue;
use crate::profile::CodeList;
use crate::ror::repair::{code_system_url, is_identifier_type_list};
use crate::ror::url;

/// Digits in the codes of systems that are searched often, but whose lists are not embedded.
pub(super) const CODE_WIDTHS: [(&str, usize); 7] = [
    ("/TRE_R210-", 4),
    ("/TRE_R211-", 3),
    ("/TRE_R243-", 2),
    ("/TRE_R245-", 2),
    ("/TRE_R246-", 2),
    ("/TRE_R250-", 2),
    ("/TRE_R352-", 2),
];

impl Speller<'_> {
    pub(super) fn value(&mut self, name: &Name, written: &str) -> String {
        let Some(parameter) = name.parameter.filter(|_| !name.has_modifier("missing")) else {
            return written.into();
        };
        // What stands before the last bar of a token holds for the bare codes after it.
        let mut system: Vec<&str> = Vec::new();
        let implied = name.system.map(url::nos);
        system.extend(implied.as_deref());
        let mut values = String::with_capacity(written.len());
        for (place, value) in split(written, ',').enumerate() {
            values += if place == 0 { "" } else { "," };
            let value = if parameter.is_identifier() && !value.trim().is_empty() {
                value
            } else {
                self.trimmed(value)
            };
            match parameter.kind {
                _ if value.is_empty() => {}
                Kind::Token => {
                    let code = self.system_and_code(value, implied.is_some(), &mut system);
                    let code = if parameter.is_identifier() {
                        self.identifier(parameter, code)
                    } else {
                        self.trimmed(code)
                    };
                    self.write_token(parameter, &system, code, &mut values);
                }
                Kind::Date => values += &self.with_plus_in_zones(value),
                Kind::Quantity | Kind::Special => values += &self.measure(value),
                Kind::String | Kind::Number | Kind::Reference => values += value,
            }
        }
        values
    }

    /// A `+` that is not percent-encoded arrives as a space.
    pub(super) fn with_plus_in_zones<'a>(&mut self, text: &'a str) -> Cow<'a, str> {
        static ZONE: LazyLock<Regex> = LazyLock::new(|| {
            Regex::new("(T[0-9]{2}:[0-9:.]+) ([0-9]{2}:[0-9]{2})").expect("the pattern is valid")
        });
        let repaired = ZONE.replace_all(text, "$1+$2");
        if repaired != text {
            self.add_note(catalogue::search_plus_as_space());
        }
        repaired
    }

    fn system_and_code<'a>(
        &mut self,
        token: &'a str,
        is_implied: bool,
        system: &mut Vec<&'a str>,
    ) -> &'a str {
        let mut parts: Vec<&str> = split(token, '|').collect();
        let code = parts.pop().unwrap_or_default();
        parts.iter_mut().for_each(|part| *part = self.trimmed(part));
        if !parts.is_empty() || system[..] == [""] {
            *system = parts;
        } else if !system.is_empty() && !is_implied {
            self.add_note(catalogue::search_system_carried_over());
        }
        code
    }

    /// Keeps the spaces around an identifier, since one can be stored with them. The engine tries it
    /// without them if none is.
    fn identifier<'a>(&mut self, parameter: &'static Parameter, written: &'a str) -> &'a str {
        if written.trim() != written {
            self.add_note(catalogue::search_identifier_has_spaces(written));
            if self.mode.is_strict && !self.mode.is_for_write {
                self.suspect(
                    parameter,
                    written,
                    catalogue::search_spaces_trimmed().within(catalogue::search_strict_handling()),
                );
            }
        }
        written
    }

    /// `before` is nothing, a system, or with `:of-type` the system and code of a type.
    fn write_token(
        &mut self,
        parameter: &'static Parameter,
        before: &[&str],
        code: &str,
        output: &mut String,
    ) {
        if let [system] = before
            && parameter.is_identifier()
            && !code.is_empty()
            && is_identifier_type_list(system)
        {
            self.add_note(catalogue::search_identifier_system_ignored(system));
            return output.push_str(code);
        }
        let (written, coded) = match before {
            [system, type_code] => (Some(*system), Some(*type_code)),
            _ if parameter.is_identifier() => (None, None),
            _ => (before.first().copied(), Some(code)),
        };
        let proper = written.and_then(|written| {
            let proper = code_system_url(self.profiles, written, coded)?;
            self.note(Origin::Draft, written, &proper);
            Some(proper)
        });
        for (place, part) in before.iter().enumerate() {
            output.extend([proper.as_deref().filter(|_| place == 0).unwrap_or(part), "|"]);
        }
        let system =
            proper.as_deref().or(written).or(parameter.system).filter(|_| !parameter.is_identifier());
        let padded = system.and_then(|system| with_its_zeros(self.profiles.code_system(system)?, code));
        if let Some(padded) = &padded {
            self.note(Origin::Draft, code, padded);
        }
        *output += padded.as_deref().unwrap_or(code);
        if !parameter.is_identifier() && !parameter.is_id() && !parameter.is_source() && !code.is_empty() {
            self.check_code(parameter, proper.as_deref().or(written), code);
        }
    }

    fn measure(&mut self, value: &str) -> String {
        let mut parts: Vec<&str> = split(value, '|').map(|part| self.trimmed(part)).collect();
        if let Some(system) = parts.get_mut(1).filter(|system| **system != UCUM && is_ucum(system)) {
            self.note(Origin::Guide, system, UCUM);
            *system = UCUM;
        }
        parts.join("|")
    }
}

/// Whether this is one of the names that UCUM goes by in the ROR's data.
pub fn is_ucum(system: &str) -> bool {
    let system = system.trim_end_matches('/');
    matches!(system, UCUM | "https://unitsofmeasure.org") || system.ends_with("/TRE-R247-UcumUniteMesure")
}

/// The code that differs from an unknown one only by its leading zeros, if there is just one.
fn with_its_zeros(list: &CodeList, code: &str) -> Option<String> {
    const WIDEST: usize = 6;
    if code.is_empty() || !code.bytes().all(|byte| byte.is_ascii_digit()) || list.concept(code).is_some() {
        return None;
    }
    if list.concepts().is_empty()
        && let Some((_, width)) = CODE_WIDTHS.iter().find(|(name, _)| list.system.contains(name))
    {
        return (code.len() < *width).then(|| format!("{code:0>width$}"));
    }
    let digits = code.trim_start_matches('0');
    let widths = (digits.len().max(1)..=WIDEST).map(|width| format!("{digits:0>width$}"));
    let mut known =
        widths.filter(|other| list.concept(other).is_some() || !list.allows(code) && list.allows(other));
    known.next().filter(|_| known.next().is_none())
}
