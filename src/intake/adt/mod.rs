//! A hospital's admissions feed (HL7 v2 ADT over MLLP), which keeps occupied and free beds right.
//! `docs/adt.md` describes it.
//!
//! The way of a message: `listener` and `mllp` find its frame, `hl7` and `event` read it, `stay` applies it
//! to one list of movements, and `notes` stores that list before `ack` answers. Counts are never part
//! of that write: `publish` derives them from the `register` afterwards, and so after a restart too.

mod ack;
mod answers;
mod census;
mod event;
mod fault;
mod hl7;
mod listener;
mod mllp;
mod movement;
mod notes;
mod pseudonym;
mod publish;
mod register;
mod settings;
mod status;
mod stay;
#[cfg(test)]
mod tests;
mod wards;

pub use answers::{AdmissionsFeed, AdmissionsFeeds, CensusReport};
pub use census::CensusRequest;
pub use listener::Listener;
pub use mllp::{Deframer, Piece};
pub use register::Register;
pub use settings::Settings;
pub use status::measure;

use std::net::SocketAddr;
use std::sync::Arc;

use jiff::Timestamp;
use jiff::tz::TimeZone;

use crate::gateway::Gateway;
use crate::runtime::Task;
use crate::store::{Store, StoreError};
use hl7::Hl7Message;
use notes::StoredRegister;
use register::Draft;

/// Since 1970. HL7's times are no finer in practice.
type Seconds = i64;
const DAY: Seconds = 24 * 3600;

pub struct AdtFeed {
    pub settings: Arc<Settings>,
    /// Where this node listens.
    address: SocketAddr,
    gateway: Arc<Gateway>,
    register: StoredRegister,
    publication: publish::Publication,
    refused_connections: listener::RefusedConnections,
}

impl AdtFeed {
    /// Reads the feed's stays. Its counts are published until the task is dropped.
    pub fn start(
        gateway: Arc<Gateway>,
        settings: Settings,
        address: SocketAddr,
    ) -> Result<(Arc<AdtFeed>, Task), StoreError> {
        let settings = Arc::new(settings);
        let register =
            StoredRegister::open(gateway.store().clone(), settings.clone(), gateway.clock.clone())?;
        let (publication, refused_connections) = Default::default();
        let feed =
            Arc::new(AdtFeed { settings, address, gateway, register, publication, refused_connections });
        let task = publish::start(feed.clone())?;
        Ok((feed, task))
    }

    fn now(&self) -> Seconds {
        self.gateway.clock.now().as_second()
    }

    /// Stores what the piece says, and only then gives the answer to send, which may be empty.
    fn receive(&self, piece: &Piece) -> Result<Vec<u8>, StoreError> {
        let answer =
            self.register.change(|register, now| respond(register, piece, &self.gateway.zone, now))?;
        self.publication.wake();
        Ok(answer)
    }
}

/// What a piece changes in the register, and its answer.
pub fn respond(
    register: &Register,
    piece: &Piece,
    zone: &TimeZone,
    now: Seconds,
) -> (Option<Draft>, Vec<u8>) {
    match piece {
        Piece::Frame(frame) => {
            let message = Hl7Message::parse(frame).unwrap_or(Hl7Message::EMPTY);
            // In enhanced mode a sender may acknowledge our acknowledgement. Answering that would never end.
            if message.segment("MSH").field(9).code() == "ACK" {
                return (None, Vec::new());
            }
            let (draft, fault) = register.receive(frame, zone, now);
            (Some(draft), ack::answer(message, fault.as_ref(), instant(now)))
        }
        Piece::Lost(fault) => {
            let mut draft = register.draft(now);
            register.note_fault(&mut draft, fault.clone(), Hl7Message::EMPTY);
            (Some(draft), Vec::new())
        }
    }
}

/// Removes the stays of a feed that is no longer run, and says whether there were any.
pub fn erase(store: &dyn Store, name: &str) -> Result<bool, StoreError> {
    if settings::is_name(name) { notes::erase(store, name) } else { Ok(false) }
}

fn instant(time: Seconds) -> Timestamp {
    Timestamp::from_second(time).unwrap_or(Timestamp::UNIX_EPOCH)
}
