//! The paperwork that goes on after a stay has ended, or before it begins.

use super::*;

/// Ten days after `S1` left with this message, and was since forgotten.
fn after(discharge: &str) -> Hospital {
    let mut hospital = Hospital::new();
    hospital.send(&format!("A01 M1 1100 0800; {discharge}"));
    hospital.now += 10 * DAY;
    let draft = hospital.register.forget(hospital.now).unwrap();
    hospital.register.take_in(draft);
    hospital
}

const NOW: &str = "MSH-7=20260312233000";

#[test]
fn an_update_holds_a_bed_unless_it_says_that_the_stay_is_over() {
    for discharge in ["A03 M2 1100 0900", "A03 M2 1100 0900 PV1-45=0900 MSH-7=0900"] {
        for (update, beds) in [
            ("A08 - 1100 -", "[1100]"),
            ("A31 - 1100 - PV1-44=0800", "[1100]"),
            ("A08 - 1100 - PV1-45=0900", ""),
        ] {
            assert_eq!(after(discharge).send(&format!("{update} {NOW}")), beds, "{discharge}; {update}");
        }
    }
}

#[test]
fn a_late_correction_of_a_stay_that_has_ended_holds_nothing() {
    for (correction, beds) in [
        ("Z99 M1 1200 0800 ZBE-6=A01 ZBE-5=Y", ""),
        ("Z99 M1 1200 0800 ZBE-6=A01 PV1-45=0900", ""),
        ("Z99 M0 1200 20250101080000 ZBE-6=A02 PV1-45=20250102080000", ""),
        ("A02 M3 1200 0830 ZBE-5=Y", ""),
        ("A02 - 1200 0830 PV1-45=0900", ""),
        ("A12 - 1200 0830 PV1-45=0900", ""),
        // Nothing says that these are over.
        ("Z99 M1 1200 0800 ZBE-6=A01", "[1200]"),
        ("A13 M2 1200 0900 PV1-45=0900", "1200"),
        ("A01 M3 1200 20260312080000 PV1-45=0900", "1200"),
        ("A01 M3 1200 20260312080000 PV1-45=20260312180000", "1200"),
    ] {
        let mut hospital = after("A03 M2 1100 0900 PV1-45=0900");
        assert_eq!(hospital.send(&format!("{correction} {NOW}")), beds, "{correction}");
    }

    let mut hospital = after("A03 M2 1100 0900");
    assert!(hospital.receive(message(&format!("A02 M3 1200 soon! {NOW}"))).contains("MSA|AE"));
    assert_eq!([hospital.send(&format!("A02 M3 1200 0830 ZBE-5=Y {NOW}")), hospital.doubts()], [""; 2]);

    // PV1-45 may be left over from a cancelled discharge.
    let mut hospital = Hospital::new();
    hospital.census("1200", &[("S1", "1100")]);
    assert_eq!(hospital.send("Z99 M1 1200 0800 ZBE-6=A01 PV1-45=0900"), "1200");
}

#[test]
fn an_update_of_a_stay_that_is_only_expected_holds_nothing() {
    check(&[("A08 - 1100 - PV2-8=4000", ""), ("A08 - 1100 - PV2-8=0700 PV1-44=0800", "[1100]")]);
}

#[test]
fn the_bed_that_an_update_holds_is_released_by_a_movement_or_a_census() {
    let update = format!("A08 - 1100 - {NOW}");
    let mut hospital = after("A03 M2 1100 0900");
    assert_eq!([hospital.send(&update), hospital.doubts()], ["[1100]", "1100:Undecided"]);
    assert_eq!([hospital.send(&format!("A03 M3 1100 20260312233000 {NOW}")), hospital.doubts()], [""; 2]);
    // The feed now knows the end of that stay.
    assert_eq!([hospital.send(&update), hospital.doubts()], [""; 2]);

    let mut hospital = after("A03 M2 1100 0900");
    assert_eq!([hospital.send(&format!("{update} PV1-45=0900")), hospital.doubts()], [""; 2]);
    hospital.send(&update);
    hospital.now += 3600;
    hospital.try_census(Some(hospital.now), &[]).unwrap();
    assert_eq!([hospital.send(&format!("{update} PV1-45=0900")), hospital.doubts()], [""; 2]);
}
