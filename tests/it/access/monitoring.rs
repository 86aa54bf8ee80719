//! Who is silent: the totals by ward, and the metrics by establishment.

use super::*;

fn series(client: &Client, query: &str, start: &str) -> Vec<String> {
    let text = client.get(&format!("/metrics{query}")).expect(200).text();
    let mut lines: Vec<_> =
        text.lines().filter_map(|line| line.strip_prefix(start)).map(str::to_owned).collect();
    lines.sort();
    lines
}

#[test]
fn totals_by_ward_name_who_reported_and_not_who_renamed() {
    let guarded = Guarded::with(&[]);
    let admin = guarded.role("admin");
    let wards = format!(
        "identifiant;nom;code postal;ville\n{ESTABLISHMENT}/A;Alpha;21000;Dijon\n{ESTABLISHMENT}/B;=Beta;21000;Dijon\n{OTHER_ESTABLISHMENT}/C;Gamma;21000;Dijon"
    );
    admin.send("POST", "/wards", wards).expect(200);
    let counts = format!("lieu;statut;nombre;date_maj\n{ESTABLISHMENT}/A;Disponible;2;2020-03-02T08:00");
    guarded.role("vendor").send("POST", "/capacity", counts).expect(200);
    for name in ["Alpha 1", "Alpha 2", "Alpha 3"] {
        admin.send("POST", "/wards", format!("identifiant;nom\n{ESTABLISHMENT}/A;{name}")).expect(200);
    }

    let groups = |role: &str| {
        let totals = guarded.role(role).read("/capacity/totals?by=ward");
        let describe = |it: &Value| {
            format!(
                "{} {} {} {}",
                it["name"], it["ward"]["state"], it["ward"]["lastReport"], it["ward"]["author"]
            )
        };
        let mut groups: Vec<_> = totals["groups"].as_array().unwrap().iter().map(describe).collect();
        groups.sort();
        groups
    };
    let own = [r#""=Beta" "silent" null null"#, r#""Alpha 3" "stale" "2020-03-02T07:00:00.000Z" "vendor""#];
    assert_eq!(groups("vendor"), own);
    assert_eq!(groups("reader").len(), 3);

    let sheet = admin.get("/capacity/totals?by=ward&format=csv").expect(200).text();
    assert!(sheet.contains(
        "id;nom;identifiant;etablissement;nom_etablissement;etat;dernier_releve;auteur;lits_installes"
    ));
    assert!(sheet.contains(";périmée;02/03/2020 08:00") && !sheet.contains(";=Beta"), "{sheet}");
    let sheet = admin.header("accept", "text/csv").get("/capacity/totals?by=departement").expect(200).text();
    assert!(sheet.lines().nth(1).unwrap().starts_with("21;Côte-d'Or;3;1;2;0;0;;2;"), "{sheet}");
    assert_eq!(admin.get("/capacity/totals?format=xlsx").expect(200).header("ror-rows"), "2");
}

#[test]
fn metrics_name_the_establishments_in_trouble_while_they_are() {
    let server = Server::start();
    let wards = "identifiant;nom;code postal;ville;établissement\n1210000001/A;Alpha;21000;Dijon;\"Les \"\"Aulnes\"\"\"\n1210000001/B;Beta;21000;Dijon;";
    server.send("POST", "/wards", wards).expect(200);
    let troubles = |query| series(&server, query, "ror_gateway_establishment_");
    let line = |metric: &str, wards: u8| {
        format!(r#"{metric}{{establishment="1210000001",name="Les \"Aulnes\""}} {wards}"#)
    };
    assert_eq!(troubles(""), [line("silent_wards", 2)]);

    let count = |row: &str| {
        server.send("POST", "/capacity", format!("lieu;statut;nombre;date_maj\n{row}")).expect(200)
    };
    count("1210000001/A;Disponible;2;2020-03-02T08:00");
    assert_eq!(troubles(""), [line("silent_wards", 1), line("stale_wards", 1)]);
    assert_eq!(troubles("?stale-after=100y"), [line("silent_wards", 1)]);
    count("1210000001/A;Disponible;1;\n1210000001/B;Disponible;0;");
    assert_eq!(troubles(""), [""; 0]);
}

#[test]
fn an_establishment_is_not_shown_the_metrics_of_anothers_feed() {
    let folder = TempDir::new().unwrap();
    let [ours, theirs] = [("ours", ESTABLISHMENT), ("theirs", OTHER_ESTABLISHMENT)].map(|(name, id)| {
        let file = folder.path().join(format!("{name}.toml"));
        std::fs::write(&file, format!("listen = \"127.0.0.1:0\"\n[units]\n1100 = \"{id}/MED\"\n")).unwrap();
        file.to_str().unwrap().to_owned()
    });
    let guarded = Guarded::with(&["--adt", &ours, "--adt", &theirs]);
    let feeds = |role: &str| series(&guarded.role(role), "", "ror_gateway_adt_").join("\n");
    let named = format!(
        r#"establishment_wards{{feed="theirs",establishment="{OTHER_ESTABLISHMENT}",name="{OTHER_ESTABLISHMENT}"}} 1"#
    );
    assert!(feeds("reader").contains(&named), "{}", feeds("reader"));
    assert!(feeds("establishment").contains("ours") && !feeds("establishment").contains("theirs"));
}
