//! What the upstream holds under one identifier, as far as that can be known. It does no I/O.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::answer::{Answer, RefusalCause, Refused};
use super::wire;
use crate::json::Json;
use crate::ror::indicator::Indicator;

/// The upstream's name for a ward. Accounts are kept by this and not by our id, so that what is sent
/// under one name stays in order even if the name passes from one ward to another.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum WardName {
    Identifier(String),
    /// The id of a ward that has no type-26 identifier.
    Nameless(String),
}

impl WardName {
    pub fn identifier(&self) -> Option<&str> {
        match self {
            WardName::Identifier(identifier) => Some(identifier),
            WardName::Nameless(_) => None,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Digest(pub u64);

impl Digest {
    /// Stands for an indicator that is not there.
    const ABSENT: Digest = Digest(0);

    /// The upstream's URL is hashed too, so that what one upstream confirmed does not count for another.
    pub fn of(upstream: &str, content: &[u8]) -> Digest {
        let hash =
            ring::digest::digest(&ring::digest::SHA256, &[upstream.as_bytes(), b" ", content].concat());
        Digest(hash.as_ref().first_chunk().map_or(1, |bytes| u64::from_be_bytes(*bytes).max(1)))
    }
}

#[derive(Default, Serialize, Deserialize)]
pub struct Account {
    /// The id of the ward whose counts were last sent.
    pub ward: Option<String>,
    /// Identifies the version that was last dealt with in full. A start skips a ward that still has it.
    pub stamp: Option<Digest>,
    /// Everything is to be sent again.
    pub resend: bool,
    pub refusals: Vec<Refused>,
    /// In the order of their keys.
    held: Vec<Held>,
}

/// One indicator that the upstream holds, or may hold.
#[derive(Clone, Serialize, Deserialize)]
struct Held {
    /// See [`wire::pack`].
    key: String,
    /// What the upstream has confirmed. Without it, anything may be there.
    digest: Option<Digest>,
    /// A request went unanswered. It may yet take effect, even after a later one.
    #[serde(rename = "doubted")]
    unanswered: bool,
}

/// What brings the upstream to one state of a ward.
pub struct Job {
    pub name: WardName,
    /// None where the counts of a ward that is gone are withdrawn.
    pub ward: Option<String>,
    pub stamp: Digest,
    pub failures: u32,
    pub steps: Vec<Step>,
}

pub struct Step {
    /// None for a `delete`.
    pub indicator: Option<Json>,
    digest: Digest,
    before: Held,
}

impl Step {
    pub fn key(&self) -> &str {
        &self.before.key
    }
}

impl Account {
    /// The steps that make the upstream hold the indicators of `ward`, and no other of ours. They are
    /// booked as sent and unanswered, which is what a crash would leave them.
    pub fn plan(&mut self, upstream: &str, ward: &Json) -> Vec<Step> {
        let mut held = self.take_held();
        if std::mem::take(&mut self.resend) {
            held.values_mut().for_each(|held| held.digest = None);
        }
        let mut wanted: BTreeMap<_, _> = held.keys().map(|key| (key.clone(), None)).collect();
        wanted.extend(Indicator::all_of(ward).map(|found| (wire::pack(&found.key()), Some(found.0))));
        let mut steps = Vec::new();
        for (key, indicator) in wanted {
            let digest = indicator.map_or(Digest::ABSENT, |found| Digest::of(upstream, &found.to_bytes()));
            let never_sent = Held { key: key.clone(), digest: Some(Digest::ABSENT), unanswered: false };
            let held = held.entry(key).or_insert(never_sent);
            if held.digest != Some(digest) {
                steps.push(Step { indicator: indicator.cloned(), digest, before: held.clone() });
                (held.digest, held.unanswered) = (None, true);
            }
        }
        self.keep(held);
        self.stamp = None;
        steps
    }

    /// Books the answers to the first steps of a job; the others were not sent.
    pub fn settle(&mut self, job: &Job, answers: &[Answer]) {
        let mut held = self.take_held();
        let mut refusals = Vec::new();
        for (index, step) in job.steps.iter().enumerate() {
            let mut after = step.before.clone();
            // A `replace` may have found nothing, and its `add` have failed.
            after.digest = after.digest.filter(|digest| *digest == Digest::ABSENT);
            match answers.get(index) {
                Some(Answer::Delivered) => after.digest = Some(step.digest),
                Some(Answer::Failed(error)) if error.may_take_effect => {
                    (after.digest, after.unanswered) = (None, true)
                }
                Some(Answer::Refused(refused)) => {
                    let indicator = (refused.cause == RefusalCause::Rejected)
                        .then(|| wire::unpack(step.key()).to_string());
                    refusals.push(Refused { ward: job.ward.clone(), indicator, ..refused.clone() });
                }
                _ => {}
            }
            held.insert(after.key.clone(), after);
        }
        self.keep(held);
        // If the upstream gets this ward later, it will have none of our counts.
        self.resend |= refusals.iter().any(|refused| refused.cause == RefusalCause::UnknownWard);
        if !answers.last().is_some_and(Answer::is_unfinished) {
            (self.stamp, self.refusals) = (Some(job.stamp), refusals);
        }
    }

    pub fn has_unanswered(&self) -> bool {
        self.held.iter().any(|held| held.unanswered)
    }

    /// Call it once no unanswered request can still take effect. Their indicators will be sent again.
    pub fn give_up_unanswered(&mut self) {
        for held in self.held.iter_mut().filter(|held| held.unanswered) {
            (held.digest, held.unanswered) = (None, false);
        }
    }

    pub fn is_set_aside(&self) -> bool {
        !self.refusals.is_empty()
    }

    pub fn is_blank(&self) -> bool {
        self.held.is_empty() && self.refusals.is_empty()
    }

    fn take_held(&mut self) -> BTreeMap<String, Held> {
        std::mem::take(&mut self.held).into_iter().map(|held| (held.key.clone(), held)).collect()
    }

    fn keep(&mut self, held: BTreeMap<String, Held>) {
        self.held = held
            .into_values()
            .filter(|held| held.unanswered || held.digest != Some(Digest::ABSENT))
            .collect();
        self.held.shrink_to_fit();
    }
}
