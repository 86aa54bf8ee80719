//! An error that the stored version has too does not block a write. Otherwise a code that was
//! withdrawn since would stop every later bed count of that ward.

use foldhash::HashMap;

use crate::issue::{Level, Message};
use crate::json::Json;
use crate::profile::{Finding, Findings};
use crate::ror::capacity::{Indicator, IndicatorKey};

/// Each finding of the stored version excuses one like it in the new version, and no more.
pub struct Excuses<'a> {
    left: HashMap<Fingerprint, usize>,
    stored: &'a Json,
    sent: Fingerprinter<'a>,
}

impl<'a> Excuses<'a> {
    pub fn new(stored: &'a Json, stored_findings: &Findings, sent: &'a Json) -> Excuses<'a> {
        let (mut fingerprinter, mut left) = (Fingerprinter::new(stored), HashMap::default());
        for finding in stored_findings.list() {
            *left.entry(fingerprinter.of(finding)).or_default() += 1;
        }
        Excuses { left, stored, sent: Fingerprinter::new(sent) }
    }

    /// Uses up an excuse for this finding of the new version, if there is one.
    pub fn take(&mut self, finding: &Finding) -> bool {
        // Strict mode proves a message clean, so it excuses no slip in an extension that was sent.
        if finding.message.level() == Level::Lenient
            && finding.extension.is_some_and(|index| self.was_sent(index))
        {
            return false;
        }
        let Some(left @ 1..) = self.left.get_mut(&self.sent.of(finding)) else { return false };
        *left -= 1;
        true
    }

    fn was_sent(&self, index: usize) -> bool {
        !self.stored["extension"].items().iter().any(|kept| kept.is_shared_with(&self.sent.extensions[index]))
    }
}

/// What makes a finding the same in two versions, even if the lists around it have shifted.
#[derive(PartialEq, Eq, Hash)]
struct Fingerprint {
    /// Its arguments hold the offending value, so a changed value is another finding.
    message: Message,
    path_without_indexes: String,
    indicator: Option<IndicatorKey>,
}

/// Makes the fingerprints of one version, reading the key of each indicator once.
struct Fingerprinter<'a> {
    extensions: &'a Json,
    keys: HashMap<usize, Option<IndicatorKey>>,
}

impl Fingerprinter<'_> {
    fn new(resource: &Json) -> Fingerprinter<'_> {
        Fingerprinter { extensions: &resource["extension"], keys: HashMap::default() }
    }

    fn of(&mut self, finding: &Finding) -> Fingerprint {
        let indicator = finding.extension.and_then(|index| {
            let key = || Indicator::of(&self.extensions[index]).map(Indicator::key);
            self.keys.entry(index).or_insert_with(key).clone()
        });
        let path_without_indexes = finding.expression.split(['[', ']']).step_by(2).collect();
        Fingerprint { message: finding.message.clone(), path_without_indexes, indicator }
    }
}
