//! What no request can bring about at will.

use jiff::Timestamp;
use serde_json::{Value, json};

use super::*;
use crate::access::Caller;
use crate::gateway::testing::{commit, gateway_on, gateway_with, record};
use crate::ror::url;
use crate::search::{Everything, Scope};
use crate::store::Record;

fn wards() -> [Record; 2] {
    let text = |id| json!({"identifier": [{"value": format!("12/{id}")}]});
    ["a", "b"].map(|id| record(&format!("Location/{id}"), 1, text(id)))
}

fn offer(version: u64, is_sensitive: bool, link: Value) -> Record {
    let mark = json!({"url": url::SENSITIVE_UNIT, "valueBoolean": is_sensitive});
    record("HealthcareService/offer", version, json!({"extension": [mark], "location": [link]}))
}

fn hidden(gateway: &Gateway) -> [bool; 2] {
    wards().map(|ward| gateway.is_sensitive_ward(&gateway.current().living(&ward.key).unwrap()))
}

#[tokio::test]
async fn an_offer_that_comes_during_a_request_hides_its_ward_at_once() {
    let (_folder, gateway) = gateway_with(Vec::new());
    gateway.learn_sensitive_wards().await.unwrap();
    let records = wards().into_iter().chain([offer(1, true, json!({"identifier": {"value": "12/a"}}))]);
    gateway.restore("test", records.map(Ok)).await.unwrap();
    assert_eq!(hidden(&gateway), [true, false]);
}

#[tokio::test]
async fn a_search_hides_its_ward_at_once_whichever_of_the_two_comes_during_a_request() {
    let (ward, offer) =
        (record("Location/a", 2, r#"{"name": "Abri"}"#), offer(1, true, json!({"display": "Abri"})));
    for (first, second) in [(&ward, &offer), (&offer, &ward)] {
        let (_folder, gateway) = gateway_with([wards().into(), vec![first.clone()]].concat());
        gateway.learn_sensitive_wards().await.unwrap();
        commit(&gateway, vec![second.clone()]).await;
        assert_eq!(hidden(&gateway), [true, false], "{}", second.key);
    }
}

#[tokio::test]
async fn an_open_version_releases_what_it_lists_but_not_by_a_search_on_counts() {
    let (_folder, gateway) = gateway_with(wards().into());
    gateway.learn_sensitive_wards().await.unwrap();
    for (version, is_sensitive, reference, expected) in [
        (1, true, "Location/a", true),
        (2, false, "Location?nb-capacity=3", true),
        (3, false, "Location/a", false),
        (4, true, "Location/a", true),
    ] {
        commit(&gateway, vec![offer(version, is_sensitive, json!({"reference": reference}))]).await;
        assert_eq!(hidden(&gateway), [true, false], "{version}");
        gateway.learn_sensitive_wards().await.unwrap();
        assert_eq!(hidden(&gateway), [expected, false], "{version}");
    }
}

#[tokio::test]
async fn after_another_nodes_save_only_what_was_unsaved_is_followed_again() {
    let (_folder, gateway) = gateway_with(wards().into());
    let (store, saved) = (&**gateway.store(), gateway.current().position());
    let mut follower = Follower::load(store, Arc::default()).unwrap();
    follower.follow(&gateway).unwrap();
    assert!(follower.save(store).unwrap());
    commit(&gateway, vec![offer(1, true, json!({"reference": "Location/a"}))]).await;
    follower.follow(&gateway).unwrap();
    gateway.hide_ward(Id::parse("b").unwrap()).await.unwrap();
    commit(&gateway, vec![offer(2, true, json!({"reference": "Location/c"}))]).await;
    assert!(!follower.save(store).unwrap());

    let mut follower = follower.reload(store).unwrap();
    assert_eq!(follower.position, saved);
    follower.follow(&gateway).unwrap();
    let hidden: Vec<_> = follower.register.hidden().map(|it| it.as_id().unwrap().to_string()).collect();
    assert_eq!(hidden, ["a", "b", "c"]);
}

#[tokio::test]
async fn an_offer_that_cannot_be_read_hides_every_ward() {
    for (text, expected) in [(r#"{"name": "Abri"}"#, false), (r#"{"name": nothing}"#, true)] {
        let records = wards().into_iter().chain([record("HealthcareService/offer", 1, text)]);
        let (_folder, gateway) = gateway_with(records.collect());
        gateway.learn_sensitive_wards().await.unwrap();
        assert_eq!(hidden(&gateway), [expected; 2]);
    }
}

/// As an earlier release left it: the ward `a` had a name and an identifier only long ago.
fn renamed_wards() -> Vec<Record> {
    let organization = |version, id: &str| {
        let identifier = json!({"system": "urn:oid:1.2.250.1.71.4.2.2", "value": id});
        record("Organization/o", version, json!({"identifier": [identifier]}))
    };
    let former = json!({
        "name": "Abri",
        "identifier": [{"value": "12/old"}, {"type": {"coding": [{"code": "26"}]}, "value": "BARE"}],
        "managingOrganization": {"reference": "Organization/o"},
    });
    let later = (3..150).map(|version| Record { version: Version(version), ..wards()[0].clone() });
    let organizations = [organization(1, "1219999990"), organization(2, "1219999991")];
    wards().into_iter().chain([record("Location/a", 2, former)]).chain(later).chain(organizations).collect()
}

#[tokio::test]
async fn a_listing_of_an_earlier_release_hides_the_ward_that_once_matched_it_even_after_pruning() {
    for link in [
        json!({"identifier": {"value": "12/old"}}),
        json!({"identifier": {"value": "1219999990/BARE"}}),
        json!({"display": "Abri"}),
        json!({"reference": "Location?organization.identifier=1219999990"}),
    ] {
        let offers = [offer(1, true, link.clone()), offer(2, false, json!({"reference": "Location/b"}))];
        let (_folder, gateway) = gateway_with([renamed_wards(), offers.into()].concat());
        // A write saves the register without waiting for the history, and meanwhile nothing is shown.
        gateway.hide_ward(Id::parse("other").unwrap()).await.unwrap();
        assert_eq!(hidden(&gateway), [true, true], "{link}");

        let restarted = gateway_on(gateway.store().clone());
        restarted.save_sensitive_wards().unwrap();
        assert_eq!(restarted.store().prune(Timestamp::MAX).unwrap(), 150);
        let pruned = gateway_on(gateway.store().clone());
        pruned.learn_sensitive_wards().await.unwrap();
        assert_eq!(hidden(&pruned), [true, false], "{link}");
    }
}

#[tokio::test]
async fn an_open_version_of_an_earlier_release_shows_the_ward_that_had_lost_its_name() {
    let offers =
        [offer(1, true, json!({"display": "Abri"})), offer(2, false, json!({"reference": "Location/a"}))];
    let (_folder, gateway) = gateway_with([renamed_wards(), offers.into()].concat());
    gateway.learn_sensitive_wards().await.unwrap();
    assert_eq!(hidden(&gateway), [false, false]);
}

#[tokio::test]
async fn the_public_is_not_told_which_note_is_damaged() {
    let (_folder, gateway) = gateway_with(Vec::new());
    gateway.store().write_notes(&[("sensitive/id/shelter".into(), Some("?".into()))]).unwrap();
    assert!(gateway.sensitive_wards().await.err().unwrap().to_string().contains("shelter"));
    assert!(!gateway.learn_sensitive_wards().await.unwrap_err().to_string().contains("shelter"));
}

/// A ward, an offer or an organization. Their few identifiers differ by blanks, or past the end of a mention.
fn tangled(random: &mut fastrand::Rng, version: u64, has_long_codes: bool) -> Record {
    let long = |end| if has_long_codes { format!("{}{end}", "é".repeat(120)) } else { format!("Ré{end}") };
    let codes = ["A", "AB", "A ", " A", "A\u{a0}", "\u{a0}A", "A\0B", "A B", "é", &long(1), &long(2)]
        .map(String::from);
    let (number, ward) = (random.u8(..40), format!("Location/{}", random.u8(..40)));
    let value =
        ["", "", "12/", "13/", " 12/"][random.usize(..5)].to_owned() + &codes[random.usize(..codes.len())];
    match random.u8(..10) {
        0 => {
            let identifier =
                json!({"type": {"coding": [{"code": "40"}]}, "value": (12 + number % 2).to_string()});
            record("Organization/o", version, json!({"identifier": [identifier]}))
        }
        1 | 2 => {
            let links = [
                json!({"reference": ward}),
                json!({"identifier": {"value": value}}),
                json!({"display": "3"}),
            ];
            let marks = (0..random.u8(..3))
                .map(|_| json!({"url": url::SENSITIVE_UNIT, "valueBoolean": random.bool()}));
            let marks: Vec<_> = marks.collect();
            let offer = json!({"extension": marks, "location": [links[random.usize(..3)]]});
            record(&format!("HealthcareService/{}", number % 6), version, offer)
        }
        _ => {
            let identifier = json!({"type": {"coding": [{"code": "26"}]}, "value": value});
            let (manager, name) = (json!({"reference": "Organization/o"}), (number % 8).to_string());
            record(
                &ward,
                version,
                json!({"name": name, "identifier": [identifier], "managingOrganization": manager}),
            )
        }
    }
}

#[tokio::test]
async fn a_public_search_finds_what_judging_each_match_would_and_judges_fewer() {
    let (mut passed, mut hidden) = ([0; 2], [0; 2]);
    for seed in 0..6 {
        let (mut random, (_folder, gateway)) = (fastrand::Rng::with_seed(seed), gateway_with(Vec::new()));
        if seed == 1 {
            gateway.store().write_notes(&hide_every_ward()).unwrap();
        }
        gateway.learn_sensitive_wards().await.unwrap();
        for version in 1..=100 {
            commit(&gateway, vec![tangled(&mut random, version, seed == 0)]).await;
            // The other changes come during a request.
            if random.u8(..4) == 0 {
                gateway.learn_sensitive_wards().await.unwrap();
            }
            let (index, public) = (gateway.index(), gateway.rights_of(&Caller::Anonymous));
            for (kind, of_type) in
                [ResourceType::Location, ResourceType::HealthcareService].into_iter().enumerate()
            {
                let query = gateway.criteria(of_type, &[("_id:missing".into(), "false".into())], "", false);
                let query = query.unwrap().query;
                let found = index.matching_slots(&query, &public).unwrap();
                let all = index.matching_slots(&query, &Everything).unwrap();
                let seen = all.iter().filter(|&slot| public.sees(&index.documents([slot])[0]));
                assert_eq!(Vec::from_iter(&found), Vec::from_iter(seen), "seed {seed}, version {version}");
                passed[kind] += public.may_hide(&index, of_type, &all).map_or(0, |it| all.len() - it.len());
                hidden[kind] += all.len() - found.len();
            }
        }
    }
    assert!(passed.iter().chain(&hidden).all(|count| *count > 200), "{passed:?} {hidden:?}");
}
