//! The rows of a sheet as JSON.

use serde_json::json;

use super::*;
use crate::support::{rename, set_count};

#[test]
fn a_vendor_sets_all_of_a_wards_counts_and_is_told_its_doubts() {
    let server = two_wards();
    let rows = json!([
        {"lieu": "27/a", "statut": "01", "nombre": 4},
        {"nombre": 9.0, "genre": "Femme", "statut": 2, "lieu": "27/a", "date_maj": null},
        {"lieu": "27/b", "statut": "Installé", "nombre": "18"},
    ]);
    let report = import(&server, rows.to_string()).expect(200).json();
    assert_eq!([counts_of(&server, "a"), counts_of(&server, "b")], ["01=4 02/01=9", "01=18"]);
    let [a, b] = [0, 1].map(|index| &report["wards"][index]);
    assert!(a["doubts"][0]["diagnostics"].is_string() && b["doubts"] == json!([]), "{report}");
    assert_eq!(a["transmission"], Value::Null);

    let rows = server.header("accept", "application/json").read("/capacity?_id=a");
    assert_eq!(
        (&rows[1]["nombre"], &rows[1]["genre"], &rows[0]["genre"]),
        (&json!(9), &json!("Femme"), &Value::Null)
    );
    assert!(
        rows[0]["doutes"].is_string()
            && rows[0]["date_maj"].as_str().unwrap().parse::<jiff::Timestamp>().is_ok()
    );
}

#[test]
fn rows_that_are_sent_back_change_nothing() {
    let server = two_wards();
    server.patch("Location/a", &rename("=\"Réa\", +1")).expect(200);
    server.patch("Location/b", &set_count("02/01", 99)).expect(200);
    for (route, query) in [("/capacity", ""), ("/capacity", "&layout=wide"), ("/wards", "")] {
        let rows = server.read(&format!("{route}?_format=json{query}"));
        assert!(rows.as_array().unwrap().iter().any(|row| row["nom"] == "=\"Réa\", +1"), "{rows}");
        let report = server.post(route, &rows).expect(200).json();
        assert!(!report["issues"].to_string().contains("column-left-out"), "{report}");
        assert!(
            report["wards"].as_array().unwrap().iter().all(|ward| ward["changes"] == json!([])),
            "{report}"
        );
    }
    assert_eq!(Server::start().read("/wards?_format=json"), json!([]));
}

#[test]
fn nothing_is_guessed_about_a_programs_rows() {
    let server = two_wards();
    let first = r#"{"lieu": "27/a", "statut": "02", "nombre": 1}"#;
    for (body, expected) in [
        (format!(r#"[{first}, {{"statut": "03", "nombre": 2}}]"#), "422 ward-missing"),
        (format!(r#"[{first}, {{"lieu": "Total", "statut": "02", "nombre": 1}}]"#), "422 ward-unknown"),
        (format!(r#"[{first}, {{"lieu": "27/b", "statut": "02", "nombre": [1]}}]"#), "422 json-cell-nested"),
        (format!(r#"[{first}, {{"lieu": "27/b", "statut": "02", "nonbre": 1}}]"#), "422 column-unknown"),
        (format!("[{first}, 3]"), "422 json-rows-misshapen"),
        (first.into(), "422 json-rows-misshapen"),
        ("[]".into(), "422 no-row-to-import"),
        (format!("[{first},"), "400 "),
    ] {
        let outcome = import(&server, &body).refusal();
        assert!(outcome.starts_with(expected), "{body}: {outcome}");
    }
    assert_eq!(counts_of(&server, "a"), UNTOUCHED);
    import(&server, "[Brouillon]\n\nlieu;statut;nombre\n27/a;Installé;3").expect(200);
}
