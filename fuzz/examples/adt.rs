//! Any bytes on an admissions connection, with censuses and a clock that jumps between the frames. Each answer is
//! HL7 again, a census's preview is true, and the counts are those of the stays.
#![no_main]

use std::sync::{Arc, LazyLock};

use jiff::tz::TimeZone;
use ror_gateway::adt::{Deframer, Occupant, Piece, Register, Settings};

/// 2 March 2026 at 14:00 in Paris, among the example messages.
const START: i64 = 1_772_456_400;
/// By the length of the frame before.
const JUMPS: [i64; 8] = [0, 1, 20, 700, 7200, 90_000, -5, -4000];

static ZONE: LazyLock<TimeZone> = LazyLock::new(|| TimeZone::get("Europe/Paris").unwrap());
static SETTINGS: LazyLock<Arc<Settings>> = LazyLock::new(|| {
    let text = concat!("a08_moves = true\n", include_str!("../../examples/adt/gam.toml"));
    Settings::parse("gam", text).unwrap().into()
});

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let (mut deframer, mut register, mut now) = (Deframer::default(), Register::new(SETTINGS.clone()), START);
    for piece in bytes.chunks(509).flat_map(|read| deframer.push(read)) {
        let (draft, answer) = register.respond(&piece, &ZONE, now);
        draft.into_iter().for_each(|draft| register.take_in(draft));
        for frame in Deframer::default().push(&answer) {
            assert!(matches!(frame, Piece::Frame(frame) if frame.starts_with(b"MSH") && frame.len() < 4096));
        }
        let Piece::Frame(frame) = piece else { continue };
        now += JUMPS[frame.len() % JUMPS.len()];
        register.keep_up(now, Default::default()).into_iter().for_each(|draft| register.take_in(draft));
        if frame.len() % 3 == 0 {
            load_census(&mut register, now - 3600 * (frame.len() % 5) as i64, now);
        }
    }
    let context = register.context(&register.head);
    let standings: Vec<_> = register.stays.values().map(|entry| entry.stay.standing(context)).collect();
    for unit in SETTINGS.units.keys() {
        let in_bed = standings.iter().filter(|standing| standing.bed.as_ref() == Some(unit)).count();
        let held = standings.iter().flat_map(|standing| &standing.held).filter(|held| *held == unit).count();
        let in_use = register.in_use(unit);
        assert_eq!([in_use.occupied, in_use.held], [in_bed as i64, held as i64]);
    }
});

fn load_census(register: &mut Register, at: i64, now: i64) {
    let rows = [("26000101", "1100"), ("26000102", "9000"), ("26000104", "1200"), ("26000106", "1110")];
    let occupants = rows.map(|(number, unit)| Occupant { row: 2, number: number.into(), unit: unit.into() });
    let Ok(reconciled) = register.reconcile(&occupants, Some(at), now) else { return };
    let promised = |unit: &String| {
        let moves = reconciled.corrections.iter();
        let is_unit = |bed: &Option<String>| i64::from(bed.as_ref() == Some(unit));
        register.in_use(unit).occupied + moves.map(|it| is_unit(&it.to) - is_unit(&it.from)).sum::<i64>()
    };
    let preview: Vec<_> = SETTINGS.units.keys().map(promised).collect();
    register.take_in(reconciled.draft);
    assert!(SETTINGS.units.keys().map(|unit| register.in_use(unit).occupied).eq(preview));
}
