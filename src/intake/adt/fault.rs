//! What can be wrong with a message. No fault holds anything that the message says.

use serde::{Deserialize, Serialize};

use super::event::DAYS_AHEAD;
use crate::issue::{Message, catalogue};
use crate::limits::{ADT_MESSAGE_BYTES, ADT_STAYS};

/// Stored under these names.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Fault {
    Unframed,
    Unfinished,
    TooLarge,
    NotHl7,
    SeveralMessages,
    NotAdt,
    NoEvent,
    ProcessingId,
    Version,
    Sender,
    NoVisit,
    NoStayNumber,
    /// In this field, such as `ZBE-2`.
    UnreadableTime(String),
    /// In this field.
    FarFuture(String),
    TooManyStays,
    /// The message is taken all the same.
    NoUnit,
}

/// A code of HL7's table 0357, with its name there.
type ErrorCode = (&'static str, &'static str);

const SEGMENT: ErrorCode = ("100", "Segment sequence error");
const MISSING: ErrorCode = ("101", "Required field missing");
const INTERNAL: ErrorCode = ("207", "Application internal error");

impl Fault {
    /// Whether it is a message that we do not take at all (AR), rather than one with faulty content (AE).
    pub fn is_rejection(&self) -> bool {
        use Fault::{NotAdt, NotHl7, ProcessingId, Sender, TooLarge, Version};
        matches!(self, TooLarge | NotHl7 | NotAdt | ProcessingId | Version | Sender)
    }

    /// Whether it may have come from another system than the feed's sender.
    pub fn is_misrouted(&self) -> bool {
        matches!(self, Fault::ProcessingId | Fault::Sender)
    }

    /// Whether a movement may be lost with it, of a unit that we cannot know.
    pub fn hides_movements(&self) -> bool {
        matches!(self, Fault::Unframed | Fault::SeveralMessages | Fault::NoEvent)
    }

    pub fn message(&self) -> Message {
        match self {
            Fault::Unframed => catalogue::adt_message_unframed(),
            Fault::Unfinished => catalogue::adt_frame_unfinished(),
            Fault::TooLarge => catalogue::adt_message_too_large(ADT_MESSAGE_BYTES),
            Fault::NotHl7 => catalogue::adt_message_not_hl7(),
            Fault::SeveralMessages => catalogue::adt_frame_with_several_messages(),
            Fault::NotAdt => catalogue::adt_message_of_another_type(),
            Fault::NoEvent => catalogue::adt_event_missing(),
            Fault::ProcessingId => catalogue::adt_processing_id_refused(),
            Fault::Version => catalogue::adt_version_refused(),
            Fault::Sender => catalogue::adt_sender_refused(),
            Fault::NoVisit => catalogue::adt_visit_missing(),
            Fault::NoStayNumber => catalogue::adt_stay_number_missing(),
            Fault::UnreadableTime(field) => catalogue::adt_time_unreadable(field),
            Fault::FarFuture(field) => catalogue::adt_time_far_ahead(field, DAYS_AHEAD),
            Fault::TooManyStays => catalogue::adt_too_many_stays(ADT_STAYS),
            Fault::NoUnit => catalogue::adt_unit_missing(),
        }
    }

    /// For the ERR segment: the code, and the field or segment.
    pub fn error(&self) -> (ErrorCode, &str) {
        match self {
            Fault::Unframed | Fault::Unfinished | Fault::NotHl7 | Fault::SeveralMessages => (SEGMENT, "MSH"),
            Fault::TooLarge | Fault::TooManyStays => (INTERNAL, ""),
            Fault::NotAdt => (("200", "Unsupported message type"), "MSH-9"),
            Fault::NoEvent => (MISSING, "MSH-9"),
            Fault::ProcessingId => (("202", "Unsupported processing id"), "MSH-11"),
            Fault::Version => (("203", "Unsupported version id"), "MSH-12"),
            Fault::Sender => (("103", "Table value not found"), "MSH-3"),
            Fault::NoVisit => (SEGMENT, "PV1"),
            Fault::NoStayNumber => (MISSING, "PV1-19"),
            Fault::UnreadableTime(field) | Fault::FarFuture(field) => (("102", "Data type error"), field),
            Fault::NoUnit => (MISSING, "PV1-3"),
        }
    }
}
