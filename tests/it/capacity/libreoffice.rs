//! Exports that a real LibreOffice, in a French locale, has opened and saved again.

use std::path::Path;
use std::process::Command;

use rust_xlsxwriter::{Format, Workbook};

use super::appearance;
use super::export::awkward_wards;
use super::layouts::codes;
use super::{counts_of, import, two_wards};

/// Semicolons, quotation marks, Windows-1252, from line 1, French.
const CSV_FILTER: &str = "csv:Text - txt - csv (StarCalc):59,34,1,1,,1036";

/// Saves each file of `folder` that is named again in this format, and gives the bytes.
fn saved_again<const N: usize>(folder: &Path, names: [&str; N], format: &str) -> [Vec<u8>; N] {
    let extension = format.split(':').next().unwrap();
    let settings = folder.join("profile/user");
    std::fs::create_dir_all(&settings).unwrap();
    let locale = r#"<oor:items xmlns:oor="http://openoffice.org/2001/registry"><item oor:path="/org.openoffice.Setup/L10N">
        <prop oor:name="ooSetupSystemLocale" oor:op="fuse"><value>fr-FR</value></prop></item></oor:items>"#;
    std::fs::write(settings.join("registrymodifications.xcu"), locale).unwrap();
    let status = Command::new("soffice")
        .arg(format!("-env:UserInstallation=file://{}/profile", folder.display()))
        .args(["--headless", "--convert-to", format, "--outdir", extension])
        .args(names.map(|name| format!("{name}.xlsx")))
        .current_dir(folder)
        .output();
    assert!(status.expect("LibreOffice is installed").status.success());
    names.map(|name| std::fs::read(folder.join(format!("{extension}/{name}.{extension}"))).unwrap())
}

#[test]
#[ignore = "needs LibreOffice"]
fn every_layout_imports_unchanged_from_every_format() {
    let server = awkward_wards();
    let folder = server.folder.path();
    let names = ["long", "wide", "wards"];
    for (name, path) in names.into_iter().zip(["/capacity?layout=long", "/capacity?layout=wide", "/wards?"]) {
        let file = server.get(&format!("{path}&format=xlsx")).expect(200).body;
        std::fs::write(folder.join(format!("{name}.xlsx")), file).unwrap();
    }
    for format in ["xlsx", "ods", "xls", CSV_FILTER] {
        let [long, wide, wards] = saved_again(folder, names, format);
        // A decimal comma shows that the locale is French.
        assert!(format != CSV_FILTER || String::from_utf8_lossy(&wards).contains("47,322"));
        for (path, file, count) in [("/capacity", long, 6), ("/capacity", wide, 7), ("/wards", wards, 7)] {
            let report = server.send("POST", path, file).expect(200).json();
            let wards = report["wards"].as_array().unwrap();
            assert!(
                wards.len() == count && wards.iter().all(|ward| ward["changes"] == serde_json::json!([])),
                "{format}: {report}"
            );
        }
    }
}

#[test]
#[ignore = "needs LibreOffice"]
fn merged_cells_formulas_and_hidden_tabs_are_read_alike_in_every_format() {
    let server = two_wards();
    let mut workbook = Workbook::new();
    let sheet = workbook.add_worksheet().set_name("Lits & places").unwrap();
    sheet.write(0, 1, "Point du matin").unwrap().write_row(3, 1, ["Unité", "Statut", "Nombre"]).unwrap();
    sheet
        .merge_range(4, 1, 5, 1, "27/a", &Format::new())
        .unwrap()
        .write_column(4, 2, ["Installé", "Libre"])
        .unwrap();
    sheet
        .write(4, 3, 7)
        .unwrap()
        .write_formula(5, 3, rust_xlsxwriter::Formula::new("=D5-5").set_result("2"))
        .unwrap();
    let old = workbook.add_worksheet().set_name("Hier").unwrap().set_hidden(true);
    old.write_row(0, 0, ["lieu", "statut", "nombre"]).unwrap().write_row(1, 0, ["27/a", "01", "99"]).unwrap();
    workbook.save(server.folder.path().join("own.xlsx")).unwrap();
    for format in ["ods", "xls"] {
        let [file] = saved_again(server.folder.path(), ["own"], format);
        import(&server, "lieu;statut;nombre\n27/a;03;1").expect(200);
        let report = import(&server, &file).expect(200).json();
        assert_eq!(
            (counts_of(&server, "a").as_str(), codes(&report).as_str()),
            ("01=7 02=2", "tab-left-out"),
            "{format}"
        );
        assert_eq!(report["tab"], "Lits & places");
        import(&server, &file[..file.len() / 2]).expect(422);
    }
}

#[test]
#[ignore = "needs LibreOffice"]
fn what_the_author_sees_is_read_alike_in_every_format() {
    let server = two_wards();
    let cases = appearance::cases();
    let names = cases.each_ref().map(|case| case.name);
    for case in &cases {
        std::fs::write(server.folder.path().join(format!("{}.xlsx", case.name)), &case.file).unwrap();
    }
    let mut wrong = Vec::new();
    for format in ["xlsx", "ods", "xls"] {
        for (case, file) in cases.iter().zip(saved_again(server.folder.path(), names, format)) {
            let found = appearance::outcome(&server, &file);
            wrong.extend((found != case.expected).then(|| format!("{}.{format}: {found}", case.name)));
        }
    }
    assert!(wrong.is_empty(), "{wrong:#?}");
}
