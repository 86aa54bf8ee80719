//! What stands around a table may date its counts, or say what they are.

use serde_json::Value;

use super::{dates_of, overwrite};
use crate::support::{TimedServer, ward};

/// A Saturday, at 10:00 in Paris.
const NOW: &str = "2027-01-02T09:00:00Z";
const TABLE: &str = "Unité;Disponibles\n27/a;4";

/// How each count of the sheet is stored, and its date unless that is now; or the codes of the refusal.
fn check(cases: &[(String, &str)]) {
    let server = TimedServer::at(NOW, &[]);
    let mut empty = ward("a");
    empty["extension"].as_array_mut().unwrap().truncate(1);
    let outcome = |sheet: &str| {
        server.store(&empty);
        let answer = overwrite(&server, sheet).json();
        if let Some(issues) = answer["issue"].as_array() {
            let codes = issues.iter().map(|issue| issue["details"]["coding"][0]["code"].as_str().unwrap());
            return codes.collect::<Vec<_>>().join(" ");
        }
        let key = |change: &Value| {
            let parts = change["indicator"].as_object().unwrap().iter();
            let codes = parts.map(|(name, part)| format!("{name}={}", part["code"].as_str().unwrap()));
            let usual = ["nature=01", "statut=02", "temporalite=01", "affectation=01"];
            let mut codes: Vec<_> = codes.filter(|code| !usual.contains(&code.as_str())).collect();
            codes.sort();
            if codes.is_empty() { "free".to_owned() } else { codes.join("+") }
        };
        let mut words: Vec<_> = answer["wards"][0]["changes"].as_array().unwrap().iter().map(key).collect();
        words.sort();
        let dates =
            dates_of(&server, "a").into_iter().filter(|date| date.parse().ok() != Some(server.clock.now()));
        words.into_iter().chain(dates.map(|date| date.replace(":00+01:00", ""))).collect::<Vec<_>>().join(" ")
    };
    let found = cases.iter().map(|(sheet, expected)| (sheet, outcome(sheet), expected));
    let wrong: Vec<_> = found.filter(|(_, found, expected)| found != *expected).collect();
    assert!(wrong.is_empty(), "{wrong:#?}");
}

/// Each title is tried just above the header, and apart from it.
fn check_titles(cases: &[(&str, &str)]) {
    let sheets = |gap| cases.iter().map(move |(title, expected)| (format!("{title}{gap}{TABLE}"), *expected));
    check(&sheets("\n").chain(sheets("\n\n")).collect::<Vec<_>>());
}

#[test]
fn a_title_dates_the_counts() {
    check_titles(&[
        ("Situation au 25/12 à 8h", "free 2026-12-25T08:00"),
        ("CH des Lilas - Situation des lits au 25/12/2026 à 8h30", "free 2026-12-25T08:30"),
        ("Point de 8 h du vendredi 1er janvier", "free 2027-01-01T08:00"),
        ("Lits au 25 déc. 2026", "free 2026-12-25"),
        ("Situation au 2.1", "free 2027-01-02"),
        ("Export 2026-12-25T08:00:00", "free 2026-12-25T08:00"),
        ("Date :;25/12/2026;Heure :;08:30", "free 2026-12-25T08:30"),
        ("Date : 25/12/26\nHeure : 8h", "free 2026-12-25T08:00"),
        ("Situation au 25/12 à 8h (édité le 26/12 à 9h15)", "free 2026-12-25T08:00"),
        ("Situation au 25/12\nSituation au 25/12/2026 à 8h", "free 2026-12-25T08:00"),
        ("Version 2 - Situation au 25/12", "free 2026-12-25"),
        ("4 rue des Lilas;Lits au 25/12", "free 2026-12-25"),
        (&format!("Situation au 25/12. {}", "Merci de remplir ce tableau. ".repeat(12)), "free 2026-12-25"),
        ("Lits disponibles à 14h", "title-without-day"),
        ("Situation de lundi", "title-without-day"),
        ("Semaine du 21/12 au 27/12", "title-dates-differ"),
        ("Situation au 03/01", "title-date-in-the-future"),
        ("Point de 8h", "title-without-day"),
        ("Situation de décembre 2026", "title-without-day"),
        ("Décembre 2026", "title-without-day"),
        ("Semaine 52", "title-without-day"),
        ("Situation au 12/25/2026", "cell-not-a-date"),
        ("Situation au 25/12 à 8:00 PM", "cell-not-a-time"),
        ("Situation au 25/12 à 8h et à 14h", "time-contradicts-date"),
    ]);
}

#[test]
fn a_title_says_what_is_counted() {
    check_titles(&[
        ("Prévisions J+1", "temporalite=03"),
        ("CH des Lilas : prévisions à 48 h", "temporalite=04"),
        ("Prévisions pour demain, au 01/01 à 18h", "temporalite=03 2027-01-01T18:00"),
        ("Lits Covid+", "affectation=02"),
        ("Situation des lits COVID- - CH des Lilas", "affectation=03"),
        ("Lits femmes", "genre=01"),
        ("Places disponibles", "nature=02"),
        ("Prévisions", "title-unclear"),
        ("Lits Covid", "title-unclear"),
        ("Exercice - données fictives", "title-unclear"),
        ("Lits hors Covid+", "title-unclear"),
        ("Lits supplémentaires plan blanc", "title-unclear"),
        ("Situation d'hier", "title-unclear"),
        ("Lits femmes du pavillon Nord", "title-unclear"),
        ("Aujourd'hui et demain", "title-unclear"),
    ]);
}

#[test]
fn other_titles_change_nothing() {
    let titles = [
        "Point du matin",
        "Disponibilités en lits",
        "Lits disponibles aujourd'hui",
        "Lits et places",
        "Lits hommes et femmes",
        "Hôpital Femme Mère Enfant, 3 place du marché",
        "Hôpital du 8 mai 1945, rue du 11 novembre",
        "Tél. 03.80.12.34.56, de 8h à 20h",
        "Urgences 24h/24, 7j/7",
        "Formulaire v2.1, version du 12/03/2019, page 1/2",
        "Bâtiment : F",
        "Légende : H = hommes, F = femmes",
        "Plan blanc",
    ];
    check_titles(&titles.map(|title| (title, "free")));
}

#[test]
fn a_heading_or_a_cell_comes_before_a_title() {
    let cases = [
        ("Prévisions J+1\nUnité;Dispo;Dispo J+2\n27/a;4;5", "temporalite=03 temporalite=04"),
        ("Situation et prévisions\nUnité;Dispo;Dispo J+1\n27/a;4;5", "free temporalite=03"),
        ("Lits supplémentaires\nUnité;Dispo;Supplémentaires\n27/a;4;5", "free statut=06"),
        ("Lits Covid+\nlieu;statut;nombre\n27/a;02;4", "affectation=02"),
        ("Point de 8h\nUnité;Dispo;Date\n27/a;4;01/01/2027", "free 2027-01-01"),
        ("Situation au 25/12;Disponibles;\nUnité;H;F\n27/a;;4", "genre=01 2026-12-25"),
        (";;Demain (estimé)\nUnité;Installés;Dispo\n27/a;20;4", "title-unclear"),
        ("Dont Covid+;3\n\nUnité;Dispo\n27/a;4", "title-unclear"),
    ];
    check(&cases.map(|(sheet, expected)| (sheet.to_owned(), expected)));
}

#[test]
fn a_subtitle_or_a_footer_is_not_passed_over() {
    let cases = [
        ("\nPrévisions J+1\n27/b;9", "title-among-counts ward-unknown"),
        ("\n01/01/2027\n27/b;9", "title-among-counts ward-unknown"),
        ("\nPôle Femme Enfant\n27/b;9", "ward-unknown"),
        ("\n\nMis à jour le 25/12/2026 à 8h", "free 2026-12-25T08:00"),
        ("\n\nPrévisions J+1", "title-unclear"),
        ("\nLits disponibles\n27/b;9", "ward-unknown"),
        ("\n\nÉdité le 25/12/2026", "free"),
        ("\n\nProchain point le 04/01", "free"),
    ];
    check(&cases.map(|(rest, expected)| (format!("{TABLE}{rest}"), expected)));
}

#[test]
fn a_date_and_an_hour_may_take_two_columns() {
    let cases = [
        ("Unité;Dispo;Date;Heure\n27/a;4;25/12/2026;8h30", "free 2026-12-25T08:30"),
        ("Unité;Heure de MAJ;Date MAJ;Dispo\n27/a;08:30:00;25/12/2026 00:00;4", "free 2026-12-25T08:30"),
        ("Unité;Dispo;Date;Heure\n27/a;4;25/12/2026;", "free 2026-12-25"),
        ("Situation au 25/12 à 8h\nUnité;Dispo;Heure\n27/a;4;9h", "free 2026-12-25T09:00"),
        (
            "Unité;Statut;Nombre;Date;Heure\n27/a;Libres H;4;25/12/2026;8h\n;Libres F;2;;",
            "genre=01 genre=02 2026-12-25T08:00 2026-12-25T08:00",
        ),
        ("Unité;Dispo;Heure\n27/a;4;8h30", "time-without-day"),
        ("Unité;Dispo;Date;Heure\n27/a;4;25/12/2026;matin", "cell-not-a-time"),
        ("Unité;Dispo;Date;Heure\n27/a;4;25/12/2026 14:00;8h30", "time-contradicts-date"),
        ("Unité;Dispo;Date;Vu à\n27/a;4;25/12/2026;8h30", "column-not-understood"),
    ];
    check(&cases.map(|(sheet, expected)| (sheet.to_owned(), expected)));
}
