use std::io::{Cursor, Read, Write};

use insta::assert_snapshot;
use rust_xlsxwriter::{ExcelDateTime, Format, Formula, Workbook, Worksheet};
use zip::write::SimpleFileOptions;

use super::{UNTOUCHED, counts_of, dates_of, two_wards};
use crate::support::{Client, Reply};

/// rust_xlsxwriter asks for this, and a spreadsheet that has calculated the file takes it out.
pub const NOT_CALCULATED: &str = " fullCalcOnLoad=\"1\"";
const HEADER: [&str; 4] = ["lieu", "statut", "nombre", "date_maj"];

/// The workbooks are older than the wards.
fn import(client: &Client, file: impl AsRef<[u8]>) -> Reply {
    client.send("POST", "/capacity?mode=replace&overwrite=true", file)
}

/// A workbook whose second sheet has a header and one row, and then what `change` writes.
fn workbook(change: impl FnOnce(&mut Worksheet)) -> Workbook {
    let mut workbook = Workbook::new();
    workbook
        .add_worksheet()
        .set_name("Codes")
        .unwrap()
        .write_row(0, 0, ["nature", "statut", "genre"])
        .unwrap();
    let sheet = workbook.add_worksheet();
    sheet.write_row(0, 0, HEADER).unwrap().write(1, 0, "27/a").unwrap().write_row(1, 1, [1, 20]).unwrap();
    let date = ExcelDateTime::parse_from_str("2022-01-17 14:30").unwrap();
    sheet.write_with_format(1, 3, &date, &Format::new().set_num_format("dd/mm/yyyy hh:mm")).unwrap();
    change(sheet);
    workbook
}

fn file(change: impl FnOnce(&mut Worksheet)) -> Vec<u8> {
    workbook(change).save_to_buffer().unwrap()
}

/// The same archive, with a text replaced in all its parts.
pub fn rewritten(file: &[u8], old: &str, new: &str) -> Vec<u8> {
    let mut archive = zip::ZipArchive::new(Cursor::new(file)).unwrap();
    let mut writer = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for index in 0..archive.len() {
        let (mut part, mut text) = (archive.by_index(index).unwrap(), String::new());
        part.read_to_string(&mut text).unwrap();
        writer
            .start_file(part.name().unwrap(), SimpleFileOptions::default().compression_level(Some(1)))
            .unwrap();
        writer.write_all(text.replace(old, new).as_bytes()).unwrap();
    }
    writer.finish().unwrap().into_inner()
}

#[test]
fn numbers_dates_formulas_and_merged_cells_are_read_as_shown() {
    let server = two_wards();
    let file = file(|sheet| {
        sheet.merge_range(1, 0, 2, 0, "27/a", &Format::new()).unwrap().write(2, 1, "Occupé").unwrap();
        sheet.write_formula(2, 2, Formula::new("=C2-8").set_result("12")).unwrap();
        sheet.merge_range(4, 0, 4, 1, "Total", &Format::new()).unwrap().write(4, 2, 32).unwrap();
    });
    let file = rewritten(&file, NOT_CALCULATED, "");
    let report = import(&server, &file).expect(200).json();
    assert_eq!(report["issues"][1]["diagnostics"], "Row 5: this total was left out");
    assert_eq!(counts_of(&server, "a"), "01=20 03=12");
    assert_eq!(dates_of(&server, "a")[0], "2022-01-17T14:30:00+01:00");

    import(&server, rewritten(&file, "<workbookPr ", "<workbookPr date1904=\"1\" ")).expect(200);
    assert_eq!(dates_of(&server, "a")[0], "2026-01-18T14:30:00+01:00");
}

#[test]
fn a_workbook_that_could_be_misread_is_refused() {
    let server = two_wards();
    let plain = file(|_| {});
    let mut two_sheets = workbook(|_| {});
    two_sheets.add_worksheet().write_row(0, 0, HEADER).unwrap().write_row(1, 0, ["27/b", "1", "2"]).unwrap();
    let files = [
        two_sheets.save_to_buffer().unwrap(),
        rewritten(&plain, "date_maj", "date_mja"),
        file(|sheet| {
            sheet
                .write_row(2, 0, ["27/a", "2"])
                .unwrap()
                .merge_range(1, 2, 2, 2, "3", &Format::new())
                .unwrap();
        }),
        file(|sheet| {
            sheet.write(1_048_575, 0, "27/b").unwrap().write(1_048_575, 16_383, 7).unwrap();
        }),
        rewritten(&plain, "<c r=\"C2\"><v>20</v>", "<c r=\"C2\" t=\"e\"><v>#REF!</v>"),
        rewritten(&plain, "<v>20</v>", "<f>10+10</f><v></v>"),
        rewritten(&plain, "<c r=\"C2\">", "<c r=\"C2\" s=\"1\">"),
        rewritten(&plain, "<c r=\"C2\">", "<c r=\"B2\">"),
        rewritten(&plain, "</styleSheet>", &" ".repeat(4 << 20)),
    ];
    assert_snapshot!("refused_workbooks", files.map(|file| import(&server, file).outcome()).join("\n"));
    assert_eq!(counts_of(&server, "a"), UNTOUCHED);

    two_sheets.worksheet_from_index(2).unwrap().set_hidden(true);
    import(&server, two_sheets.save_to_buffer().unwrap()).expect(200);
    assert_eq!([counts_of(&server, "a"), counts_of(&server, "b")], ["01=20", UNTOUCHED]);
}

#[test]
fn a_workbook_that_is_cut_short_is_refused() {
    let (server, file) = (two_wards(), file(|_| {}));
    for length in (4..file.len()).step_by(397) {
        assert!(import(&server, &file[..length]).expect(422).text().contains("damaged"));
    }
}

#[test]
fn a_result_that_is_missing_or_marked_out_of_date_is_no_count() {
    let server = two_wards();
    let file = file(|sheet| {
        sheet.write_formula(1, 2, Formula::new("=10+10").set_result("7")).unwrap();
    });
    let saved = rewritten(&file, NOT_CALCULATED, "");
    for file in [
        rewritten(&file, NOT_CALCULATED, " calcMode=\"manual\" calcOnSave=\"0\""),
        rewritten(&file, NOT_CALCULATED, " calcCompleted=\"false\""),
        rewritten(&saved, "</sheetData>", "</sheetData><sheetCalcPr fullCalcOnLoad=\"1\"/>"),
        rewritten(&saved, "<v>7</v>", ""),
        rewritten(&saved, "<v>7</v>", "<v/>"),
        file,
    ] {
        assert!(
            import(&server, &file).expect(422).text().contains("nombre: the formula's result is missing")
        );
    }
    import(&server, saved).expect(200);
    assert_eq!(counts_of(&server, "a"), "01=7");
}

#[test]
fn the_two_times_of_a_part_need_not_agree() {
    let (server, mut file) = (two_wards(), file(|_| {}));
    let headers: Vec<_> = memchr::memmem::find_iter(&file, b"PK\x03\x04").collect();
    headers.into_iter().for_each(|start| file[start + 10] ^= 1);
    import(&server, file).expect(200);
    assert_eq!(counts_of(&server, "a"), "01=20");
}

#[test]
fn texts_are_read_however_a_program_writes_them() {
    let (server, file) = (two_wards(), file(|_| {}));
    let inline = "<c t=\"inlineStr\"><is><r><t>2</t></r><r><t>_x0031_</t></r><rPh><t>9</t></rPh></is>";
    let file = rewritten(&file, "<c r=\"C2\"><v>20</v>", inline);
    let file = rewritten(
        &rewritten(&file, "<row r=\"2\"", "<x:row xmlns:x=\"urn:x\""),
        "</row></sheetData>",
        "</x:row></sheetData>",
    );
    // The first tab has one row, whose end was renamed too.
    let file = rewritten(&file, "<v>2</v></c></x:row>", "<v>2</v></c></row>");
    import(&server, rewritten(&file, "Target=\"worksheets", "Target=\"/xl/Worksheets")).expect(200);
    assert_eq!(counts_of(&server, "a"), "01=21");
}

#[test]
fn a_helper_sheet_is_left_out_and_named() {
    let server = two_wards();
    let mut workbook = workbook(|_| {});
    let lists = workbook.add_worksheet().set_name("Listes").unwrap();
    lists.write_row(0, 0, ["statut", "nature", "lieu"]).unwrap().write(1, 0, "Fermé").unwrap();
    let file = workbook.save_to_buffer().unwrap();
    let report = import(&server, &file).expect(200).json();
    assert_eq!(
        report["issues"][1]["diagnostics"],
        "The tab \"Listes\" was left out; only \"Sheet2\" was read"
    );
    assert_eq!(counts_of(&server, "a"), "01=20");
    assert!(import(&server, rewritten(&file, "nombre", "nombr")).expect(422).text().contains("did you mean"));
}
