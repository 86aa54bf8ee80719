//! Sheets and feeds among patches, held against the sequential model.
//!
//! Every write sets the installed beds to a tag of its own, so the history spells out the order of the
//! writes. A patch also confirms the free beds, with a date made from its tag. A sheet repeats that
//! count with its first date, and the latest date must stand whatever the order.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Instant;

use serde_json::{Value, json};

use super::joined;
use super::load::resources;
use super::model::{self, Call, Outcome};
use crate::support::*;

const WRITES: usize = 150;
const FIRST_DATE: &str = "2026-03-02T08:15:00+01:00";
const MAPPING: &str = r#"rows = "$"
    mode = "update"
    columns = { lieu = "@.ward", statut = { value = "01" }, nombre = "@.beds" }"#;

fn confirmed_by(tag: usize) -> String {
    format!("2026-04-01T{:02}:{:02}:00Z", tag / 60, tag % 60)
}

fn is_patch(tag: usize) -> bool {
    tag.is_multiple_of(2)
}

/// Gives the version that the write made.
fn write(client: &Client, tag: usize) -> usize {
    let version = if is_patch(tag) {
        let date = format!("{}.extension('capacityUpdateDate').value", path_of("02/02"));
        let confirm =
            operation("replace", &date, json!([{"name": "value", "valueDateTime": confirmed_by(tag)}]));
        client.patch("Location/a", &joined(vec![set_count("01", tag as i64), confirm])).expect(200).json()["meta"]["versionId"].take()
    } else {
        let sheet =
            format!("lieu;nom;statut;genre;nombre;date_maj\n27/a;;01;;{tag};\n27/a;;02;H;1;{FIRST_DATE}\n");
        let reply = match tag % 4 {
            1 => client.send("POST", "/capacity?mode=update", sheet),
            _ => client.post("/feeds/beds", &json!({"ward": "27/a", "beds": tag})),
        };
        reply.expect(200).json()["wards"][0]["version"].take()
    };
    version.as_str().unwrap().parse().unwrap()
}

fn part<'a>(ward: &'a Value, indicator: &str, url: &str) -> &'a Value {
    let position = counts(ward).split(' ').position(|count| count.starts_with(indicator)).unwrap();
    let mut indicators = ward["extension"].as_array().unwrap().iter().filter(|it| it["url"] == CAPACITY);
    indicators.nth(position).unwrap()["extension"]
        .as_array()
        .unwrap()
        .iter()
        .find(|it| it["url"] == url)
        .unwrap()
}

#[test]
fn no_sheet_or_feed_undoes_an_acknowledged_patch() {
    let feeds = tempfile::TempDir::new().unwrap();
    std::fs::write(feeds.path().join("beds.toml"), MAPPING).unwrap();
    let server = Server::with(&["--feeds", feeds.path().to_str().unwrap()]);
    server.store(&ward("a"));
    let (client, tags): (&Client, _) = (&server, AtomicUsize::new(100));
    let work = || {
        let tags = std::iter::repeat_with(|| tags.fetch_add(1, Ordering::SeqCst))
            .take_while(|tag| *tag < 100 + WRITES);
        tags.map(|tag| (tag, Instant::now(), write(client, tag), Instant::now())).collect::<Vec<_>>()
    };
    let answers =
        std::thread::scope(|scope| [(); 5].map(|()| scope.spawn(work)).map(|it| it.join().unwrap()).concat());

    let history = server.read("Location/a/_history");
    let (mut stored, mut date) = (Vec::new(), FIRST_DATE.to_owned());
    for ward in resources(&history).into_iter().rev().skip(1) {
        let tag = part(ward, "01=", "nbCapacity")["valueInteger"].as_u64().unwrap() as usize;
        date = if is_patch(tag) { confirmed_by(tag).max(date) } else { date };
        assert_eq!(part(ward, "02/02=", "capacityUpdateDate")["valueDateTime"], date, "after write {tag}");
        stored.push(tag);
    }
    let call = |(tag, start, version, end): (usize, _, usize, _)| {
        let outcome = Outcome::Saw(vec![(0, stored[..version - 1].to_vec())]);
        Call { tag, wards: vec![0], if_length: None, start, end, outcome }
    };
    model::check(&answers.into_iter().map(call).collect::<Vec<_>>(), std::slice::from_ref(&stored)).unwrap();
}
