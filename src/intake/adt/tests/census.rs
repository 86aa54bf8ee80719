//! A census, and the movements around its instant.

use super::*;

#[test]
fn a_second_census_reports_what_it_corrects_and_later_movements_stay_on_top() {
    let mut hospital = Hospital::new();
    hospital.wait_until("0800");
    for stay in 1..=3 {
        hospital.send(&format!("A01 M{stay} 1100 0800 PV1-19=S{stay} MSH-7=0800"));
    }
    hospital.wait_until("2300");
    hospital.send("A01 M4 1400 1300 PV1-19=S4");
    let rows = [("S1", "1100"), ("S2", "1200"), ("0077", "1200")];
    assert_eq!(hospital.census("1200", &rows), ["removed", "moved", "added"]);
    assert_eq!(hospital.beds(), "1100 1200 1200 1400");
    assert_eq!(hospital.census("1200", &rows), [""; 0]);
    assert_eq!(hospital.send("A03 M5 - 1300 PV1-19=77"), "1100 1200 1400");
    // The wrong sheet can be replaced by the right one.
    assert_eq!(
        hospital.census("1200", &[("S1", "1100"), ("S2", "1100"), ("S3", "1100")]),
        ["moved", "added"]
    );
    assert_eq!(hospital.beds(), "1100 1100 1100 1400");
}

#[test]
fn a_census_that_could_only_undo_what_is_known_is_refused() {
    let mut hospital = Hospital::new();
    hospital.census("1200", &[("OLD", "1100"), ("GONE", "1100")]);
    hospital.send("A01 M1 1200 2300");
    let mut refusal =
        |at: Option<&str>, rows: &[(&str, &str)]| hospital.try_census(at.map(second), rows).err();
    assert_eq!(refusal(Some("1159"), &[]).unwrap(), "adt-census-older-than-last");
    assert_eq!(refusal(Some("2340"), &[]).unwrap(), "adt-census-in-the-future");
    assert_eq!(refusal(None, &[("OLD", "1100")]).unwrap(), "adt-census-undoes-movements");
    assert_eq!(refusal(None, &[("OLD", "1100"), ("S1", "1200")]), None);
    assert_eq!(hospital.beds(), "1100 1200");
}

#[test]
fn a_census_without_its_instant_releases_no_bed_that_was_held_today() {
    for holding in ["A08 - 1100 -", "A01 M1 1100 soon!"] {
        let mut hospital = Hospital::new();
        hospital.census("1200", &[]);
        hospital.receive(message(&format!("{holding} MSH-7=2300")));
        hospital.now += 3600;
        assert_eq!(hospital.try_census(None, &[]).unwrap_err(), "adt-census-undoes-movements", "{holding}");
        assert_eq!(hospital.beds(), "[1100]");
        hospital.now += DAY;
        hospital.try_census(None, &[]).unwrap();
        assert_eq!(hospital.beds(), "");
    }
}

/// The messages of the morning arrive as they are issued, at 09:00. The census of noon lists `S1`, or not.
/// The later messages are issued at 13:00, and the census is loaded before them or after them.
#[test]
fn what_was_entered_after_the_instant_applies_on_top_whenever_it_arrives() {
    for (morning, listed, later, beds) in [
        // Backdated.
        ("", "", "A01 M1 1200 1150", "1200"),
        ("", "1100", "A03 M2 1100 1150", ""),
        ("", "1100", "A02 M2 1200 1150", "1200"),
        ("", "1100", "A02 M2 1200 1150; A12 M2 1100 1150", "1100"),
        ("", "1100", "A02 M2 1200 0900 ZBE-5=Y", "1100"),
        ("", "", "A02 M2 1200 0900 ZBE-5=Y", ""),
        ("", "1100", "A02 M2 9000 1300", "1100"),
        // Corrected.
        ("", "1100", "Z99 M2 1200 0900 ZBE-5=N ZBE-6=A02", "1200"),
        ("", "1100", "Z99 M2 1200 0900 ZBE-6=A01; Z99 M2 1400 - ZBE-6=A01", "1400"),
        ("", "1100", "Z99 M2 1200 0900 ZBE-5=Y ZBE-6=A02", "1100"),
        ("", "1100", "Z99 M2 1200 0900", "1200"),
        ("", "1100", "Z99 M2 1200 0900 ZBE-6=A22", "1200"),
        ("", "1100", "Z99 M2 7777 0900 ZBE-6=A21", "1100"),
        ("", "1100", "Z99 M2 1200 0900 ZBE-6=A05", "1100"),
        ("", "", "Z99 M2 1200 0900 ZBE-6=A54", "[1200]"),
        ("", "1100", "Z99 M2 1200 1230 ZBE-5=Y ZBE-6=A02", "1100 [1200]"),
        ("", "1100", "A02 M3 1400 1245; Z99 M2 1200 1230 ZBE-5=Y ZBE-6=A02", "1400"),
        ("", "1100", "Z99 M2 7777 0900 ZBE-5=N ZBE-6=A04 PV1-2=E", "[1100]"),
        ("", "1100", "A02 M3 1400 1230; Z99 M2 1200 0900 ZBE-5=N ZBE-6=A02", "1400"),
        ("", "1100", "A03 M2 1100 1300; Z99 M2 1100 1150 ZBE-6=A03", ""),
        ("", "1100", "A03 M2 1100 1000; Z99 M2 1100 0800 ZBE-6=A03", ""),
        ("", "1100", "Z99 M2 1100 1150; A03 M2 1100 1300", ""),
        ("", "", "Z99 M2 1100 1150 ZBE-6=A03", ""),
        ("A01 M1 1100 0800", "1100", "Z99 M1 1200 0800", "1200"),
        ("A04 M1 1100 0800 PV1-2=E", "", "Z99 M1 1100 0800", "1100"),
        // Cancelled.
        ("", "1100", "A11 M1 1100 0800", ""),
        ("", "1100", "A12 M2 1200 0900 PV1-6=1100", "1200"),
        ("", "1100", "A12 M2 1100 0900 PV1-6=1200", "1200"),
        ("", "1100", "A12 M2 1200 0900 ZBE-5=Y", "1100"),
        ("", "1100", "A12 M2 1100 1230", "1100"),
        ("", "", "A13 M3 1200 0900", "1200"),
        ("A01 M1 1100 0800", "1100", "A11 M1 1100 0800", ""),
        ("A01 M1 1100 0800; A02 M2 1200 0900", "1200", "A12 M2 1100 0900", "1100"),
        ("A01 M1 1100 0800; A03 M2 1100 0900", "", "A13 M2 1100 0900", "1100"),
        ("A02 M2 1200 0900", "1200", "A12 M2 1100 0900", "1100"),
        ("A02 M2 1200 0900", "1200", "A12 M2 1200 0900 PV1-6=1100", "1100"),
        ("A02 M2 1200 0900", "1200", "A12 M2 - 0900", "1200"),
        // Renumbered and merged.
        ("", "1100", "A50 - - - PV1-19=S2 MRG-5=S1; A02 M2 1200 1300 PV1-19=S2", "1200"),
        (
            "",
            "1100",
            "A04 M0 7777 1230 PV1-19=S0 PV1-2=E; A03 M9 7777 1240 PV1-19=S0; A42 - - - MRG-5=S0",
            "1100",
        ),
        // The census tells of a lost discharge, or of a lost transfer.
        ("A01 M1 1100 0800; A02 M2 1200 0900", "", "Z99 M1 1400 0800 ZBE-5=Y ZBE-6=A01", ""),
        ("A01 M1 1100 0800", "1200", "Z99 M1 1400 0800 ZBE-5=Y ZBE-6=A01", "1200"),
    ] {
        for is_sheet_first in [true, false] {
            let mut hospital = Hospital::new();
            let rows = Vec::from_iter((!listed.is_empty()).then_some(("S1", listed)));
            for (time, messages) in [("0900", morning), ("1300", later)] {
                hospital.wait_until(time);
                if is_sheet_first && time == "1300" {
                    hospital.census("1200", &rows);
                }
                for short in messages.split("; ").filter(|short| !short.is_empty()) {
                    hospital.send(&format!("{short} MSH-7={time}"));
                }
            }
            if !is_sheet_first {
                hospital.census("1200", &rows);
            }
            assert_eq!(hospital.beds(), beds, "{morning} / {later}, {is_sheet_first}");
        }
    }
}

/// At noon `S1` was in 1100, and the morning's messages come only in the evening.
#[test]
fn a_backlog_frees_no_bed_of_the_census() {
    for (messages, beds) in [
        ("A01 M1 1200 0800", "1100 [1200]"),
        ("A01 M1 1200 0800; A02 M2 1100 0900", "1100"),
        ("A01 M1 1200 0800 PV1-19=S2; A03 M2 1200 0900 PV1-19=S2", "1100"),
        ("A03 M2 1100 0900", "1100"),
        ("A04 M1 1100 0800; A11 M1 1100 0800", "1100"),
    ] {
        let mut hospital = Hospital::new();
        hospital.census("1200", &[("S1", "1100")]);
        assert_eq!(
            hospital.send(&(messages.replace(';', " MSH-7=0900;") + " MSH-7=0900")),
            beds,
            "{messages}"
        );
    }
}

#[test]
fn what_arrives_in_the_second_of_the_loading_comes_after_the_census() {
    let mut hospital = Hospital::new();
    hospital.census("2330", &[]);
    assert_eq!(hospital.send("A01 M1 1100 2330 MSH-7=2330"), "1100");
    assert_eq!(hospital.census("2330", &[]), ["removed"]);
}
