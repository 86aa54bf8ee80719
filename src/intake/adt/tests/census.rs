//! A census, and the movements around its instant.

use super::*;

#[test]
fn a_second_census_reports_what_it_corrects_and_later_movements_stay_on_top() {
    let mut hospital = Hospital::new();
    hospital.send("A01 M1 1100 0800; A01 M2 1100 0800 PV1-19=S2; A01 M3 1100 0800 PV1-19=S3; A01 M4 1400 1300 PV1-19=S4");
    let rows = [("S1", "1100"), ("S2", "1200"), ("0077", "1200")];
    assert_eq!(hospital.census("1200", &rows), ["removed", "moved", "added"]);
    assert_eq!(hospital.beds(), "1100 1200 1200 1400");
    assert_eq!(hospital.census("1200", &rows), [""; 0]);
    assert_eq!(hospital.send("A03 M5 - 1300 PV1-19=77"), "1100 1200 1400");
    // One that was loaded with the wrong instant can be replaced.
    hospital.census("0700", &[]);
    assert_eq!(hospital.beds(), "1100 1100 1100 1400");
}

/// At noon `S1` was in 1100. That was loaded at 12:10.
#[test]
fn a_census_outweighs_only_what_it_could_know() {
    for (messages, beds) in [
        // From the sender's backlog.
        ("A01 M1 1200 0800 MSH-7=0800", "1100"),
        ("A01 M1 1200 0800 MSH-7=0800 PV1-19=S2", "1100"),
        ("A03 M2 1100 0900 MSH-7=0900; A13 M2 1200 0900 MSH-7=0910", "1100"),
        ("A04 M1 1100 0800 MSH-7=0800; A11 M1 1100 0800 MSH-7=0810", "1100"),
        // Entered afterwards, and backdated.
        ("A01 M1 1200 1150 PV1-19=S2", "1100 1200"),
        ("A03 M2 1100 1150", ""),
        ("A02 M2 1200 1150; A12 M2 1100 1150", "1100"),
        ("A02 M2 1200 0900 ZBE-5=Y", "1100"),
        ("A03 M2 1100 1300; Z99 M2 1100 1150", ""),
        ("A02 M2 1200 1300; Z99 M2 1200 1150", "1200"),
        ("Z99 M2 1100 1150; A03 M2 1100 1300", ""),
        // Cancellations of movements from before the feed.
        ("A11 M1 1100 0800", ""),
        ("A12 M2 1200 0900 PV1-6=1100", "1200"),
        ("A12 M2 1100 0900 PV1-6=1200", "1200"),
        ("A12 M2 1200 0900 ZBE-5=Y", "1100"),
        ("A12 M2 1200 1300", "1100"),
        ("A13 M3 1200 0900 PV1-19=S2", "1100 1200"),
        ("A02 M2 9000 1300", "1100"),
    ] {
        let mut hospital = Hospital::new();
        hospital.wait_until("1210");
        hospital.census("1200", &[("S1", "1100")]);
        hospital.wait_until("2330");
        assert_eq!(hospital.send(messages), beds, "{messages}");
    }
}

#[test]
fn what_is_issued_in_the_second_of_the_loading_comes_after_the_census() {
    let mut hospital = Hospital::new();
    hospital.census("2330", &[]);
    assert_eq!(hospital.send("A01 M1 1100 2330 MSH-7=2330"), "1100");
    assert_eq!(hospital.send("A11 M1 1100 2330 MSH-7=2330"), "");
}

#[test]
fn a_cancellation_after_the_instant_counts_whether_it_comes_before_or_after_the_sheet() {
    for (earlier, listed, cancellation, beds) in [
        ("A01 M1 1100 0800", Some("1100"), "A11 M1 1100 0800", ""),
        ("A01 M1 1100 0800; A02 M2 1200 0900", Some("1200"), "A12 M2 1100 0900", "1100"),
        ("A01 M1 1100 0800; A03 M2 1100 0900", None, "A13 M2 1100 0900", "1100"),
        ("A03 M2 1100 0900", None, "A13 M2 1100 0900", "1100"),
        // The sheet does not repeat the mistake, so it tells of a lost discharge.
        ("A01 M1 1100 0800; A02 M2 1200 0900", None, "A12 M2 1100 0900", ""),
    ] {
        for is_sheet_first in [true, false] {
            let (mut hospital, rows) = (Hospital::new(), Vec::from_iter(listed.map(|unit| ("S1", unit))));
            hospital.send(earlier);
            if is_sheet_first {
                hospital.census("1200", &rows);
            }
            hospital.send(cancellation);
            hospital.census("1200", &rows);
            assert_eq!(hospital.beds(), beds, "{earlier}; {cancellation}, {is_sheet_first}");
        }
    }
}

#[test]
fn a_listed_patient_keeps_a_bed_when_the_only_known_transfer_is_cancelled() {
    for (cancellation, beds) in
        [("A12 M2 1100 0900", "1100"), ("A12 M2 1200 0900 PV1-6=1100", "1100"), ("A12 M2 - 0900", "1200")]
    {
        let mut hospital = Hospital::new();
        hospital.send("A02 M2 1200 0900");
        hospital.census("1200", &[("S1", "1200")]);
        assert_eq!(hospital.send(cancellation), beds, "{cancellation}");
    }
}
