//! What `ror::spelling` translates, checked by running the result through the engine.

use super::*;
use crate::profile::Profiles;
use crate::ror::url::nos;

/// Whose spelling it is. Strict handling refuses the draft's.
#[derive(Clone, Copy, PartialEq)]
enum Origin {
    Draft,
    Guide,
}

/// The query as the `self` link shows it, and the number of warnings.
fn read(url: &str, handling: Handling) -> Result<(String, usize), Refusal> {
    let (name, query) = url.split_once('?').unwrap();
    let pairs: Vec<_> = form_urlencoded::parse(query.as_bytes()).into_owned().collect();
    let options = Options {
        zone: &TimeZone::UTC,
        now: jiff::Timestamp::now(),
        base_url: "",
        handling,
        criteria_only: false,
    };
    let searched = ResourceType::parse(name).unwrap();
    let (query, warnings) = read_query(Profiles::embedded(), searched, &pairs, &options)?;
    let bundle = Index::default().search(&query, &Everything)?.to_bundle(
        "",
        &query,
        &Everything,
        Language::English,
    )?;
    let link = Json::decode(&bundle, None)?["link"][0]["url"].as_str().unwrap().to_owned();
    let meant = percent_encoding::percent_decode_str(link.split_once('?').unwrap().1).decode_utf8_lossy();
    Ok((meant.into(), warnings.len()))
}

/// Each line is `written => meant`. What is meant needs no more translation, even when strict.
#[track_caller]
fn check(searched: &str, origin: Origin, table: &str) {
    for (written, expected) in table.trim().lines().map(|line| line.trim().split_once(" => ").unwrap()) {
        let written = format!("{searched}?{written}");
        let (meant, warnings) = read(&written, Handling::Default).unwrap();
        assert_eq!((meant.as_str(), warnings > 0), (expected, true), "{written}");
        assert_eq!(read(&written, Handling::Strict).is_err(), origin == Origin::Draft, "{written}");
        let again = read(&format!("{searched}?{}", meant.replace('+', "%2B")), Handling::Strict).unwrap();
        assert_eq!(again, (meant, 0));
    }
}

#[test]
fn the_drafts_names() {
    check(
        "HealthcareService",
        Origin::Draft,
        "
        location:adress-city=Lyon => location.address-city=Lyon
        providedBy.type=1&providedBy:name:contains=a => organization.type:above=1&organization.name:contains:above=a
        organization:_id=a&providedBy=b => organization._id:above=a&organization=b
        speciality:missing=true => specialty:missing=true
        location:intervention-zone=69123 => intervention-zone=69123
        _sort=-providedBy:name => _sort=-organization.name
        _has:HealthcareService:focus:_id=a => _has:Task:focus:_id=a
        _has:PractitionerRole:service:_has:PractitionerRole:practitioner:_id=a => _has:PractitionerRole:service:practitioner._id=a
        +name+=+a,+b => name=a,b",
    );
}

#[test]
fn types_and_systems_as_ans_has_printed_them() {
    let (types, categories) =
        (nos("JDV_J236-TypologieIdentifiantLieu-ROR"), nos("TRE_R66-CategorieEtablissement"));
    let misprinted = categories.replace("/TRE-R66", "/TRE_R66");
    let table = format!(
        "focus:Location:_tag=11 => focus:Location._tag=11
        focus:Healthcareservice.name:exact=a => focus:HealthcareService.name:exact=a
        focus:Location._has:Healthcareservice:location:_id=a => focus:Location._has:HealthcareService:location:_id=a
        identifier={types}|a,b => identifier=a,b
        focus:Organization.type={misprinted}|101 => focus:Organization.type={categories}|101"
    );
    check("Task", Origin::Draft, &table);
}

#[test]
fn the_drafts_capacity_criteria_ask_for_a_bed() {
    check(
        "HealthcareService",
        Origin::Draft,
        "
        location:capacity-status=02 => location.capacity-status=02&location.nb-capacity=gt0
        location:capacity-closing-type=01&location:nb-capacity=0 => location.capacity-closing-type=01&location.nb-capacity=0
        location:capacity-status=02&_filter=location.nb-capacity gt 3 => location.capacity-status=02&_filter=location.nb-capacity gt 3
        _filter=location:capacity-status eq 02 or location:nb-capacity gt 3 => _filter=(location.capacity-status eq 02 and location.nb-capacity gt 0) or location.nb-capacity gt 3
        _filter=location:capacity-status eq 02 and location:nb-capacity gt 3 => _filter=location.capacity-status eq 02 and location.nb-capacity gt 3",
    );
}

#[test]
fn includes() {
    check(
        "HealthcareService",
        Origin::Draft,
        "
        _revincluded=Task:focus => _revinclude=Task:focus
        _include=Healthcareservice:location:location => _include=HealthcareService:location:Location
        _revincluded=Location:healthcareservice => _include=HealthcareService:location
        _revinclude=Organization:healthcareservice => _include=HealthcareService:organization
        _include:iterate=HealthcareService:organization => _include:iterate=HealthcareService:organization&_include:iterate=Organization:partof",
    );
    check(
        "Location",
        Origin::Guide,
        "_revinclude=HealthcareService:location&_include=HealthcareService:organization => _revinclude=HealthcareService:location&_include:iterate=HealthcareService:organization&_include:iterate=Organization:partof",
    );
    check(
        "HealthcareService",
        Origin::Guide,
        "_revinclude=PractitionerRole:service&_include=PractitionerRole:practitioner => _revinclude=PractitionerRole:service&_include:iterate=PractitionerRole:practitioner",
    );
}

#[test]
fn codes_and_systems() {
    let (statuses, status) = (nos("JDV_J188-TypeStatutCapacite-ROR"), nos("TRE_R330-TypeStatutCapacite"));
    let (old, competence) = (nos("TRE_R330-StatutCapacite"), nos("TRE_R243-CompetenceSpecifique"));
    let table = format!(
        "equipment-type=88,089,99999 => equipment-type=088,089,99999
        _has:HealthcareService:location:specialty=13,013 => _has:HealthcareService:location:specialty=013,013
        commune-cog=1053 => commune-cog=01053
        capacity-status={statuses}/|2 => capacity-status={status}|02
        _filter=capacity-status eq {old}|01 or 02 => _filter=capacity-status eq {status}|01 or capacity-status eq {status}|02
        _has:HealthcareService:location:specific-competence=1,02 => _has:HealthcareService:location:characteristic={competence}|01,{competence}|02"
    );
    check("Location", Origin::Draft, &table);
}

#[test]
fn the_guides_shorthands() {
    check(
        "Location",
        Origin::Guide,
        r#"
        address-postalcode:text=69,01 => address-postalcode=69,01
        type=001,urn:x|b,c,|d,002 => type=001,urn:x|b,urn:x|c,|d,002
        limit-value=gt1|https://unitsofmeasure.org|kg => limit-value=gt1|http://unitsofmeasure.org|kg
        _lastUpdated=ge2026-01-01T10:00+01:00 => _lastUpdated=ge2026-01-01T10:00+01:00
        _filter=_lastUpdated ge 2026-01-01T10:00:00+01:00 => _filter=_lastUpdated ge 2026-01-01T10:00:00+01:00
        _filter=(address-postalcode eq "69" OR "01000") => _filter=address-postalcode sw 69 or address-postalcode eq 01000
        _filter=nb-capacity gt 0 and capacity-status eq 02 or 05 => _filter=nb-capacity gt 0 and (capacity-status eq 02 or capacity-status eq 05)"#,
    );
}

#[test]
fn plain_r4_is_left_alone() {
    for query in [
        r"identifier=urn:x|1\,2&name=a b&organization:missing=false&organization:Organization.name=a",
        "identifier=https://example.org/?name=1&_has:HealthcareService:location:identifier=1",
        "identifier=27/type=A&name=Subtype=A",
        "_filter=(capacity-status eq 01 and name sw M) and (capacity-status eq 02 and nb-capacity gt 0)",
        "_filter=(capacity-status eq 02 and crisis-type pr false) and (capacity-status eq 02 and nb-capacity gt 0)",
        "_filter=( name eq \"a\" )&capacity-status=02",
    ] {
        assert_eq!(read(&format!("Location?{query}"), Handling::Strict).unwrap(), (query.into(), 0));
    }
}

#[test]
fn misprints_are_refused_even_when_lenient() {
    let refusal = |query| read(query, Handling::Lenient).unwrap_err().to_string();
    assert_eq!(
        refusal("Location?identifier=7_revinclude:iterate=Task:focus"),
        r#""identifier": an & is missing before _revinclude in the value "7_revinclude:iterate=Task:focus""#
    );
    assert_eq!(
        refusal("Location?address=city=Lyon"),
        r#""address": there is an = in place of a hyphen; did you mean address-city?"#
    );
}

#[test]
fn what_would_give_a_wrong_list_is_refused() {
    for (query, cause) in [
        ("Location?gender-capacity-available:not=homme", "is no code; write one such as 02"),
        ("Location?capacity-status=eq02", "is no code"),
        ("Location?status=actif", "is no code; write one of active"),
        ("Location?identifier=L1status=active", "an & is missing before status"),
        ("HealthcareService?service-category=01speciality=013", "an & is missing before speciality"),
        ("Location?_filter=capacity-status eq 05 or capacity-status=02", "capacity-status=02"),
        ("Location?_filter=capacity-status ne 01 or 02", "02"),
        (
            "Location?_filter=(capacity-status eq 02 and nb-capacity gt 0) and (capacity-status eq 01 and nb-capacity gt 9)",
            "cannot give each capacity-status",
        ),
        (
            "Location?_filter=capacity-status eq 01 and nb-capacity gt 5 and (capacity-status eq 02 and nb-capacity gt 0)",
            "cannot give each capacity-status",
        ),
    ] {
        let refusal = read(query, Handling::Lenient).unwrap_err().to_string();
        assert!(refusal.contains(cause), "{refusal}");
    }
    read("Location?identifier=a%26_id%3D1", Handling::Strict).unwrap();
}

#[test]
fn a_count_that_is_left_out_does_not_stand_for_the_implied_one() {
    let (meant, _) =
        read("HealthcareService?location:capacity-status=02&nb-capacity=gt0", Handling::Lenient).unwrap();
    assert_eq!(meant, "location.capacity-status=02&location.nb-capacity=gt0");
}
