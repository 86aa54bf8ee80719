//! An establishment reports anomalies about its own resources, and no others.

use ror_gateway::generate::Directory;

use super::*;

fn anomaly(focus: Value) -> Value {
    let task = Directory::new(1, 1).resources().find(|it| it["resourceType"].as_str() == Some("Task"));
    let mut task: Value = serde_json::from_slice(&task.unwrap().to_bytes()).unwrap();
    task.as_object_mut().unwrap().remove("id");
    task["focus"] = focus;
    task
}

/// The offer `ours` is provided by a unit of the establishment, and `theirs` by a unit whose `partOf` is a cycle.
fn directory() -> Guarded {
    let unit = |id: &str, parent: &str| {
        let mut unit = example("organization");
        (unit["id"], unit["identifier"][0]["value"]) = (id.into(), format!("unit-{id}").into());
        unit["partOf"] = json!({"reference": format!("Organization/{parent}")});
        unit
    };
    let offer = |id: &str, provider: &str| {
        let mut offer = example("offer");
        (offer["id"], offer["identifier"][0]["value"]) = (id.into(), format!("27/{id}").into());
        offer["providedBy"]["reference"] = format!("Organization/{provider}").into();
        offer
    };
    let guarded = Guarded::with(&[]);
    let organizations = [example("organization"), unit("unit", "mesanges"), unit("x", "y"), unit("y", "x")];
    let others = [ward("own"), ward_of_others("foreign"), offer("ours", "unit"), offer("theirs", "x")];
    for resource in organizations.iter().chain(&others) {
        guarded.role("admin").store(resource);
    }
    guarded
}

#[test]
fn the_focus_must_be_of_the_establishment_however_it_is_named() {
    let guarded = directory();
    let by_identifier = |kind: &str, value: &str| json!({"type": kind, "identifier": {"value": value}});
    let own_code = format!("{ESTABLISHMENT}/own");
    for (focus, status) in [
        (json!({"reference": "Location/own"}), 201),
        (json!({"reference": "HealthcareService/ours"}), 201),
        (by_identifier("Organization", ESTABLISHMENT), 201),
        (by_identifier("HealthcareService", "27/ours"), 201),
        (json!({"identifier": {"value": own_code}}), 201),
        (json!({"reference": "Location/foreign"}), 403),
        (json!({"reference": "Location/foreign", "identifier": {"value": own_code}}), 403),
        (json!({"reference": "Location/absent"}), 403),
        (json!({"reference": "HealthcareService/theirs"}), 403),
        (by_identifier("HealthcareService", "27/theirs"), 403),
        (by_identifier("Organization", &own_code), 403),
        (json!({"display": "A ward"}), 403),
    ] {
        let task = anomaly(focus.clone());
        let reply = guarded.role("establishment").post("Task", &task);
        assert_eq!(reply.status, status, "{focus}: {}", reply.text());
        guarded.role("vendor").post("Task", &task).expect(403);
    }
}

#[test]
fn it_may_amend_its_report_until_another_has_dealt_with_it() {
    let guarded = directory();
    let establishment = guarded.role("establishment");
    let created = establishment.post("Task", &anomaly(json!({"reference": "Location/own"}))).expect(201);
    let path = format!("Task/{}", created.json()["id"].as_str().unwrap());
    let replace = |element: &str, text: &str| {
        operation("replace", &format!("Task.{element}"), json!([{"name": "value", "valueString": text}]))
    };
    establishment.patch(&path, &replace("description", "Second thoughts")).expect(200);
    establishment.patch(&path, &replace("focus.reference", "Location/foreign")).expect(403);
    establishment.delete(&path).expect(403);
    guarded.role("admin").patch(&path, &replace("description", "Under review")).expect(200);
    establishment.patch(&path, &replace("description", "Withdrawn")).expect(403);
}
