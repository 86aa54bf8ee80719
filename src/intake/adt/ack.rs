//! Acknowledgements, in HL7's original and enhanced modes.

use jiff::Timestamp;

use super::fault::Fault;
use super::hl7::Hl7Message;
use super::mllp::{END, START};

/// Of a field that is copied from the message. Some clients read an answer with one call for 4 KiB.
const LONGEST_COPY: usize = 199;

/// The frames that answer a message: none, one or two. `fault` is why it was not taken.
pub fn answer(message: Hl7Message, fault: Option<&Fault>, now: Timestamp) -> Vec<u8> {
    let header = message.segment("MSH");
    let [commit, application] = [15, 16].map(|number| match header.field(number).code().as_str() {
        "AL" => Some(true),
        "NE" => Some(false),
        "ER" => Some(fault.is_some()),
        "SU" => Some(fault.is_none()),
        _ => None,
    });
    let commit = commit.unwrap_or(false);
    // A message that was refused at the commit never reached the application.
    let application = application.unwrap_or(!commit) && !(commit && fault.is_some());
    let verdict = fault.map_or(b'A', |fault| if fault.is_rejection() { b'R' } else { b'E' });
    let levels = [(commit, b'C'), (application, b'A')].into_iter().filter(|(is_wanted, _)| *is_wanted);
    levels.flat_map(|(_, level)| frame(message, &[level, verdict], fault, now)).collect()
}

/// With the message's own delimiters, so that its fields can be copied as they are.
fn frame(message: Hl7Message, code: &[u8], fault: Option<&Fault>, now: Timestamp) -> Vec<u8> {
    let (header, delimiters) = (message.segment("MSH"), message.delimiters.all());
    let plain = |bytes: &[u8]| -> Vec<u8> {
        bytes.iter().copied().filter(|byte| !byte.is_ascii_control()).take(LONGEST_COPY).collect()
    };
    let copy = |number: usize| plain(header.field(number).bytes);
    let copy_or = |number: usize, otherwise: &str| {
        Some(copy(number)).filter(|copy| !copy.is_empty()).unwrap_or_else(|| otherwise.into())
    };
    let components = |parts: &[&[u8]]| parts.join(&message.delimiters.component);
    let segment = |fields: &[&[u8]]| [fields.join(&message.delimiters.field), vec![b'\r']].concat();

    let mut frame = vec![START];
    frame.extend(segment(&[
        b"MSH",
        &delimiters[1..],
        b"ROR-GATEWAY",
        &copy(6),
        &copy(3),
        &copy(4),
        now.strftime("%Y%m%d%H%M%S+0000").to_string().as_bytes(),
        b"",
        &components(&[b"ACK", &plain(header.field(9).component(2).bytes), b"ACK"]),
        format!("{:016X}", fastrand::u64(..)).as_bytes(),
        &copy_or(11, "P"),
        &copy_or(12, "2.5"),
        b"",
        b"",
        b"",
        b"",
        &copy(17),
        &copy(18),
    ]));
    frame.extend(segment(&[b"MSA", code, &copy(10)]));
    if let Some(fault) = fault {
        let ((number, name), place) = fault.error();
        let place = match place.split_once('-') {
            Some((segment, field)) => components(&[segment.as_bytes(), b"1", field.as_bytes()]),
            None => place.into(),
        };
        let error = components(&[number.as_bytes(), name.as_bytes(), b"HL70357"]);
        let mut text = fault.message().to_string().into_bytes();
        text.retain(|byte| !delimiters.contains(byte));
        frame.extend(segment(&[b"ERR", b"", &place, &error, b"E", b"", b"", b"", &text]));
    }
    frame.extend(END);
    frame
}
