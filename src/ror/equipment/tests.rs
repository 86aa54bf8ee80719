use super::*;
use crate::ror::rules;

/// Each entry is a type, a weight in kg or 0 for none, and a number.
fn ward(entries: &[(&str, i32, i64)]) -> Json {
    let entry = |&(code, weight, number): &(&str, i32, i64)| {
        let limit = (weight > 0).then(|| (Feature::Weight, Limit::new(Feature::Weight, weight.into(), None)));
        let settings = [(EquipmentKey::new(code, limit), Setting::InService(number))];
        let empty = Json::from([("extension", Json::Array(Default::default()))]);
        set(Profiles::embedded(), &empty, &settings)["extension"][0].clone()
    };
    Json::from([("extension", entries.iter().map(entry).collect())])
}

#[test]
fn an_added_entry_takes_the_place_of_its_twins_unless_its_number_is_unclear() {
    let (bed, more_beds, heavier, scanner) =
        (("089", 300, 2), ("089", 300, 5), ("089", 350, 2), ("085", 0, 1));
    type Entries<'a> = &'a [(&'a str, i32, i64)];
    let cases: [(Entries, Entries, Entries); 8] = [
        (&[bed, scanner], &[bed, scanner, bed], &[bed, scanner]),
        (&[bed, scanner], &[bed, scanner, more_beds], &[more_beds, scanner]),
        (&[bed], &[more_beds, bed], &[more_beds]),
        (&[bed], &[bed, heavier], &[bed, heavier]),
        (&[bed, bed], &[bed, more_beds], &[more_beds]),
        (&[bed, bed], &[bed, bed, scanner], &[bed, bed, scanner]),
        (&[], &[bed, more_beds], &[bed, more_beds]),
        (&[bed, heavier], &[heavier, heavier], &[heavier, heavier]),
    ];
    for (stored, sent, expected) in cases {
        let mut merged = ward(sent);
        merge_twins(&mut merged, Some(&ward(stored)));
        assert!(merged == ward(expected), "{stored:?} then {sent:?}");
    }
}

#[test]
fn a_limit_is_the_same_in_any_unit_that_can_be_converted() {
    let weight = |value, unit| Limit::new(Feature::Weight, value, unit);
    for same in [weight(0.3, Some("t")), weight(300_000.0, Some("g")), weight(300.0, Some("Kg"))] {
        assert_eq!(same, weight(300.0, None));
    }
    assert_eq!(weight(300.0, Some("cm")).amount(), None);
    assert_eq!(Limit::new(Feature::Diameter, 0.7, Some("m")).text(Feature::Diameter), "70 cm");
}

#[test]
fn a_ward_that_was_stored_with_twins_takes_other_writes_and_is_mended_by_a_sheet() {
    let profiles = Profiles::embedded();
    let mut stored = Json::parse(include_str!("../../../examples/ward.json")).unwrap();
    let twins = ward(&[("089", 300, 2), ("089", 300, 5)]);
    stored
        .get_mut("extension")
        .and_then(Json::as_array_mut)
        .unwrap()
        .extend_from_slice(twins["extension"].items());
    let entries_after = |mut sent: Json| {
        merge_twins(&mut sent, Some(&stored));
        let (valid, _) = rules::validate(profiles, sent, Some(&stored), true, jiff::Timestamp::MAX).unwrap();
        Equipment::all_of(valid.json()).filter_map(Equipment::in_service).collect::<Vec<_>>()
    };
    let setting = |key| set(profiles, &stored, &[(key, Setting::InService(7))]);
    assert_eq!(entries_after(stored.clone()), [1, 2, 5]);
    assert_eq!(entries_after(setting(EquipmentKey::new("030", []))), [7, 2, 5]);
    assert_eq!(entries_after(setting(Equipment(&twins["extension"][0]).key().unwrap())), [1, 7]);
}
