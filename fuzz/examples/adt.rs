//! Any bytes on an admissions connection: each answer is HL7 again, and the counts are those of the stays.
#![no_main]

use std::sync::{Arc, LazyLock};

use jiff::tz::TimeZone;
use ror_gateway::adt::{Deframer, Piece, Register, Settings, respond};

/// 3 March 2026, the day after the example messages.
const NOW: i64 = 1_772_496_000;

static ZONE: LazyLock<TimeZone> = LazyLock::new(|| TimeZone::get("Europe/Paris").unwrap());
static SETTINGS: LazyLock<Arc<Settings>> = LazyLock::new(|| {
    let text = concat!("a08_moves = true\n", include_str!("../../examples/adt/gam.toml"));
    Settings::parse("gam", text).unwrap().into()
});

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let (mut deframer, mut register) = (Deframer::default(), Register::new(SETTINGS.clone()));
    for piece in bytes.chunks(509).flat_map(|read| deframer.push(read)) {
        let (draft, answer) = respond(&register, &piece, &ZONE, NOW);
        draft.into_iter().for_each(|draft| register.take_in(draft));
        for frame in Deframer::default().push(&answer) {
            assert!(matches!(frame, Piece::Frame(frame) if frame.starts_with(b"MSH") && frame.len() < 4096));
        }
    }
    for now in [NOW, NOW + 86_400] {
        register.advance(now);
        for unit in SETTINGS.units.keys() {
            let standings = register.stays.values().map(|entry| entry.stay.standing(&SETTINGS.units, now));
            let in_bed = standings.filter(|standing| standing.bed.as_ref() == Some(unit)).count();
            assert_eq!(register.in_use(unit).occupied, in_bed as i64);
        }
    }
});
