//! Searches that could miss in silence.

use super::*;
use crate::profile::Profiles;

/// As [`World::check`], but through the spellings, and with a refusal as its code.
#[track_caller]
fn check_as_sent(world: &World, handling: Handling, criteria_only: bool, table: &str) {
    let find = |url: &str| -> Result<String, Refusal> {
        let (name, query) = url.split_once('?').unwrap();
        let pairs: Vec<_> = form_urlencoded::parse(query.as_bytes()).into_owned().collect();
        let options =
            Options { zone: &paris(), now: jiff::Timestamp::now(), base_url: BASE, handling, criteria_only };
        let (query, _) =
            read_query(Profiles::embedded(), ResourceType::parse(name).unwrap(), &pairs, &options)?;
        let found = world.index.matches(&query, &Everything)?;
        Ok(found.iter().map(|found| found.record.key.id.as_str()).collect::<Vec<_>>().join(" "))
    };
    for (url, expected) in table.trim().lines().map(|line| line.trim().split_once(" =>").unwrap()) {
        assert_eq!(
            find(url).unwrap_or_else(|refusal| refusal.issues[0].message.code()),
            expected.trim(),
            "{url}"
        );
    }
}

#[test]
fn text_matches_without_punctuation_spare_spaces_or_case() {
    let names = [
        ("a", "Saint-Brieuc"),
        ("b", " Soins  intensifs"),
        ("c", "C.H.U. Nord"),
        ("d", "L’Haÿ-les-Roses"),
        ("e", "Straße"),
        ("f", "ΟΔΟΣ"),
        ("g", "Covid19"),
        ("h", "Centre Alpha"),
        ("i", "--"),
    ];
    let world =
        World::of(names.map(|(id, name)| json!({"resourceType": "Location", "id": id, "name": name})));
    check_as_sent(
        &world,
        Handling::Default,
        false,
        "
        Location?name=saint brieuc => a
        Location?name=SaintBrieuc => a
        Location?name=saint – brieuc => a
        Location?name=soins intensifs => b
        Location?name=soins%C2%A0-%09intensifs => b
        Location?name=chu nord => c
        Location?name=lhay les roses => d
        Location?name=l'hay-les => d
        Location?name=STRASSE,οδος => e f
        Location?name=covid-19 => g
        Location?name:contains=rea =>
        Location?name:contains=les roses => d
        Location?_filter=name eq \"saint brieuc\" or name ew u-nord => a c
        Location?name:exact=Saint Brieuc =>
        Location?name:exact=Saint-Brieuc,-- => a i
        Location?_id=c,h,g&_sort=-name => g h c
        Location?name=-- => search-text-without-letters
        Location?name:contains=%CC%81 => search-text-without-letters",
    );
}

#[test]
fn a_word_is_refused_unless_it_is_a_code_that_is_listed_or_stored() {
    check_as_sent(
        &directory(),
        Handling::Lenient,
        false,
        "
        HealthcareService?specialty=cardiologie => search-word-for-unlisted-code
        HealthcareService?specialty:not=eq013 => search-word-for-unlisted-code
        HealthcareService?_filter=characteristic eq urgences => search-word-for-unlisted-code
        HealthcareService?service-type=MCO => search-word-for-code
        HealthcareService?location.commune-cog=Lyon => search-word-for-unlisted-code
        HealthcareService?sensitive-unit=1 => search-invalid-boolean
        Organization?drop-zone=oui => search-invalid-boolean
        Organization?type=hopital => search-word-for-unlisted-code
        Organization?price-type=jour => search-word-for-unlisted-code
        HealthcareService?characteristic=accueil 24h => search-word-for-unlisted-code
        Location?_tag=ile de france => search-word-for-code
        Task?business-status=ouverte => search-word-for-unlisted-code
        HealthcareService?specialty=cex => adults
        HealthcareService?specialty=urn:local|cardiologie,2.1.1 =>
        HealthcareService?characteristic=DEF&sensitive-unit=TRUE =>
        Organization?type=EG,SA07&closing-type=def =>
        Location?_tag=mine&commune-cog=2A004&_id=word =>",
    );
}

#[test]
fn an_identifier_that_can_be_stored_can_be_found() {
    let long = "9".repeat(5000);
    let values = [
        ("plain", "A"),
        ("spaced", "A "),
        ("b", "B"),
        ("plus", "B+"),
        ("c", "C"),
        ("equals", "1type=x"),
        ("long", long.as_str()),
    ];
    let world =
        World::of(values.map(
            |(id, value)| json!({"resourceType": "Location", "id": id, "identifier": [{"value": value}]}),
        ));
    let everywhere = format!(
        "Location?identifier=A => plain
        Location?identifier=A%20 => spaced
        Location?identifier=|A%20,|C => c spaced
        Location?_filter=identifier eq \"A \" => spaced
        Location?identifier=1type=x => equals
        Location?identifier=2type=x => search-missing-ampersand
        Location?identifier={long} => long"
    );
    for (handling, is_write, table) in [
        (Handling::Default, false, "Location?identifier=B+,%20C => c plus"),
        (Handling::Strict, false, "Location?identifier=%20C => search-spaces-trimmed"),
        (Handling::Default, true, "Location?identifier=B+,%20C =>"),
    ] {
        check_as_sent(&world, handling, is_write, &format!("{everywhere}\n{table}"));
    }
}

#[test]
fn a_tariffs_criteria_meet_on_one_tariff() {
    let tariff = |kind, amount: i64| {
        let parts = [coded("priceType", kind), json!({"url": "amount", "valueMoney": {"value": amount}})];
        json!({"url": format!("{}ror-organization-price", url::DEFINITIONS), "extension": parts})
    };
    let world = World::of([
        json!({"resourceType": "Organization", "id": "dear", "partOf": reference("Organization/top"), "extension": [tariff("01", 90), tariff("02", 5)]}),
        json!({"resourceType": "Organization", "id": "fair", "extension": [tariff("01", 50), tariff("02", 20)]}),
        json!({"resourceType": "Organization", "id": "top"}),
        json!({"resourceType": "Organization", "id": "unit", "partOf": reference("Organization/dear")}),
        json!({"resourceType": "HealthcareService", "id": "offer", "providedBy": reference("Organization/unit")}),
    ]);
    world.check(&Everything,
        "
        Organization?price-type=01&price-amount-value=lt60 => fair
        Organization?price-type=01&_sort=price-amount-value => fair dear
        Organization?_has:Organization:partof:price-type=01&_has:Organization:partof:price-amount-value=lt60 =>
        HealthcareService?organization.price-type:above=01 => offer
        HealthcareService?organization.price-type:above=01&organization.price-amount-value:above=lt60 =>
        HealthcareService?organization.price-type:above=02&organization.price-amount-value:above=lt60 => offer
        HealthcareService?organization.price-type:not:above=01 =>",
    );
}

#[test]
fn a_sort_ignores_the_indicators_of_other_criteria() {
    let mut world = directory();
    world.put(json!({"resourceType": "HealthcareService", "id": "all", "location": [reference("Location/full"), reference("Location/men")]}));
    world.check(&Everything,
        "
        Location?capacity-status=02&_sort=-nb-capacity&_has:HealthcareService:location:location.capacity-status=01 => open men full
        Location?_sort=-nb-capacity&_has:HealthcareService:location:location.capacity-status=02 => men full open
        Location?_filter=(capacity-status eq 01 and equipment-type eq 089) or capacity-status eq 02&_sort=-nb-capacity => full open men",
    );
}

#[test]
fn a_focus_given_by_identifier_leads_to_whatever_bears_it_now() {
    let task = |id, focus: Json| json!({"resourceType": "Task", "id": id, "focus": focus});
    let mut world = directory();
    world.put(task("typed", json!({"type": "Location", "identifier": {"value": "a"}})));
    world.put(task("untyped", json!({"identifier": {"system": "urn:ids", "value": "a|B"}})));
    world.put(task("other-system", json!({"identifier": {"system": "urn:other", "value": "a|B"}})));
    world.put(task("early", json!({"type": "Organization", "identifier": {"value": "a"}})));
    world.check(
        &Everything,
        "
        Task?focus:Location.identifier=a => typed
        Task?focus=Location/full&_include=Task:focus => untyped + full
        Location?_has:Task:focus:_id:missing=false&_revinclude=Task:focus => full men + typed untyped
        Task?focus:Organization.identifier=a =>",
    );
    world.put(json!({"resourceType": "Organization", "id": "late", "identifier": [{"value": "a"}]}));
    world.put(json!({"resourceType": "Location", "id": "men"}));
    world.check(&Everything, "Task?focus.identifier=a => early\nTask?focus=Location/men =>");
}

#[test]
fn including_another_version_than_a_reference_names_draws_a_warning() {
    let ward = json!({"resourceType": "Location", "id": "w"});
    let offer = json!({"resourceType": "HealthcareService", "id": "o", "location": [reference("Location/w/_history/1")]});
    let mut world = World::of([ward.clone(), offer]);
    let entries = |world: &World, url| world.bundle(url, &Everything).unwrap()["entry"].items().to_vec();
    let url = "HealthcareService?_include=HealthcareService:location";
    assert_eq!(entries(&world, url).len(), 2);
    world.put(ward);
    assert_eq!(
        entries(&world, url)[2]["resource"]["issue"][0]["diagnostics"],
        "HealthcareService/o refers to version 1 of Location/w, but the current version, 2, is included"
            .into()
    );
    assert_eq!(entries(&world, "Location?_revinclude=HealthcareService:location").len(), 2);
}
