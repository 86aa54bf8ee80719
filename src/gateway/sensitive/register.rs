//! Which wards are hidden from the public, and because of whom. It does no I/O.

use std::collections::{BTreeMap, BTreeSet};

use foldhash::HashSet;
use serde::{Deserialize, Serialize};

use crate::fhir::{Id, Key, Version};
use crate::ror::listing::Listing;
use crate::store::{Note, NoteEdit, StoreError};

/// Each [`Mention`] is one note under this prefix. Backups hold them, so keep their form.
pub const SENSITIVE_NOTES: &str = "sensitive/";
/// A note's name is short. Cutting an identifier can only hide more wards.
const LONGEST_MENTION: usize = 230;

/// A way to name a ward, which need not exist yet: `id/<id>`, `identifier/<value>` or `criteria/<query>`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Mention(String);

impl Mention {
    pub fn id(id: &Id) -> Mention {
        Mention(format!("id/{id}"))
    }

    /// Every ward, after a salvage that may have lost some of the register.
    pub fn all() -> Mention {
        Mention("all".into())
    }

    pub fn identifier(value: &str) -> Mention {
        Mention::of_text("identifier", value)
    }

    pub fn of(listing: &Listing) -> Mention {
        match listing {
            Listing::Id(id) => Mention::id(id),
            Listing::Identifier(value) => Mention::identifier(value),
            Listing::Search(query) => Mention::of_text("criteria", query),
        }
    }

    fn of_text(kind: &str, text: &str) -> Mention {
        let mut text = format!("{kind}/{}", text.trim().replace('\0', " "));
        while text.len() > LONGEST_MENTION {
            text.pop();
        }
        Mention(text)
    }

    pub fn as_id(&self) -> Option<Id> {
        Id::parse(self.0.strip_prefix("id/")?)
    }

    pub fn as_identifier(&self) -> Option<&str> {
        self.0.strip_prefix("identifier/")
    }

    pub fn may_be_cut(&self) -> bool {
        self.0.len() + char::MAX.len_utf8() > LONGEST_MENTION
    }
}

/// The last word of one source on one mention. The source is an offer or, where an admin asked, the
/// ward itself. Only a later version overrules it, so reading an offer's history again changes nothing.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
struct Statement {
    version: u64,
    hides: bool,
}

#[derive(Default)]
pub struct Register {
    statements: BTreeMap<Mention, BTreeMap<Key, Statement>>,
    sources: HashSet<Key>,
    unsaved: BTreeSet<Mention>,
    /// Each time that a source began or ceased to hide a mention, since the register was read.
    pub changes: Vec<Mention>,
}

impl Register {
    pub fn of_notes(notes: Vec<Note>) -> Result<Register, StoreError> {
        let mut register = Register::default();
        for (name, value) in notes {
            let parse = || {
                let stored: BTreeMap<String, Statement> = serde_json::from_slice(&value).ok()?;
                let statements = stored.into_iter().map(|(source, it)| Some((Key::parse(&source)?, it)));
                Some((name.strip_prefix(SENSITIVE_NOTES)?, statements.collect::<Option<BTreeMap<_, _>>>()?))
            };
            let (mention, statements) =
                parse().ok_or_else(|| StoreError::Damaged(format!("the note {name} cannot be read")))?;
            register.sources.extend(statements.keys().cloned());
            register.statements.insert(Mention(mention.into()), statements);
        }
        Ok(register)
    }

    /// What saves the changes since [`Register::mark_saved`].
    pub fn edits(&self) -> Vec<NoteEdit> {
        let edit = |mention: &Mention| {
            let statements = self.statements.get(mention).into_iter().flatten();
            let stored: BTreeMap<_, _> = statements.map(|(source, it)| (source.to_string(), it)).collect();
            (format!("{SENSITIVE_NOTES}{}", mention.0), Some(serde_json::json!(stored).to_string().into()))
        };
        self.unsaved.iter().map(edit).collect()
    }

    pub fn mark_saved(&mut self) {
        self.unsaved.clear();
    }

    /// The source hides the ward now, whatever it said before.
    pub fn hide(&mut self, mention: &Mention, source: &Key, version: Version) {
        let version = self.statement(mention, source).map_or(version.0, |last| last.version.max(version.0));
        self.set(mention, source, Statement { version, hides: true });
    }

    /// The source hid the ward at that version, which a later one may have overruled.
    pub fn hid(&mut self, mention: &Mention, source: &Key, version: Version) {
        if self.statement(mention, source).is_none_or(|last| last.version <= version.0) {
            self.hide(mention, source, version);
        }
    }

    /// True if the source hid the ward until this version.
    pub fn release(&mut self, mention: &Mention, source: &Key, version: Version) -> bool {
        let overrules =
            self.statement(mention, source).is_some_and(|last| last.hides && last.version < version.0);
        if overrules {
            self.set(mention, source, Statement { version: version.0, hides: false });
        }
        overrules
    }

    /// Ends what the source has said so far, but not what a later version of it says.
    pub fn withdraw(&mut self, mention: &Mention, source: &Key) {
        if let Some(last) = self.statement(mention, source) {
            self.release(mention, source, Version(last.version.saturating_add(1)));
        }
    }

    /// Those who hide what goes by this mention, each with the version that said so.
    pub fn hiders(&self, mention: &Mention) -> impl Iterator<Item = (Key, Version)> + use<'_> {
        let statements = self.statements.get(mention).into_iter().flatten();
        statements.filter(|(_, it)| it.hides).map(|(source, it)| (source.clone(), Version(it.version)))
    }

    pub fn hidden(&self) -> impl Iterator<Item = &Mention> {
        self.statements.keys().filter(|mention| self.hides(mention))
    }

    pub fn hides(&self, mention: &Mention) -> bool {
        self.hiders(mention).next().is_some()
    }

    pub fn hides_by_identifier(&self) -> bool {
        let mut identifiers = self.statements.range(Mention::identifier("")..);
        identifiers.any(|(_, statements)| statements.values().any(|statement| statement.hides))
    }

    pub fn has_ever_hidden(&self, source: &Key) -> bool {
        self.sources.contains(source)
    }

    pub fn knows(&self, mention: &Mention, source: &Key) -> bool {
        self.statement(mention, source).is_some()
    }

    fn statement(&self, mention: &Mention, source: &Key) -> Option<Statement> {
        self.statements.get(mention)?.get(source).copied()
    }

    fn set(&mut self, mention: &Mention, source: &Key, statement: Statement) {
        let last = self.statement(mention, source);
        if last != Some(statement) {
            self.statements.entry(mention.clone()).or_default().insert(source.clone(), statement);
            self.sources.insert(source.clone());
            self.unsaved.insert(mention.clone());
        }
        if last.is_some_and(|last| last.hides) != statement.hides {
            self.changes.push(mention.clone());
        }
    }
}
