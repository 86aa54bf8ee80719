//! True stays, told badly: with repeats, in any order, and with mistakes that are cancelled or corrected.

use fastrand::Rng;

use super::*;

const UNITS: [&str; 4] = ["1100", "1200", "1400", "7777"];

/// The messages of one stay in the order in which they were issued, and the unit where it truly is.
fn story(rng: &mut Rng) -> (Vec<String>, Option<&'static str>) {
    let any_unit = |rng: &mut Rng| UNITS[rng.usize(..UNITS.len())];
    let (mut messages, mut corrections) = (Vec::new(), Vec::new());
    if rng.bool() {
        messages.push(format!("A05 P 1100 {:02}00", rng.u8(1..20)));
    }
    if rng.u8(..8) == 0 {
        messages.extend(["A01 M 1100 0100".into(), "A11 M 1100 0100".into()]);
        return (messages, None);
    }
    let mut events = if rng.bool() { vec!["A01"] } else { vec!["A04", "A06"] };
    events.extend(vec!["A02"; rng.usize(..4)]);
    events.extend(rng.bool().then_some("A03"));
    let mut truth = None;
    for (hour, event) in (10..).zip(events) {
        let (unit, class) = (any_unit(rng), if event == "A04" { "E" } else { "I" });
        truth = (event != "A03").then_some(unit);
        let mut told = unit;
        if rng.u8(..3) == 0 {
            told = any_unit(rng);
            messages.push(format!(
                "{event} M{hour} {told} {:02}{:02} PV1-2={class}",
                rng.u8(1..20),
                rng.u8(..60)
            ));
            corrections
                .extend(rng.bool().then(|| format!("Z99 M{hour} {} {hour}01 PV1-2={class}", any_unit(rng))));
            corrections.push(format!("Z99 M{hour} {unit} {hour}00 PV1-2={class}"));
        } else {
            messages.push(format!("{event} M{hour} {unit} {hour}00 PV1-2={class}"));
        }
        if rng.bool() {
            told = if corrections.is_empty() { told } else { unit };
            messages.append(&mut corrections);
        }
        if event != "A03" && rng.u8(..3) == 0 {
            let (mistake, cancellation) = if rng.bool() { ("A02", "A12") } else { ("A03", "A13") };
            messages.push(format!("{mistake} X{hour} {} {hour}30", any_unit(rng)));
            messages.push(format!("{cancellation} X{hour} {told} {hour}30 PV1-2={class}"));
        }
    }
    messages.append(&mut corrections);
    (messages, truth)
}

#[test]
fn the_true_occupancy_is_found_however_it_is_told() {
    for seed in 0..150 {
        let (mut rng, mut hospital) = (Rng::with_seed(seed), Hospital::new());
        let (mut messages, mut beds) = (Vec::new(), Vec::new());
        for stay in 0..6 {
            let (story, truth) = story(&mut rng);
            beds.extend(truth.filter(|&unit| unit != "7777"));
            for (minute, short) in story.iter().enumerate() {
                let whole = format!("{short} PV1-19=S{stay} MSH-7=22{minute:02}");
                // A repeat may have the same MSH-10 or another.
                messages.extend((0..rng.u8(1..4)).map(|copy| format!("{whole} MSH-10={}", copy / 2)));
            }
        }
        rng.shuffle(&mut messages);
        beds.sort_unstable();
        let found = hospital.send(&messages.join("; "));
        let occupied: Vec<_> = found.split_whitespace().filter(|bed| !bed.starts_with('[')).collect();
        assert_eq!(occupied, beds, "seed {seed}: {messages:?}");
    }
}
