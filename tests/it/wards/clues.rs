//! Titles and other columns that show whose ward a row is about.

use super::*;

pub const ANOTHERS: &str = "422 row-under-another-establishment";

/// Two hospitals with a ward `CARD` each.
pub fn group() -> Server {
    let server = Server::start();
    let wards = "finess;établissement;code;nom;adresse;cp;ville\n\
        149999990;Centre hospitalier universitaire de Caen Normandie;CARD;Cardiologie;Avenue des Trois Saules;14000;Caen\n\
        149999990;;REA;Réanimation;2 route de Bayeux;14000;Caen\n\
        149999980;Centre hospitalier Jeanne Aubry;CARD;Cardiologie;;14100;Lisieux";
    import(&server, wards).expect(200);
    server
}

fn send_for_caen(server: &Server, route: &str, sheet: &str) -> Reply {
    server.send("POST", &format!("/{route}?establishment=149999990&dry-run=true"), sheet)
}

#[test]
fn a_title_that_names_another_establishment_is_asked_about_in_every_sheet() {
    let server = group();
    for (route, header, row) in [
        ("wards", "code;nom", "CARD;Cardiologie"),
        ("capacity", "UF;Dispo", "CARD;2"),
        ("equipment", "UF;équipement", "CARD;093"),
    ] {
        let send = |sheet: String| send_for_caen(&server, route, &sheet);
        for title in [
            "CH de Bayeux - lits disponibles",
            "LITS DISPONIBLES DU CH DE BAYEUX",
            "ch de bayeux",
            "Centre hospitalier Jeanne Aubry",
            "Hôpital privé de Caen",
            "Site de Bayeux",
            "Établissement :;Les Tilleuls",
            "FINESS 149999980",
            "FINESS : 14 999 998 0",
            "Bayeux",
            "bayeux",
            "lits bayeux",
            "Cherbourg",
            "Lits-Bayeux",
            "Maternité des Bluets",
            "LITS DISPONIBLES BAYEUX",
            "Lits disponibles à Saint-Lô",
            "Pôle médecine d'Évreux",
            "C.H. de Bayeux",
            "Site de Bayeux Nesmond",
            "Site : Jeanne Aubry",
            "Site : Clinique des Lilas",
            "Clinique des lilas",
            "Centre François Morel",
            "Institut Morel",
            "CHU de Caen - Hôpital de Bayeux",
            "CHU de Caen (FINESS 149999990) et CH de Bayeux",
            "Centre hospitalier Jeanne Aubry - FINESS 149999990",
            "13 rue Haute 14400 Bayeux",
        ] {
            assert_eq!(send(format!("{title}\n\n{header}\n{row}")).refusal(), ANOTHERS, "{route} {title}");
            send(format!("{title}\n\n{header}\n1149999990/{row}")).expect(200);
        }
        for title in [
            "CHU de Caen - lits disponibles",
            "CHU CAEN NORMANDIE LITS DISPONIBLES",
            "Tableau du CHU de Caen pour la régulation",
            "Site des Trois Saules",
            "Site : tous",
            "Pôle Médecine, hôpital de semaine",
            "FINESS 149999990",
            "FINESS juridique : 149999970",
            "Lits disponibles",
            "SUIVI HOSPITALIER QUOTIDIEN EN COURS",
            "MOYEN ET LONG SEJOUR",
            "Caen",
            "Alerte Orange",
            "Unité Sainte-Anne",
            "SSR de Gériatrie",
            "Transferts possibles vers Bayeux",
            "Pôle Femme Mère Enfant",
            "Recherche Clinique Oncologie",
            "Code couleur : Vert, Orange, Rouge",
            "Site: Clemenceau",
            "CHU de Caen Site Clemenceau",
            "CHU de Caen - Hôpital Clemenceau",
            "Pavillon Saint-Louis, 2 route de Bayeux, 14033 Caen Cedex 9",
            "Cadre : Laval",
            "GHT de Rouen - Dr Vernon",
            "Clinique des Lilas (FINESS n°149999990)",
            "Clinique des Lilas\nFINESS : 149999990",
            "Bayeux - FINESS 149999990",
        ] {
            send(format!("{title}\n\n{header}\n{row}")).expect(200);
        }
        assert_eq!(send(format!("{header}\nCH de Bayeux\n{row}")).refusal(), ANOTHERS, "{route}");
        send(format!("{header}\nCHU de Caen\n{row}\nCH de Bayeux")).expect(200);
    }
    let subtotal = "UF;Dispo\nCARD;2\nTotal CH de Bayeux;2";
    assert_eq!(send_for_caen(&server, "capacity", subtotal).refusal(), ANOTHERS);
}

#[test]
fn a_name_must_be_shown_to_be_that_of_an_establishment_which_has_none() {
    let server = Server::start();
    let wards = "finess;code;nom;cp;ville\n149999990;CARD;Cardiologie;14033;CAEN CEDEX 9\n149999990;REA;Réa;14000;Caen";
    import(&server, wards).expect(200);
    let send = |sheet: &str| send_for_caen(&server, "capacity", sheet);
    for title in ["Clinique des Lilas", "Hôpital Saint-Jean", "Établissement : Les Tilleuls", "CH de Bayeux"]
    {
        assert_eq!(send(&format!("{title}\nUF;Dispo\nCARD;2")).refusal(), ANOTHERS, "{title}");
        send(&format!("{title} - FINESS 149999990\nUF;Dispo\nCARD;2")).expect(200);
    }
    for title in
        ["CHU de Caen", "CHU Caen Normandie", "Caen", "Pôle médecine", "Site : Clemenceau", "Hôpital de jour"]
    {
        send(&format!("{title}\nUF;Dispo\nCARD;2")).expect(200);
    }
    let two_in_one_town = "UF;Dispo\nCHU de Caen\nCARD;2\nClinique de Caen\nREA;1";
    assert_eq!(send(two_in_one_town).expect(422).json()["issue"].as_array().unwrap().len(), 2);
}

#[test]
fn a_sheet_of_several_places_must_show_which_is_the_wards() {
    let server = group();
    let send = |rows: &str| send_for_caen(&server, "capacity", &format!("UF;Dispo;Note\n{rows}"));
    for rows in [
        "Caen\nREA;1\nBayeux\nCARD;2",
        "Site de Caen\nREA;1\nSite Clemenceau\nCARD;2",
        "Clinique des Lilas\nCaen\nCARD;2",
        "Site :;;Bayeux\nCARD;2",
        "CARD;2\nTotal Bayeux;2",
    ] {
        assert_eq!(send(rows).refusal(), ANOTHERS, "{rows}");
    }
    send("Site de Caen\nREA;1\nSite Clemenceau (FINESS 149999990)\nCARD;2\nBayeux").expect(200);
    let with_town = |town| send_for_caen(&server, "capacity", &format!("UF;Dispo;Commune\nCARD;2;{town}"));
    assert_eq!(with_town("14400 Bayeux").refusal(), "422 ward-may-be-anothers");
    with_town("CAEN").expect(200);
}

#[test]
fn a_row_with_one_wards_code_and_its_neighbours_name_is_asked_about() {
    let server = group();
    for (route, heading, cell) in [("capacity", "Dispo", "2"), ("equipment", "équipement", "093")] {
        let send = |name| send_for_caen(&server, route, &format!("UF;nom;{heading}\nCARD;{name};{cell}"));
        assert_eq!(send("Réanimation").refusal(), "422 code-and-name-disagree", "{route}");
        send("Cardio 2e étage").expect(200);
        // A service holds several units, of which one may have its name.
        send_for_caen(&server, route, &format!("UF;Service;{heading}\nCARD;Réanimation;{cell}")).expect(200);
    }
    import(&server, "identifiant;nom;cp;ville\n149999990/NREA;Neuroréanimation;14000;Caen").expect(200);
    let reply = send_for_caen(&server, "capacity", "UF;nom;Dispo\nNREA;Réanimation;2");
    assert_eq!(reply.refusal(), "422 code-and-name-disagree");
}

#[test]
fn a_bare_code_moves_no_ward_to_another_town() {
    let server = group();
    let send = |row: &str| send_for_caen(&server, "wards", &format!("code;cp;ville\n{row}"));
    assert_eq!(send("CARD;14400;Bayeux").refusal(), "422 ward-in-another-town");
    send("149999990/CARD;14400;Bayeux").expect(200);
    send("CARD;14033;CAEN CEDEX 9").expect(200);
}

#[test]
fn an_establishment_that_is_named_once_holds_for_the_rows_below() {
    let server = group();
    let sheet = "Établissement;UF;Dispo\nCH de Lisieux;CARD;2\n;REA;1";
    assert_eq!(server.send("POST", "/capacity", sheet).refusal(), ANOTHERS);
    server.send("POST", "/capacity", sheet.replace("CH de Lisieux", "CHU de Caen")).expect(200);
    let site_on_its_own_row = "Site;UF;Dispo\nBayeux;;\n;REA;1";
    assert_eq!(server.send("POST", "/capacity", site_on_its_own_row).refusal(), "422 ward-may-be-anothers");
}

#[test]
fn a_harmless_column_is_left_out() {
    let server = group();
    let send = |heading: &str, cell: &str| {
        send_for_caen(&server, "capacity", &format!("UF;Dispo;{heading}\nCARD;2;{cell}"))
    };
    for (heading, cell) in [
        ("Site", "Trois Saules"),
        ("Site", "CHU"),
        ("Site", "CHU de Caen"),
        ("Site", "Site de Caen"),
        ("Site", "Caen Nord"),
        ("Structure", "Pôle Cœur"),
        ("Structure", "Cardiologie"),
        ("Structure", "MCO"),
        ("Bâtiment", "Hôpital Femme Enfant"),
        ("Pôle", "Clinique Médicale"),
        ("Cadre", "Ch. Durand"),
        ("Provenance", "Lisieux"),
        ("Commentaire", "Ch. Seule dispo"),
        ("Commentaire", "CHU Rouen : 1 transfert"),
        ("Commentaire", "CHU Caen Normandie\nREA;1;Rien à signaler"),
    ] {
        send(heading, cell).expect(200);
    }
    for cell in ["Clinique", "Lisieux", "Les Tilleuls"] {
        assert_eq!(send("Site", cell).refusal(), "422 ward-may-be-anothers", "{cell}");
    }
    let on_the_road_to_it = send_for_caen(&server, "capacity", "UF;Dispo;Site\nREA;2;Bayeux");
    assert_eq!(on_the_road_to_it.refusal(), "422 ward-may-be-anothers");
}

#[test]
fn counts_and_equipment_name_a_ward_as_the_list_of_wards_did() {
    let server = group();
    for (route, heading, cell) in [("/capacity", "Dispo", "2"), ("/equipment", "équipement", "093")] {
        let send = |headings: &str, cells: &str| {
            server.send("POST", route, format!("{headings};{heading}\n{cells};{cell}"))
        };
        for (headings, cells) in
            [("identifiant", "149999980/CARD"), ("Établissement;finess;UF", "Aubry;149999980;CARD")]
        {
            let report = send(headings, cells).expect(200).json();
            assert_eq!(report["wards"][0]["id"], stored(&server, "1149999980/CARD")["id"], "{route} {cells}");
        }
        let at_odds = send("Établissement;finess;UF", "Centre hospitalier Jeanne Aubry;149999990;CARD");
        assert_eq!(at_odds.refusal(), "422 ward-of-another-establishment");
    }
}
