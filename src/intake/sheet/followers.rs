//! What a sender cannot tell from its own counts: the doubts about a ward, and whether the upstream has them.

use std::sync::Arc;

use crate::directory::View;
use crate::issue::Refusal;
use crate::occupancy::Follower;
use crate::search::Document;
use crate::upstream::relay::{Relay, Transmission};

/// Those that follow the counts once they are stored.
#[derive(Clone, Copy)]
pub struct Followers<'a> {
    pub occupancy: &'a Follower,
    pub relay: Option<&'a Relay>,
}

impl Followers<'_> {
    /// One for each ward, which is `None` without an upstream. It blocks.
    pub(super) fn transmissions(
        &self,
        view: &View,
        wards: &[Arc<Document>],
    ) -> Result<Vec<Option<Transmission>>, Refusal> {
        Ok(match self.relay {
            Some(relay) => relay.transmissions(view, wards)?.into_iter().map(Some).collect(),
            None => vec![None; wards.len()],
        })
    }
}
