//! A ward's life without FHIR: its offers, its establishment, its address, its closing.

mod clues;
mod corrections;
mod establishments;
mod offers;
mod old_exports;
mod states;
mod titles;

use serde_json::Value;

use crate::support::{Client, Reply, Server};

const CARDIO: &str = "1219999990/CARDIO";

/// A strict server with the ward [`CARDIO`], which has a speciality and two free beds.
fn with_cardiology() -> Server {
    cardiology_in(Server::with(&["--strict"]))
}

fn cardiology_in(server: Server) -> Server {
    let header =
        "identifiant;nom;adresse;code postal;ville;latitude;longitude;spécialité;âge min;établissement";
    import(
        &server,
        &format!("{header}\n{CARDIO};Cardiologie;4 rue des Lilas;21000;Dijon;47,32;5,04;013;18;CH Nord"),
    )
    .expect(200);
    server.send("POST", "/capacity", format!("lieu;statut;nombre\n{CARDIO};Disponible;2")).expect(200);
    server
}

pub fn import(client: &Client, sheet: &str) -> Reply {
    client.send("POST", "/wards", sheet)
}

/// Imports a row for [`CARDIO`], and gives its effect, its changes and the codes of the warnings.
#[track_caller]
fn set(client: &Client, columns: &str, cells: &str) -> String {
    let report = import(client, &format!("identifiant;{columns}\n{CARDIO};{cells}")).expect(200).json();
    let text = |value: &Value| value.as_str().unwrap_or("-").to_owned();
    let ward = &report["wards"][0];
    let changes = ward["changes"].as_array().unwrap().iter();
    let changes = changes
        .map(|it| format!("{}: {} > {}", text(&it["column"]), text(&it["before"]), text(&it["after"])));
    [text(&ward["effect"])]
        .into_iter()
        .chain(changes)
        .chain(codes(&report["issues"]))
        .collect::<Vec<_>>()
        .join("; ")
}

fn codes(issues: &Value) -> Vec<String> {
    let code = |issue: &Value| issue["details"]["coding"][0]["code"].as_str().unwrap().to_owned();
    issues.as_array().unwrap().iter().map(code).collect()
}

/// The codes of the errors.
#[track_caller]
fn refused(client: &Client, sheet: &str) -> String {
    codes(&import(client, sheet).expect(422).json()["issue"]).join(" ")
}

fn stored(client: &Client, identifier: &str) -> Value {
    client.read(&format!("Location?identifier={identifier}"))["entry"][0]["resource"].clone()
}

fn total(client: &Client, search: &str) -> u64 {
    client.read(search)["total"].as_u64().unwrap()
}

/// How many wards a dispatcher finds with a free bed in this speciality.
fn with_beds_in(client: &Client, specialty: &str) -> u64 {
    let free = "capacity-status=02&nb-capacity=gt0";
    total(client, &format!("Location?_has:HealthcareService:location:specialty={specialty}&{free}"))
}

#[track_caller]
fn assert_export_changes_nothing(client: &Client) {
    for format in ["csv", "xlsx"] {
        let file = client.get(&format!("/wards?format={format}")).expect(200).body;
        let report = client.send("POST", "/wards", file).expect(200).json();
        assert!(report["wards"].as_array().unwrap().iter().all(|it| it["effect"] == "unchanged"), "{report}");
    }
}
