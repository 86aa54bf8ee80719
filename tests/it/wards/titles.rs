//! A title with a name that the gateway cannot account for is a question, and an ordinary one is not.

use super::clues::{ANOTHERS, group};
use super::*;

const ORDINARY: &str = "Disponibilité des lits|Tableau de suivi - cellule de crise|Point lits du matin|Edité par Mme Roche|\
    Export logiciel|Feuil1|Sheet1|ETAT DES LITS|Gestion des lits - Bed management|Récapitulatif journalier|\
    Suivi capacitaire MCO|Direction des soins|Cellule d'ordonnancement|Recensement des lits d'aval|\
    Enquête flash ARS Normandie|Tableau de bord quotidien|Merci de ne pas modifier les cellules grisées|\
    A RENVOYER AVANT MIDI AU BUREAU DES ENTREES|Document interne - ne pas diffuser|Cadre de garde : Julie Marchand|\
    Contact : lits@example.org|Rédigé par Paul Girard|Extraction DxCare|Requête Business Objects|Daily bed report|\
    Bed Availability|Pôle Cœur Poumons Vaisseaux|Pôle Pasteur|Pavillon Laennec|Bâtiment B - 2e étage|Aile Nord|\
    Médecine polyvalente|SOINS CRITIQUES|Gynécologie-Obstétrique|Hépato-gastro-entérologie|Court séjour gériatrique|\
    Chirurgie Orthopédique et Traumatologique|Urgences / UHCD|Psychiatrie Adulte|Hospitalisation conventionnelle|\
    Niveau de tension : Orange|Hôpital en tension|Plan hivernal|Réunion de staff|Lits par service|\
    Etat des lieux des capacités d'accueil|Baromètre des lits|Synthèse Hebdomadaire|Fiche de liaison SAMU|\
    Données déclaratives, sous réserve de validation|Mise à jour quotidienne|Permanence des soins|\
    Confidentiel|Page 1 sur 2|Annexe 3|suivi des lits|Taux d'occupation par unité|Coordination des parcours patients|\
    Établissement : Tous|Lits CARD|CHU de Caen - Direction de la Qualité";

const ANOTHERS_NAMES: &str = "Korian Les Pins|KORIAN LES OLIVIERS|korian les pins|Korian|Ramsay Santé|Elsan|Groupe Elsan|\
    Orpea La Roseraie|Emeis - Les Jardins d'Arcadie|Clariane|Vivalto Santé|UGECAM Normandie|Croix-Rouge française|\
    Inicea Val Josselin|AP-HP|Saint-Joseph|Sainte-Thérèse|St Martin|Notre-Dame de Grâce|Les Tilleuls|Les cèdres|\
    Villa Marguerite|Les Sources|La Miséricorde|Le Bon Sauveur|Château de Vernhes|Lits disponibles Korian Les Pins|\
    Point lits - Les Acacias|Lits par service Beau Soleil|Korian Caen|Hôpital La Grave|\
    Clinique du Plan|Clinique de la Vision|EHPAD Perspectives|Centre Hospitalier Départemental|SSR Étape|les 4 vents|\
    Établissement : Grand air";

/// For the ward `REA`, which only Caen has.
fn send(server: &Server, query: &str, sheet: &str) -> Reply {
    server.send("POST", &format!("/capacity?dry-run=true{query}"), sheet)
}

/// The titles that do not get this status, above the header or between rows.
fn exceptions(titles: &str, status: u16) -> Vec<String> {
    let server = group();
    let sheets = |title| [format!("{title}\n\nUF;Dispo\nREA;2"), format!("UF;Dispo\n{title}\nREA;2")];
    let sheets = titles.split('|').flat_map(sheets);
    sheets.filter(|sheet| send(&server, "", sheet).status != status).collect()
}

#[test]
fn an_ordinary_title_is_passed_over() {
    assert_eq!(exceptions(ORDINARY, 200), [""; 0]);
}

#[test]
fn an_unknown_word_in_the_only_title_is_a_name_wherever_it_stands() {
    let server = group();
    let status = |query: &str, title: &str| send(&server, query, &format!("{title}\nUF;Dispo\nREA;2")).status;
    for title in [
        "Demo",
        "Interim Bed Roundup",
        "Beds Awaiting Cleaning",
        "CHU de Caen - Côte de Nacre",
        "Caen University Hospital",
        "CHUC",
    ] {
        assert_eq!(status("", title), 200, "{title}");
    }
    for title in [
        "Montvert report",
        "Montvert Bed Report",
        "TABLEAU MONTVERT",
        "Montvert par service",
        "Montvert du lundi",
        "Point avec Montvert",
        "Lits montvert",
        "Bellevue",
        "Point lits - Bellevue",
        "LITS DISPONIBLES BELLEVUE",
        "Situation de Bellevue",
        "SITUATION LES PINS",
        "Korian Bed Report",
    ] {
        assert_eq!([status("", title), status("&establishment=149999990", title)], [422, 200], "{title}");
    }
    assert_eq!(status("&establishment=149999990", "Bayeux Bed Report"), 422);
    let two_places = "Bellevue Bed Report\nUF;Dispo\nCARD;1\nCHU de Caen\nREA;2";
    assert_eq!(send(&server, "&establishment=149999990", two_places).refusal(), ANOTHERS);
}

#[test]
fn an_unknown_name_is_asked_about() {
    assert_eq!(exceptions(ANOTHERS_NAMES, 422), [""; 0]);
}

#[test]
fn the_number_beside_a_name_or_with_the_import_answers() {
    let (server, chosen) = (group(), "&establishment=149999990");
    let titled =
        "Korian Les Pins\nUF;Dispo\nCARD;1\nPôle Pasteur\nREA;2\nTotal Korian;3\nImprimé avec Litomat";
    let question = send(&server, "", &titled.replace("CARD;1\n", "")).expect(422).text();
    assert!(question.contains("Korian Les Pins") && question.contains("--establishment"), "{question}");
    send(&server, chosen, titled).expect(200);
    for title in
        ["Korian Les Pins (FINESS 149999990)", "Korian\nFINESS : 149999990", "Korian - CHU de Caen", "CHUCN"]
    {
        send(&server, "", &format!("{title}\nUF;Dispo\nREA;2")).expect(200);
    }
    // One number cannot answer for a sheet of several places.
    for sheet in [
        "UF;Dispo\nCARD;1\nKorian Les Pins\nREA;2",
        "FINESS 149999990\nUF;Dispo\nCARD;1\nKorian Les Pins\nMédecine\nREA;2",
        "Korian Les Pins\nUF;Dispo\nCARD;1\nCHU de Caen\nREA;2",
        "UF;Dispo\nCARD;1\nTotal Korian Les Pins;1",
        ";UF;Dispo\nCaen;CARD;1\nKorian Les Pins;REA;2",
    ] {
        assert_eq!(send(&server, chosen, sheet).refusal(), ANOTHERS, "{sheet}");
        send(&server, chosen, &sheet.replace("Les Pins", "Les Pins (FINESS 149999990)")).expect(200);
    }
    let numbered = |number| format!("UF;nom;Dispo\nLes Pins;{number}\nREA;;2");
    assert_eq!(send(&server, chosen, &numbered(149999980)).refusal(), ANOTHERS);
    send(&server, chosen, &numbered(149999990)).expect(200);
    send(&server, chosen, "Pôle;UF;Dispo\nPasteur;CARD;1\nTotal Pasteur;;1").expect(200);
}

#[test]
fn a_groups_first_list_is_not_created_in_one_establishment() {
    let (server, header) = (Server::start(), "code;nom;cp;ville");
    let send = |sheet: String| server.send("POST", "/wards?establishment=149999990&dry-run=true", sheet);
    let (first, second) = ("A;Médecine;14000;Caen", "B;Chirurgie;14000;Caen");
    send(format!("{header}\nLes Pins\n{first}\nLes Cèdres\n{second}")).expect(422);
    send(format!("Clinique des Pins\n{header}\n{first}\nPôle chirurgie\n{second}")).expect(200);
}

#[test]
fn a_name_in_a_sentence_needs_no_capital() {
    let sentences = "Lits disponibles dans les unités de montvert|montvert dispose de ces lits pour vos patients|\
        ce tableau ne concerne que les lits des tilleuls|Pour une admission, joindre le cadre des Amandiers|\
        Édité par Korian Les Pins|Service qualité du Colombier|Trousseau déclare les lits suivants ce matin|\
        extrait du logiciel de soins des hauts de valmont|Établissement : bon secours - lits disponibles par service|\
        La pharmacie de la visitation ne fournit rien";
    assert_eq!(exceptions(sentences, 422), [""; 0]);
    let ordinary = "Les patients en permission conservent leur lit|En cas de doute, appelez le cadre de garde|\
        Validé par le Dr Le Goff et Mme de Brécy|Cadre de garde Julie Marchand|Cadre : Anne Le Gall|\
        Unité de soins de suite Pasteur|ARS Hauts de France";
    assert_eq!(exceptions(ordinary, 200), [""; 0]);
    send(&group(), "", "Le CHU de Caen égrène ici les lits de ses unités\nUF;Dispo\nREA;2").expect(200);
}

#[test]
fn unknown_words_do_not_crowd_out_an_establishment() {
    let words: Vec<_> = ('a'..='z').map(|letter| format!("Zor{letter}k")).collect();
    let sheet = format!("{}, Clinique des Lilas\nUF;Dispo\nREA;2", words.join(", "));
    assert_eq!(send(&group(), "&establishment=149999990", &sheet).refusal(), ANOTHERS);
}

#[test]
fn a_footer_is_read_as_a_title_unless_a_title_names_the_establishment() {
    let server = group();
    // The statuses are without `establishment`, and with it.
    for (title, footer, statuses) in [
        ("", "Korian Les Pins", [422, 200]),
        ("Caen", "Korian Les Pins", [422, 200]),
        ("", "Imprimé avec Litomat", [422, 200]),
        ("", "Page 1\nles chiffres ci-dessus sont ceux de la pommeraie", [422, 200]),
        ("", "Fait à Bayeux", [422, 200]),
        ("", "Jeanne Aubry", [422, 422]),
        ("", "Établissement : Cavale blanche", [422, 422]),
        ("", "Clinique de la Baie\nGHT : établissement support FINESS 149999990", [422, 422]),
        ("", "Clinique de la Baie - Avranches", [422, 422]),
        ("Korian", "Clinique de la Baie", [422, 422]),
        ("Lits disponibles", "FINESS 149999980", [422, 422]),
        ("Korian Les Pins", "CHU de Caen", [422, 200]),
        ("", "CHU de Caen - Direction des soins\nImprimé avec Litomat", [200, 200]),
        ("", "Clinique de la Baie (FINESS 149999990)", [200, 200]),
        ("", "CHU de Caen\nSortie prévue à Lisieux, sinon CH de Bayeux", [200, 200]),
        ("Lits transmis par le CHU de Caen", "Voir avec le CH de Bayeux", [200, 200]),
        ("Envoi quotidien - CHU de Caen", "Voir avec le CH de Bayeux", [200, 200]),
        ("", "Directeur de garde : Olivier Martin", [200, 200]),
        ("", "Transferts vers Bayeux", [200, 200]),
        ("", "Édité par Paul Girard", [200, 200]),
        ("", "Cachet du service", [200, 200]),
        ("", "Réservé aux moins de 16 ans", [200, 200]),
        ("", "Évitez la galerie pendant le chantier\nShaded cells are guesses", [200, 200]),
        ("CHU de Caen", "Copie au CH de Bayeux", [200, 200]),
        ("CHU de Caen", "CH de Bayeux\nTotal CH de Bayeux;0", [200, 200]),
    ] {
        let sheet = format!("{title}\nUF;Dispo\nREA;2\n\n{footer}");
        let status = |query| send(&server, query, &sheet).status;
        assert_eq!([status(""), status("&establishment=149999990")], statuses, "{sheet}");
    }
}

#[test]
fn a_question_about_a_footer_says_where_the_name_is() {
    let question = send(&group(), "", "UF;Dispo\nREA;2\nKorian Les Pins").expect(422).text();
    assert!(question.contains("is in the footer") && question.contains("--establishment"), "{question}");
}

#[test]
fn the_establishment_that_a_sheet_is_sent_to_does_not_answer_for_other_names() {
    let server = group();
    for (title, footer) in [
        ("Korian Les Pins\nÀ renvoyer avant midi au CHU de Caen", ""),
        ("Korian Les Pins - Destinataire : CHU de Caen", ""),
        ("À l'attention du CHU de Caen", "Korian Les Pins"),
        ("Korian Les Pins\nÀ renvoyer à la régulation (FINESS 149999990)", ""),
        ("", "Korian Les Pins, copie au CHU de Caen"),
    ] {
        let sheet = format!("{title}\nUF;Dispo\nREA;2\n\n{footer}");
        assert_eq!(send(&server, "", &sheet).refusal(), ANOTHERS, "{sheet}");
    }
    send(&server, "", "CHU de Caen - à renvoyer avant midi - Litomat\nUF;Dispo\nREA;2").expect(200);
}

#[test]
fn a_tab_is_a_title_whose_words_may_be_joined() {
    let server = group();
    for (name, status) in [
        ("DispoLits", 200),
        ("BedStatus", 200),
        ("DxCare", 200),
        ("KorianLesPins", 422),
        ("export_lits-v2", 200),
        ("dispo_montvert", 422),
        ("les pins", 422),
    ] {
        let mut workbook = rust_xlsxwriter::Workbook::new();
        let tab = workbook.add_worksheet().set_name(name).unwrap();
        tab.write_row(0, 0, ["UF", "Dispo"]).unwrap().write_row(1, 0, ["REA", "2"]).unwrap();
        let reply = server.send("POST", "/capacity?dry-run=true", workbook.save_to_buffer().unwrap());
        assert_eq!(reply.status, status, "{name}");
    }
}
