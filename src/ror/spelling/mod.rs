//! The spellings of real queries, translated into the guide's form. The engine never sees them.

mod filter;
mod name;
mod value;
mod word;

use crate::fhir::ResourceType;
use crate::fhir::search::{CONTROLS, Kind, Parameter, split, unescape};
use crate::issue::{Cause, Issue, Message, Refusal, catalogue};
use crate::profile::Profiles;

pub use value::is_ucum;

const PARENTS: &str = "Organization:partof";

type Pairs = Vec<(String, String)>;

#[derive(Clone, Copy)]
pub struct Mode {
    /// Whether the draft's spellings are refused.
    pub is_strict: bool,
    /// Whether these are the criteria of a write, which takes an identifier just as it was sent.
    pub is_for_write: bool,
}

pub struct Translation {
    /// In the guide's form.
    pub pairs: Pairs,
    /// One for each spelling.
    pub warnings: Vec<Issue>,
    pub suspects: Vec<SuspectValue>,
}

/// A token that looks like a mistake. It is one unless a resource has it, since senders may store
/// local codes and odd identifiers.
#[derive(Clone, Debug)]
pub struct SuspectValue {
    pub parameter: &'static Parameter,
    pub code: String,
    pub refusal: Message,
}

/// Rewrites percent-decoded pairs.
pub fn translate(
    profiles: &Profiles,
    resource_type: ResourceType,
    pairs: &[(String, String)],
    mode: Mode,
) -> Result<Translation, Refusal> {
    let mut speller = Speller {
        profiles,
        searched: resource_type,
        written: pairs,
        is_counted: filter::is_counted(pairs),
        pairs: Vec::with_capacity(pairs.len()),
        notes: Vec::new(),
        mistake: None,
        mode,
        suspects: Vec::new(),
    };
    for (name, value) in pairs {
        let earlier = speller.suspects.len();
        if let Some(mistake) = speller.pair(name, value).err().or(speller.mistake.take()) {
            return Err(mistake.within(catalogue::in_quotes(name)).into());
        }
        for suspect in &mut speller.suspects[earlier..] {
            suspect.refusal = suspect.refusal.clone().within(catalogue::in_quotes(name));
        }
    }
    let issues = speller.notes.into_iter().map(|note| Issue::from(note).in_mode(mode.is_strict));
    let (errors, warnings): (Vec<_>, Vec<_>) = issues.partition(Issue::is_error);
    if !errors.is_empty() {
        return Err(
            Refusal { cause: Cause::BadRequest, issues: errors }.within(catalogue::search_strict_handling())
        );
    }
    Ok(Translation { pairs: speller.pairs, warnings, suspects: speller.suspects })
}

/// Strict handling refuses the draft's spellings, and takes those of the guide's own samples.
#[derive(Clone, Copy, PartialEq)]
enum Origin {
    Draft,
    Guide,
}

struct Speller<'a> {
    profiles: &'a Profiles,
    searched: ResourceType,
    written: &'a [(String, String)],
    /// Whether the query has a criterion on `nb-capacity`.
    is_counted: bool,
    /// In the guide's form.
    pairs: Pairs,
    mode: Mode,
    notes: Vec<Message>,
    suspects: Vec<SuspectValue>,
    /// Something in the pair at hand that is well formed, but would silently give a wrong list.
    mistake: Option<Message>,
}

impl Speller<'_> {
    fn pair(&mut self, written_name: &str, written_value: &str) -> Result<(), Message> {
        let name = self.trimmed(written_name);
        if let Some(identifier) = self.identifier_named(name) {
            if let Err(refusal) = self.refuse_missing_ampersand(name, written_value) {
                for token in split(written_value, ',').filter(|token| token.contains('=')) {
                    self.suspect(identifier, split(token, '|').last().unwrap_or(token), refusal.clone());
                }
            }
            return self.criterion(name, written_value);
        }
        let value = self.trimmed(written_value);
        if name == "_filter" {
            let filter = self.filter(value)?;
            self.pairs.push((name.into(), filter));
            return Ok(());
        }
        self.refuse_missing_ampersand(name, value)?;
        match name.split(':').next().unwrap_or_default() {
            "" if value.is_empty() => {}
            // fhirpy sends this to count, and the total is always counted.
            "_totalMethod" if value == "count" => {}
            "_include" | "_revinclude" | "_revincluded" => {
                value.split(',').for_each(|value| self.include(name, value));
            }
            "_sort" => {
                let keys: Vec<String> = value.split(',').map(|key| self.sort_key(key)).collect();
                self.pairs.push((name.into(), keys.join(",")));
            }
            "_elements" => {
                let names: Vec<&str> = value.split(',').map(|name| self.trimmed(name)).collect();
                self.pairs.push((name.into(), names.join(",")));
            }
            _ => self.criterion(name, value)?,
        }
        Ok(())
    }

    /// An identifier is free text, so neither its spaces nor an `=` in it need be a mistake.
    fn identifier_named(&mut self, name: &str) -> Option<&'static Parameter> {
        let name = name.contains("identifier").then(|| self.name(name))?;
        name.parameter.filter(|parameter| parameter.is_identifier() && !name.has_modifier("missing"))
    }

    fn suspect(&mut self, parameter: &'static Parameter, escaped: &str, refusal: Message) {
        self.suspects.push(SuspectValue { parameter, code: unescape(escaped).into(), refusal });
    }

    fn criterion(&mut self, written: &str, value: &str) -> Result<(), Message> {
        let name = self.name(written);
        name.refuse_equals_for_hyphen(value)?;
        let value = self.value(&name, value);
        let count = name.implied_count().filter(|_| !self.is_counted);
        self.pairs.push((name.text, value));
        if let Some(count) = count.map(|name| (name, "gt0".to_owned())).filter(|c| !self.pairs.contains(c)) {
            self.note_addition(Origin::Draft, written, &count);
            self.pairs.push(count);
        }
        Ok(())
    }

    fn sort_key(&mut self, written: &str) -> String {
        let key = self.trimmed(written);
        let (sign, name) = key.strip_prefix('-').map_or(("", key), |name| ("-", name));
        // A key is the organization's own value, where a criterion would look at its ancestors too.
        let spelled = self.name(name).text;
        let own = spelled.strip_suffix(":above").filter(|_| !name.ends_with(":above"));
        format!("{sign}{}", own.unwrap_or(&spelled))
    }

    fn include(&mut self, written_name: &str, written_value: &str) {
        let written = format!("{written_name}={}", self.trimmed(written_value));
        let with_proper_types = with_proper_types(written_value.trim());
        let (mut name, mut value) =
            (written_name.replace("_revincluded", "_revinclude"), with_proper_types.as_str());
        let of_offers = self.searched == ResourceType::HealthcareService;
        if of_offers && name.starts_with("_revinclude") {
            let turned = match value {
                "Location:healthcareservice" => Some("HealthcareService:location"),
                "Organization:healthcareservice" => Some("HealthcareService:organization"),
                _ => None,
            };
            (name, value) = turned.map_or((name, value), |value| ("_include".into(), value));
        } else if value == "HealthcareService:providedBy" {
            value = "HealthcareService:organization";
        }
        let origin = if written == format!("{name}={value}") { Origin::Guide } else { Origin::Draft };
        if !name.contains(':') && self.starts_from_included(&name, value) {
            name += ":iterate";
        }
        if written != format!("{name}={value}") {
            self.note(origin, &written, &format!("{name}={value}"));
        }
        let parents = ("_include:iterate".to_owned(), PARENTS.to_owned());
        // By the translation, so that the `self` and `next` links ask for the same.
        let wants_parents = (name.as_str(), value) == ("_include:iterate", "HealthcareService:organization")
            && !self.written.contains(&parents)
            && !self.pairs.contains(&parents);
        self.pairs.push((name, value.into()));
        if wants_parents {
            // From other types, `:iterate` is the only way to an offer's organization.
            let origin = if of_offers { Origin::Draft } else { Origin::Guide };
            self.note_addition(origin, &written, &parents);
            self.pairs.push(parents);
        }
    }

    /// Whether an include cannot apply to the matches, and so must mean what other includes bring.
    fn starts_from_included(&self, name: &str, value: &str) -> bool {
        let mut words = value.split(':');
        let source = words.next().and_then(ResourceType::parse);
        source.zip(words.next()).and_then(|(source, code)| Parameter::find(source, code)).is_some_and(
            |found| match name {
                "_include" => found.resource_type != self.searched,
                _ => !found.targets.contains(&self.searched),
            },
        )
    }

    /// As sent, `identifier=1_count=5` would silently find nothing. After an `&` or a `?`, a name is
    /// part of the value, as in a URL. A plain word such as `type` counts only when run onto a code.
    fn refuse_missing_ampersand(&self, name: &str, value: &str) -> Result<(), Message> {
        let Some((before, _)) = value.split_once('=') else { return Ok(()) };
        let is_coded = Parameter::find(self.searched, name).is_some_and(|found| found.kind == Kind::Token);
        let codes = ResourceType::ALL.into_iter().flat_map(Parameter::all_of).map(|parameter| parameter.code);
        let mut names = codes.chain(CONTROLS).chain(["_revincluded", "speciality"]);
        let ends_with = |name: &&str| {
            before.rsplit_once(name).is_some_and(|(start, after)| {
                let is_run_on = is_coded && start.ends_with(|last: char| last.is_ascii_digit());
                (name.contains(['_', '-']) || is_run_on)
                    && !start.contains(['&', '?'])
                    && (after.is_empty() || after.starts_with(':'))
            })
        };
        names.find(ends_with).map_or(Ok(()), |name| Err(catalogue::search_missing_ampersand(name, value)))
    }

    fn trimmed<'a>(&mut self, text: &'a str) -> &'a str {
        let trimmed = text.trim();
        if trimmed.len() < text.len() {
            self.add_note(catalogue::search_spaces_trimmed());
        }
        trimmed
    }

    fn note(&mut self, origin: Origin, written: &str, meant: &str) {
        self.add_note(match origin {
            Origin::Draft => catalogue::search_draft_spelling(written, meant),
            Origin::Guide => catalogue::search_guide_spelling(written, meant),
        });
    }

    fn note_addition(&mut self, origin: Origin, written: &str, (name, value): &(String, String)) {
        let added = format!("{name}={value}");
        self.add_note(match origin {
            Origin::Draft => catalogue::search_draft_addition(written, added),
            Origin::Guide => catalogue::search_guide_addition(written, added),
        });
    }

    /// Each level has its own limit, so that many warnings cannot hide what strict handling refuses.
    fn add_note(&mut self, note: Message) {
        const MOST: usize = 100;
        let level = note.level();
        let alike = self.notes.iter().filter(|earlier| earlier.level() == level);
        if alike.count() < MOST && !self.notes.contains(&note) {
            self.notes.push(note);
        }
    }
}

/// The type that a name means whatever its case: ANS has printed `Healthcareservice`.
fn type_named(name: &str) -> Option<ResourceType> {
    ResourceType::ALL.into_iter().find(|known| known.name().eq_ignore_ascii_case(name))
}

/// Of `Type:parameter:Target`, the second word is left alone: `location` is a parameter too.
fn with_proper_types(include: &str) -> String {
    let words = include.split(':').enumerate().map(|(index, word)| {
        type_named(word).filter(|_| index != 1 && include.contains(':')).map_or(word, |known| known.name())
    });
    words.collect::<Vec<_>>().join(":")
}
