//! A ward's address, and what must follow it: its position, its commune and its house number.

use std::ops::Range;

use super::capacity::code_of;
use super::element::{self, has_url};
use super::geography::{self, Town};
use super::url;
use crate::fhir::extensions;
use crate::issue::{Issue, Refusal, catalogue};
use crate::json::Json;
use crate::text::words;

/// For a patch that changes a ward's address. The position and the commune were those of the old one,
/// unless the same patch sets them. A ward must have a commune, so that of the new address is looked up.
pub fn follow_move(before: &Json, ward: &mut Json, warnings: &mut Vec<Issue>) -> Result<(), Refusal> {
    if before["address"] == ward["address"] || ward["resourceType"].as_str() != Some("Location") {
        return Ok(());
    }
    let (old, new) = (&before["address"], ward["address"].clone());
    let [postcode, town] = ["postalCode", "city"].map(|name| new[name].as_str().unwrap_or_default());
    // A part that the address lacked only says more exactly where the ward has always been.
    let is_replaced = |name: &str| {
        old[name].as_str().zip(new[name].as_str()).is_some_and(|(old, new)| words(old) != words(new))
    };
    let is_another_street = street(old).zip(street(&new)).is_some_and(|(old, new)| old != new);
    let is_another_town = is_replaced("postalCode") || is_replaced("city");
    let is_untouched = |new: Option<&Json>, old: Option<&Json>| {
        new.zip(old).is_some_and(|(new, old)| new.is_shared_with(old))
    };

    if (is_another_street || is_another_town) && is_untouched(ward.get("position"), before.get("position")) {
        element::remove(ward, "position");
        warnings.push(catalogue::position_dropped().at("Location.position"));
    }
    if is_another_town && is_untouched(commune(ward), commune(before)) {
        // Where the two disagree, another patch may be about to change the other one.
        let by_one_part = || match (is_replaced("postalCode"), is_replaced("city")) {
            (true, false) => geography::only_commune_with_postcode(postcode),
            (false, true) => geography::only_commune_called(town),
            _ => None,
        };
        let found = geography::commune_of_address(postcode, town).ok().map(|it| it.commune_code());
        let unknown = || catalogue::moved_to_unknown_commune(postcode, town).at("Location.address");
        let code = found.or_else(by_one_part).ok_or_else(unknown)?;
        if commune(ward).and_then(code_of) != Some(code) {
            set_commune(ward, code);
        }
    }
    Ok(())
}

/// For a stored ward that is sent whole. People correct the address, and programs send back the rest as they read
/// it. So a position or a commune that one of its `earlier` versions had in another town is left over. Any other
/// is the sender's word, wherever it is.
pub fn follow_address<'a>(
    earlier: impl Iterator<Item = &'a Json>,
    ward: &mut Json,
    warnings: &mut Vec<Issue>,
) {
    if ward["resourceType"].as_str() != Some("Location") {
        return;
    }
    for old in earlier {
        let Some((town, left)) = town_of(ward).zip(town_of(old).or_else(|| commune_town(old))) else {
            continue;
        };
        if is_same_place(ward, &town, &left) {
            continue;
        }
        let old_commune = commune_town(ward).filter(|it| Some(*it) == commune_town(old));
        let old_commune = old_commune.filter(|it| !is_same_place(ward, &town, it));
        // The position may have been right all along, and only the address wrong.
        let is_left_behind = |sent| {
            position(old) == Some(sent)
                && left.kilometres_to(sent) < town.kilometres_to(sent)
                && (old_commune.is_some() || town.is_far_from(sent) == Some(true))
        };
        if position(ward).is_some_and(is_left_behind) {
            element::remove(ward, "position");
            warnings.push(catalogue::position_dropped().at("Location.position"));
        }
        if let Some(old_commune) = old_commune {
            let warning =
                catalogue::commune_replaced(old_commune.commune_code(), town.name, town.commune_code());
            warnings.push(warning.at("Location.address"));
            set_commune(ward, town.commune_code());
        }
    }
}

/// Whether a ward's position or commune is not where its address is.
pub fn is_contradicted(ward: &Json) -> bool {
    town_of(ward).is_some_and(|town| {
        position(ward).is_some_and(|it| town.is_far_from(it) == Some(true))
            || commune_town(ward).is_some_and(|it| !is_same_place(ward, &town, &it))
    })
}

/// As they are written, with the postcode.
pub fn has_same_town(one: &Json, other: &Json) -> bool {
    ["postalCode", "city"].iter().all(|name| one["address"][*name] == other["address"][*name])
}

/// Whether both have the same town, commune and position.
pub fn has_same_place(one: &Json, other: &Json) -> bool {
    has_same_town(one, other)
        && commune(one).and_then(code_of) == commune(other).and_then(code_of)
        && position(one) == position(other)
}

/// `town` is that of the ward's address. A Cedex names a post office, which may be in the next town.
fn is_same_place(ward: &Json, town: &Town, other: &Town) -> bool {
    let is_cedex = ward["address"]["city"].as_str().is_some_and(|city| words(city).contains("cedex"));
    town.overlaps(other) || is_cedex && town.commune_code().get(..2) == other.commune_code().get(..2)
}

fn town_of(ward: &Json) -> Option<Town> {
    let address = &ward["address"];
    geography::commune_of_address(address["postalCode"].as_str()?, address["city"].as_str()?).ok()
}

fn commune_town(ward: &Json) -> Option<Town> {
    Town::with_code(commune(ward).and_then(code_of)?)
}

fn position(ward: &Json) -> Option<geography::Centre> {
    ward["position"]["latitude"].as_f64().zip(ward["position"]["longitude"].as_f64())
}

pub fn commune(ward: &Json) -> Option<&Json> {
    extensions(ward, url::COMMUNE).next()
}

pub fn set_commune(ward: &mut Json, code: &str) {
    let commune = element::coded_extension(url::COMMUNE, "TRE_R13-CommuneOM", code);
    element::put_item(ward, "extension", has_url(url::COMMUNE), commune);
}

/// Where the house number stands in a line of text: at its start or after a comma, but not in `2e étage`.
/// `None` unless there is just one.
pub fn house_number(line: &str) -> Option<Range<usize>> {
    let starts = std::iter::once(0).chain(line.match_indices(',').map(|(at, _)| at + 1));
    let mut numbers = starts.filter_map(|start| {
        let piece = line[start..].trim_start();
        let rest = piece.trim_start_matches(|c: char| c.is_ascii_digit() || c == '-');
        let suffix = rest.split([' ', ',']).next().unwrap_or_default().to_lowercase();
        // Five digits are a postcode.
        let is_number = (1..5).contains(&piece.bytes().take_while(u8::is_ascii_digit).count())
            && ["", "a", "b", "c", "d", "t", "bis", "ter", "quater"].contains(&suffix.as_str());
        is_number.then(|| line.len() - piece.len()..line.len() - rest.len())
    });
    numbers.next().filter(|_| numbers.next().is_none())
}

/// The lines without their house number, since the house next door is in the same place.
fn street(address: &Json) -> Option<String> {
    let without_number = |line: &str| match house_number(line) {
        Some(number) => words(&format!("{} {}", &line[..number.start], &line[number.end..])),
        None => words(line),
    };
    let lines: Vec<_> = address["line"].items().iter().filter_map(Json::as_str).map(without_number).collect();
    (!lines.is_empty()).then(|| lines.join(" "))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_house_number_is_found_in_a_line_of_text() {
        for (line, number) in [
            ("4 rue des Lilas", Some("4")),
            ("4, rue du 8 Mai", Some("4")),
            ("12bis rue Haute", Some("12")),
            ("47-83 boulevard des Ormes", Some("47-83")),
            ("2e étage, Bâtiment B, 14 rue Haute, 21000 Dijon", Some("14")),
            ("rue du 8 Mai", None),
            ("1 cour Nord, 4 rue Haute", None),
            ("", None),
        ] {
            assert_eq!(house_number(line).map(|at| &line[at]), number, "{line}");
        }
    }
}
