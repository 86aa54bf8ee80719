//! Each event, and what real senders get wrong.

use super::*;

#[test]
fn a_stay_is_where_its_latest_movement_puts_it() {
    check(&[
        ("A01 M1 1100 0800", "1100"),
        ("A01 M1 1100 0800; A02 M2 1200 0900", "1200"),
        ("A01 M1 1100 0800; A02 M2 7777 0900", ""),
        ("A01 M1 1100 0800; A02 M2 - 0900 PV1-2=", "1100"),
        ("A01 M1 1100 0800; A02 M2 \"\" 0900", ""),
        ("A02 M2 1200 0900 PV1-6=1100", "1200"),
        ("A01 M1 1100 0800; A03 M2 1100 0900", ""),
        ("A03 M2 1100 0900; A01 M1 1100 0800", ""),
        // A discharge that is the sender's last word, and one that is not.
        ("A01 M1 1100 0800; A02 M2 1200 1000; A03 M3 1200 0930", ""),
        ("A01 M1 1100 0800; A03 M3 1200 0930 MSH-7=2310; A02 M2 1200 1000", ""),
        ("A01 M1 1100 0800; A03 M3 1200 0930; A02 M2 1200 1000 MSH-7=2310", "1200"),
        ("A01 M1 1300 0800; A01 M3 1300 1000; A03 M2 1300 0900", "1300"),
        // Equal times.
        ("A03 M3 1100 0900; A02 M2 1200 0900", ""),
        ("A02 M2 1200 0900; A02 M3 1100 0900", "1100"),
        ("A02 M2 1200 0900; A01 M1 1100 0900", "1200"),
    ]);
}

#[test]
fn the_class_and_the_unit_decide_who_counts() {
    check(&[
        ("A04 M1 1100 0800 PV1-2=E", ""),
        ("A04 M1 1100 0800 PV1-2=", ""),
        ("A04 M1 1100 0800 PV1-2=E; Z99 M1 1100 0800 ZBE-6=A04", "1100"),
        ("A04 M1 1100 0800 PV1-2=E; A06 M2 1200 0900", "1200"),
        ("A01 M1 1100 0800; A07 M2 1100 0900 PV1-2=O", ""),
        ("A01 M1 1100 0800; A06 M2 1100 0900 PV1-2=R", ""),
        ("A01 M1 1300 0800 PV1-2=R", "1300"),
        ("A01 M1 1300 0800 PV1-21=04", "1300"),
        ("A01 M1 1100 0800 PV1-4=N", ""),
        ("A01 M1 1100 0800 PV1-4=N; A02 M2 1400 0900", "1400"),
        ("A01 M1 1100 0800; A02 M2 9000 0900", "1100"),
        ("A01 M1 1100 0800; A02 M2 9000 0900; A02 M3 1200 1000", "1200"),
        ("A01 M1 1100 0800; A02 M2 9000 0900; A03 M3 9000 1000", ""),
    ]);
}

#[test]
fn a_cancelled_movement_never_was() {
    check(&[
        ("A01 M1 1100 0800; A11 M1 1100 0800", ""),
        ("A01 M1 1100 0800; A11 M1 1100 0800; A01 M1 1100 0800 MSH-7=2310", ""),
        ("A11 M1 1100 0800; A01 M1 1100 0800", ""),
        ("A01 M1 1100 0800; A02 M2 1200 0900; A11 M1 1200 1000", ""),
        ("A01 M1 1100 0800; A11 M1 1100 0800; A02 M2 1200 0900", ""),
        ("A01 M1 1100 0800; A11 M1 1100 0800; A01 M2 1100 0900; A02 M3 1200 1000", "1200"),
        ("A01 M1 1100 0800; A03 M2 1100 0900; A11 M1 1100 0800; A13 M2 1100 0900", ""),
        ("A01 M1 1300 0800; A03 M2 1300 0900; A01 M3 1300 1000; A11 M1 1300 0800", "1300"),
        ("A01 M1 1100 0800; A03 M2 1100 0900; A03 M3 1100 0930; A13 M3 1100 0930", "1100"),
        ("A01 M1 1100 0800; A02 M2 1200 0900; A12 M2 1100 0900", "1100"),
        ("A01 M1 1100 0800; A02 M2 1200 0900; A02 M3 1400 1000; A12 M2 1100 0900", "1400"),
        ("A01 M1 1100 0800; A12 M9 1200 0900", "1100 [1200]"),
        ("A01 M1 1100 0800; A03 M2 1100 0900; A13 M2 1100 0900", "1100"),
        ("A01 M1 1100 0800; A03 M2 1100 0900; A13 M2 1200 0900", "1200"),
        ("A01 M1 1100 0800; A03 M2 1100 0900; A13 M2 1200 0900; A03 M3 1200 1000", ""),
        ("A01 M1 1100 0800; A03 M2 1100 0900; A13 M2 1200 0900; A11 M1 1100 0800", ""),
        ("A13 M2 1200 0900", "1200"),
        // A sender that gives the id of a cancelled movement to the next.
        ("A01 M1 1100 0800; A11 M1 1100 0800; A01 M1 1200 0800 MSH-7=2310", "[1200]"),
        ("A01 M1 1100 0800; A02 M2 1200 0900; A12 M2 1100 0900; A02 M2 1200 1000 MSH-7=2310", "1100 [1200]"),
        ("A04 M1 1100 0800 PV1-2=E; A06 M2 1200 0900; A07 M2 1100 0900 ZBE-4=CANCEL", ""),
        ("A01 M1 1100 0800; A07 M2 1100 0900 PV1-2=O; A06 M2 1100 0900 ZBE-4=CANCEL", "1100"),
        ("A01 M1 1100 0800; A02 X7^URG~M2 1200 0900; A12 M2 1100 0900", "1100"),
        ("A01 M1 1100 0800; A23 - - 0900; A01 M1 1100 0800 MSH-7=2310", ""),
    ]);
}

#[test]
fn a_correction_changes_its_own_movement_and_adds_none() {
    check(&[
        ("A01 M1 1100 0800; Z99 M1 1200 0800", "1200"),
        ("A01 M1 1100 0800; Z99 M1 - -", "1100"),
        ("Z99 M1 1200 0800", "[1200]"),
        ("Z99 M1 1200 0800; A01 M1 1100 0800", "1200"),
        ("A01 M1 1100 0800; Z99 M1 1200 0800; A01 M1 1100 0800", "1200"),
        ("A01 M1 1100 0800; Z99 M1 1200 0800; Z99 M1 1100 0800; Z99 M1 1200 0800", "1200"),
        ("A01 M1 1100 0800; Z99 M1 1400 0800 MSH-7=2320; Z99 M1 1200 0800 MSH-7=2310", "1400"),
        ("A01 M1 1100 0800; A03 M2 1100 0900; Z99 M2 1100 0930", ""),
        ("A01 M1 1100 0800; A02 M2 1200 0900; A02 M3 1400 1000; Z99 M2 1200 1100", "1200"),
        ("A01 M1 1100 0800; A02 M2 1200 0900; A03 M3 1200 1000; Z99 M3 1200 0830", ""),
        ("A01 M1 1100 0800; A03 M2 1100 0900; Z99 M2 1100 0700", ""),
        ("A01 M1 1100 0800; A03 M2 1100 0900; Z99 M2 1100 3000", "[1100]"),
        ("A01 M1 1100 0800; A03 M2 1100 2900; Z99 M2 1100 3000", "1100"),
        ("A01 M1 1100 0800; A02 M2 1200 0900; A03 M3 1200 1000; Z99 M2 1200 1100", ""),
        ("A01 M1 1300 0800; A03 M2 1300 0900; A01 M3 1300 1000; Z99 M2 1300 0930", "1300"),
        ("A05 M1 1100 0800; Z99 M1 1100 0900", ""),
    ]);
}

#[test]
fn events_that_move_nobody_at_most_hold_the_bed_that_they_name() {
    for event in "A08 A09 A10 A16 A20 A21 A22 A25 A28 A31 A32 A33 A40 A44 A47 A49 A52 A53 A54 A55 Z80 Z89 A99"
        .split(' ')
    {
        let mut hospital = Hospital::new();
        let beds = "1100 [1200]";
        assert_eq!(
            hospital.send(&format!("A01 M1 1100 0800; {event} M2 1200 0900; Z99 M2 1200 0900")),
            beds,
            "{event}"
        );
        assert_eq!(hospital.send(&format!("{event} M3 - later PV1-19=")), beds, "{event}");
        assert_eq!([hospital.send(&format!("{event} M4 1100 1000")), hospital.doubts()], ["1100", ""]);
    }
    let mut told = Hospital::with("a08_moves = true");
    assert_eq!(told.send("A08 - 1200 0700; A01 - 1100 0800; A08 - 1200 0900"), "1200");
    assert_eq!(told.send("A03 - 1200 1000; A08 - 1100 1100"), "");
}

#[test]
fn plans_reserve_a_bed_for_a_day_on_either_side() {
    check(&[
        ("A05 M1 1200 0800 PV2-8=3000", "(1200)"),
        ("A05 M1 1200 0800 PV1-44=6000", ""),
        ("A05 M1 1200 3000 PV1-2=O", ""),
        ("A05 M1 1200 3000; A38 M1 1200 3000", ""),
        ("A14 M1 1200 0800; A27 M1 1200 0800", ""),
        ("A05 M1 1200 3000; A01 M2 1100 0800", "1100"),
        ("A05 M1 1200 3000; A01 M2 1100 0800; A11 M2 1100 0800", "(1200)"),
        ("A01 M1 1100 0800; A15 M2 1100 0900 PV1-42=1200 EVN-3=3000", "1100 (1200)"),
        ("A01 M1 1100 0800; A15 M2 1100 0900 PV1-42=1200; A26 M2 1100 0900", "1100"),
        ("A01 M1 1100 0800; A15 M2 1100 0900 PV1-42=1200; A02 M3 1200 1000", "1200"),
    ]);
}

#[test]
fn what_lies_in_the_future_counts_when_it_falls_due() {
    let mut hospital = Hospital::new();
    assert_eq!(hospital.send("A01 M1 1100 2500; A03 M2 1100 3000; A05 M3 1200 5000 PV1-19=S2"), "[1100]");
    // The messages came half an hour late, so their sender's clock may be that slow.
    for (time, beds) in [
        ("2459", "[1100]"),
        ("2500", "1100"),
        ("2600", "1100 (1200)"),
        ("3000", "[1100] (1200)"),
        ("3030", "(1200)"),
        ("7400", ""),
    ] {
        hospital.wait_until(time);
        assert_eq!(hospital.beds(), beds, "{time}");
    }
}

#[test]
fn stays_are_swapped_merged_and_renumbered() {
    check(&[
        ("A01 M1 1100 0800; A50 - - - PV1-19=S2 MRG-5=S1; A03 M2 1100 0900 PV1-19=S2", ""),
        ("A01 M1 1100 0800; A45 - - - PV1-19=S2 MRG-5=S1; A02 M2 1200 0900", "1200"),
        ("A01 M1 1100 0800; A01 M2 1200 0900 PV1-19=S2; A42 - - - PV1-19=S2 MRG-5=S1", "1200"),
        ("A01 M2 1200 0900 PV1-19=S2; A01 M1 1100 1000; A42 - - - PV1-19=S2 MRG-5=S1", "1200"),
        (
            "A01 M2 1200 0900 PV1-19=S2; A04 M1 7777 0800; A03 M3 7777 0915; A42 - - - PV1-19=S2 MRG-5=S1",
            "1200",
        ),
        ("A01 M1 1100 0800; A42 - - - PV1-19=S2 MRG-5=S1", "1100"),
        // A duplicate that nobody discharged, or a merge the wrong way round.
        (
            "A01 M1 1100 0800; A01 M2 1100 0800 PV1-19=S2; A03 M3 1100 0900 PV1-19=S2; A42 - - - PV1-19=S2 MRG-5=S1",
            "[1100]",
        ),
        (
            "A01 M1 1100 0800 PV1-19= PID-18=D1; A41 - - - PV1-19= PID-18=D2 MRG-3=D1; A03 M2 - 0900 PV1-19= PID-18=D2",
            "",
        ),
        (
            "A01 M1 1100 0800 PV1-19= PID-18=D1; A35 - - - PV1-19= PID-18=D2 MRG-3=D1; A03 M2 - 0900 PV1-19= PID-18=D2",
            "",
        ),
        (
            "A01 M1 1100 0800 PV1-19= PID-18=D1; A49 - - - PV1-19= PID-18=D2 MRG-3=D1; A03 M2 - 0900 PV1-19= PID-18=D2",
            "",
        ),
        ("A01 M1 1100 0800 PV1-19= PID-18=D1; A06 M2 1200 0900 PV1-19= PID-18=D2 MRG-3=D1", "1200"),
        ("A01 M1 1100 0800; A49 - - - PV1-19= PID-18=D2 MRG-3=S1; A01 M2 1200 0900 PV1-19=D2", "1100 1200"),
        ("A01 M1 1100 0800 PID-18=D1; A01 M2 1100 0800 PID-18=D1 PV1-19=S2", "1100 1100"),
    ]);
    let mut hospital = Hospital::new();
    hospital.send("A01 M1 1100 0800; A01 M2 1200 0800 PV1-19=S2");
    hospital.receive(message("A17 - 1200 0900") + "PID|2\rPV1|2|I|1100||||||||||||||||S2\r");
    assert_eq!(hospital.beds(), "1100 1200");
    assert_eq!(hospital.send("A03 M3 - 1000"), "1100");
}

#[test]
fn a_sender_without_movement_numbers_works_too() {
    check(&[
        ("A01 - 1100 0800; A01 - 1100 0800; A02 - 1200 1000; A02 - 1400 0900", "1200"),
        ("A01 - 1100 0800; A02 - 1200 0900; A02 - 1400 1000; A12 - 1200 1100", "1200"),
        ("A01 - 1100 0800; A02 - 1200 0900; A02 - 1400 1000; A12 - 1200 1000; A12 - 1200 1000", "1200"),
        ("A01 - 1100 0800; A02 - 1200 0900; A02 - 1400 1000; A12 - - - MSH-10=1; A12 - - - MSH-10=1", "1200"),
        ("A01 - 1100 0800; A03 - 1100 0900; A13 - 1100 0900", "1100"),
        ("A01 - 1100 0800; A03 - 1100 0900; A13 - 1100 0900; A03 - 1100 0900", ""),
        ("A01 - 1100 0800; A03 - 1100 0900 MSH-10=1; A13 - 1100 0900; A03 - 1100 0900 MSH-10=1", "1100"),
        ("A01 - 1100 0800; A01 - 1100 0810; A11 - 1100 -", ""),
        ("A03 - 1100 - PV1-44=0800 PV1-45=0900; A01 - 1100 - PV1-44=0800", ""),
        ("A01 - 1100 0800; A03 - 1100 - PV1-45=20260302", ""),
        ("A02 - 1200 - EVN-2=0900; A01 - 1100 - EVN-2=0800", "1200"),
    ]);
}

#[test]
fn what_real_senders_get_wrong_does_no_harm() {
    check(&[
        // The cancelled destination in PV1-3.
        ("A01 M1 1100 0800; A02 M2 1200 0900; A12 M2 1200 0900 PV1-6=1100", "1100"),
        // A movement twice, the second time with a bed or another time.
        ("A01 M1 1100 0800; A01 M1 1100^12^F 0800 MSH-7=2310", "1100"),
        ("A01 M1 1100 0800; A03 M2 1100 0900; A03 M2 1100 0930; A13 M2 1100 0930", "1100"),
        // An earlier transfer after the discharge, marked as not historic.
        ("A01 M1 1100 0800; A03 M3 1200 1000; A02 M2 1200 0900 ZBE-5=N MSH-7=2310", ""),
        // A correction of the emergency visit, after the admission.
        ("A04 M1 7777 0800 PV1-2=E; A06 M2 1100 0900; Z99 M1 7777 0800 PV1-2=E", "1100"),
        // A discharge in the future, cancelled before the admission.
        (
            "A04 M1 7777 0800 PV1-2=E; A03 M2 7777 2359 PV1-2=E; A13 M2 7778 2359 PV1-2=E; A06 M3 1100 0900",
            "1100",
        ),
        // Two discharges.
        ("A01 M1 1100 0800; A03 M2 1100 0900; A03 M3 1100 1000; A01 M4 1100 0800 PV1-19=S2", "1100"),
        // The admission dated as its pre-admission, or before it.
        ("A05 M1 1200 0800; A01 M2 1100 0800", "1100"),
        ("A05 M1 1200 0900; A01 M2 1100 0800", "1100"),
        // A correction that names another stay's movement.
        (
            "A01 M1 1100 0800; A01 M2 1100 0800 PV1-19=S2; Z99 M1 1200 0800 PV1-19=S2 ZBE-6=A08",
            "1100 1100 [1200]",
        ),
        // Any ZBE-9, a bed that many share, and PV1-4 always R.
        ("A01 M1 1100^^ZGEN 0800 ZBE-9=MHC PV1-4=R; A02 M2 1100^^ZGEN 0900 ZBE-9=LD PV1-19=S2", "1100 1100"),
        // The rest of PV1-19 varies.
        ("A01 M1 1100 0800 PV1-19=S1^^^CH^VN^^2026; A03 M2 1100 0900 PV1-19=S1^^^CH&1.2&ISO", ""),
        ("A01 M1 1100 0800; A01 M1 1200 0800 PV1-19=S1^^^URG", "1100 1200"),
        ("A01 M1 1100 0800; A01 M1 1200 0800 PV1-19=S1^^^URG; A03 M2 - 0900 PV1-19=S1", "[1100] 1200"),
        // A movement's authority by its name, its OID or both.
        (
            "A01 M1 1100 0800 ZBE-1=7^^1.2.3^ISO; A02 M2 1200 0900 ZBE-1=7^^1.2.4^ISO; A12 M2 1100 0900 ZBE-1=7^^1.2.4^ISO",
            "1100",
        ),
        ("A01 M1 1100 0800 ZBE-1=7^CH^1.2.3^ISO; Z99 M1 1200 0800 ZBE-1=7^CH", "1200"),
        ("A01 M1 1100 0800 ZBE-1=7^CH^1.2.3^ISO; Z99 M1 1200 0800 ZBE-1=7^^1.2.3^ISO", "1200"),
        // A unit only in ZBE-7, and the action one field late.
        ("A01 M1 - 0800 ZBE-5=INSERT ZBE-6=N", ""),
        ("A01 M1 1100 0800; A07 M2 1100 0900 PV1-2=O; A06 M2 1100 0900 ZBE-5=CANCEL", "1100"),
    ]);
}

#[test]
fn a_feed_may_take_its_units_from_zbe_7() {
    let mut hospital = Hospital::with("unit_field = 'ZBE-7'");
    assert_eq!(hospital.send("A01 M1 - 0800; A01 - 1100 0800 PV1-19=S2"), "1100 1200");
    let late_by_a_field = "A02 M2 - 0900 ZBE-5=INSERT ZBE-6=N ZBE-7= ZBE-8=Neo^^^^^CH^UF^^^1400";
    assert_eq!(hospital.send(late_by_a_field), "1100 1400");
    // The patient of one unit, in the bed of another.
    assert_eq!(hospital.send("A02 M3 1100 1000"), "1100 1100");
}

#[test]
fn a_stay_is_forgotten_a_week_after_it_ends_and_never_while_it_holds_a_bed() {
    let mut hospital = Hospital::new();
    hospital.send("A01 M1 1100 0800; A03 M2 1100 0900 PV1-19=S2; A04 M3 7777 0900 PV1-19=S3");
    assert!(hospital.register.forget(hospital.now + 7 * DAY).is_none());
    let later = hospital.now + 31 * DAY;
    let draft = hospital.register.forget(later).unwrap();
    hospital.register.take_in(draft);
    assert_eq!((hospital.register.stays.len(), hospital.beds().as_str()), (1, "1100"));
    assert_eq!([hospital.now, later].map(|now| hospital.register.very_old_stays(now)), [0, 1]);
}

#[test]
fn years_of_sessions_under_one_number_stay_small() {
    let mut hospital = Hospital::new();
    for session in 0..300 {
        hospital.send(&format!(
            "A02 M{session} {} {:04}",
            1100 + session % 2 * 100,
            100 + session / 60 * 100 + session % 60
        ));
    }
    let lengths: Vec<_> = hospital.register.stays.values().map(|entry| entry.stay.statements.len()).collect();
    assert_eq!((lengths, hospital.beds()), (vec![crate::limits::ADT_STAY_MESSAGES], "1200".into()));

    // The admission is the oldest message, and yet the one to keep.
    let mut hospital = Hospital::new();
    hospital.send("A01 M1 1100 0800");
    assert_eq!(hospital.send(&["Z99 M1 1200 0800"; 270].join("; ")), "1200");
}

#[test]
fn a_bed_is_held_if_the_message_that_took_it_must_be_dropped() {
    let mut hospital = Hospital::new();
    hospital.send("A01 M1 1100 0800 PV1-19=S0");
    for (stay, plan) in ["S0", "S1"].into_iter().flat_map(|stay| (0..200).map(move |plan| (stay, plan))) {
        hospital.send(&format!("A05 {stay}P{plan} 1300 0900 PV1-19={stay}"));
    }
    assert_eq!([hospital.send("A50 - - - MRG-5=S0"), hospital.doubts()], ["[1100]", "1100:Undecided"]);
    assert_eq!([hospital.send("A02 M2 1200 2200"), hospital.doubts()], ["1200", ""]);
}
