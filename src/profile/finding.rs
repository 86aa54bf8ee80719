//! What validation finds. Strict mode and the stored version then decide each finding's severity.

use super::ElementPath;
use crate::issue::{Level, Message};
use crate::limits;

#[derive(Clone, Debug)]
pub struct Finding {
    pub message: Message,
    /// The catalogue's level, unless it is a breach of a profile that is not enforced.
    pub level: Level,
    pub expression: String,
    /// The index of the resource's own extension that it lies in, if any.
    pub extension: Option<usize>,
}

/// Keeps at most [`limits::ISSUES`] of each level, so that a flood of warnings never hides an error.
#[derive(Debug)]
pub struct Findings {
    list: Vec<Finding>,
    /// For each level, dropped findings included.
    counts: [usize; Level::Fragment as usize + 1],
    profile_level: Level,
}

impl Findings {
    /// `profile_level` is the level of a breach of the profile.
    pub fn new(profile_level: Level) -> Findings {
        Findings { list: Vec::new(), counts: Default::default(), profile_level }
    }

    /// Adds a finding at the level that the catalogue gives its message.
    #[cold]
    pub fn add(&mut self, path: &ElementPath, message: impl FnOnce() -> Message) {
        self.push(path, None, message);
    }

    /// Adds something that R4 allows, but the profile does not.
    #[cold]
    pub fn add_profile_breach(&mut self, path: &ElementPath, message: impl FnOnce() -> Message) {
        self.push(path, Some(self.profile_level), message);
    }

    fn push(&mut self, path: &ElementPath, level: Option<Level>, message: impl FnOnce() -> Message) {
        // The resource will be refused with a full answer, and some messages are slow to make.
        if self.overflows(Level::Error) {
            self.counts[Level::Error as usize] += 1;
            return;
        }
        let message = message();
        let level = level.unwrap_or(message.level());
        self.counts[level as usize] += 1;
        if !self.overflows(level) {
            let (expression, extension) = (path.expression(), path.index_in("extension"));
            self.list.push(Finding { message, level, expression, extension });
        }
    }

    /// Whether some findings of this level were dropped.
    pub fn overflows(&self, level: Level) -> bool {
        self.counts[level as usize] > limits::ISSUES
    }

    /// Dropped ones included.
    pub fn count(&self) -> usize {
        self.counts.iter().sum()
    }

    pub fn list(&self) -> &[Finding] {
        &self.list
    }
}
