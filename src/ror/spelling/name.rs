//! Spellings of a criterion's name: chains with a colon, and parameters under other names.

use super::{Origin, Speller, type_named};
use crate::fhir::ResourceType::{self, HealthcareService, Location, Organization};
use crate::fhir::search::{Kind, Parameter};
use crate::issue::{Message, catalogue};

/// More steps than the engine takes, which refuses the rest.
const STEPS: usize = 8;

const ALIASES: [(ResourceType, &str, &str); 4] = [
    (HealthcareService, "speciality", "specialty"),
    (HealthcareService, "specific-competence", "characteristic"),
    (HealthcareService, "providedBy", "organization"),
    (Location, "adress-city", "address-city"),
];

/// A name in the guide's form.
pub struct Name {
    pub text: String,
    /// At the end of the chain, if it is known.
    pub parameter: Option<&'static Parameter>,
    /// The code system that the written name implies.
    pub system: Option<&'static str>,
    /// Where the last parameter starts in `text`, and the type that it is on.
    last: (usize, ResourceType),
    /// Whether the last step was `location:`, the draft's way.
    is_draft_ward: bool,
}

impl Speller<'_> {
    pub(super) fn name(&mut self, written: &str) -> Name {
        let mut walk = ChainWalk {
            text: String::new(),
            on: self.searched,
            origin: Origin::Guide,
            above: false,
            is_draft_ward: false,
        };
        let mut rest = written;
        for _ in 0..STEPS {
            let Some(after) = walk.reverse_step(rest).or_else(|| walk.forward_step(rest)) else { break };
            rest = after;
        }
        let (name, origin) = walk.finish(rest);
        if name.text != written {
            self.note(origin, written, &name.text);
        }
        name
    }
}

impl Name {
    /// The draft's scenarios with these two parameters mean "has such a bed".
    pub fn implied_count(&self) -> Option<String> {
        let (chain, last) = self.text.split_at(self.last.0);
        (self.is_draft_ward && matches!(last, "capacity-status" | "capacity-closing-type"))
            .then(|| format!("{chain}nb-capacity"))
    }

    pub fn has_modifier(&self, modifier: &str) -> bool {
        self.text[self.last.0..].split(':').skip(1).any(|word| word == modifier)
    }

    /// The misprint `address=postalcode=…`, which lenient handling would otherwise leave out.
    pub fn refuse_equals_for_hyphen(&self, value: &str) -> Result<(), Message> {
        let Some((word, _)) = value.split_once('=') else { return Ok(()) };
        match Parameter::find(self.last.1, &format!("{}-{word}", &self.text[self.last.0..])) {
            Some(meant) => Err(catalogue::search_equals_for_hyphen(meant.code)),
            None => Ok(()),
        }
    }
}

struct ChainWalk {
    /// The steps so far.
    text: String,
    on: ResourceType,
    origin: Origin,
    above: bool,
    is_draft_ward: bool,
}

impl ChainWalk {
    fn reverse_step<'a>(&mut self, name: &'a str) -> Option<&'a str> {
        let (source, rest) = name.strip_prefix("_has:")?.split_once(':')?;
        let (code, mut rest) = rest.split_once(':')?;
        self.on = type_named(source)?;
        if self.on.name() != source {
            self.origin = Origin::Draft;
        }
        if code == "focus" && matches!(self.on, Location | HealthcareService) {
            (self.on, self.origin) = (ResourceType::Task, Origin::Draft);
        }
        self.text += &format!("_has:{}:{code}:", self.on);
        if self.on == ResourceType::PractitionerRole
            && let Some(after) = rest.strip_prefix("_has:PractitionerRole:practitioner:")
        {
            self.text += "practitioner.";
            (self.on, self.origin, rest) = (ResourceType::Practitioner, Origin::Draft, after);
        }
        self.is_draft_ward = false;
        Some(rest)
    }

    fn forward_step<'a>(&mut self, name: &'a str) -> Option<&'a str> {
        let (head, rest) = name.split_once(['.', ':'])?;
        let next = rest.split(['.', ':']).next()?;
        let has_colon = name[head.len()..].starts_with(':');
        if self.on == HealthcareService && head == "practitioner" && !has_colon {
            // The national service lists this chain on offers.
            self.text += "_has:PractitionerRole:service:practitioner.";
            self.on = ResourceType::Practitioner;
            return Some(rest);
        }
        let parameter = Parameter::find(self.on, alias(self.on, head))?;
        // In `location:organization.name`, the second word is a parameter and not a type.
        let is_type = |named: &ResourceType| named.name() == next || parameter.targets.len() > 1;
        if has_colon && let Some(named) = type_named(next).filter(is_type) {
            let after = &rest[next.len()..];
            // ANS has printed `focus:Location:_tag`, with a colon in place of the dot.
            let is_parameter = |rest: &&str| {
                rest.split(['.', ':'])
                    .next()
                    .and_then(|code| Parameter::find(named, alias(named, code)))
                    .is_some()
            };
            let rest = after.strip_prefix('.').or(after.strip_prefix(':').filter(is_parameter))?;
            if after.starts_with(':') || named.name() != next {
                self.origin = Origin::Draft;
            }
            self.text += &format!("{}:{named}.", parameter.code);
            (self.on, self.is_draft_ward) = (named, false);
            return Some(rest);
        }
        let is_modifier = matches!(next, "missing" | "not" | "above" | "below");
        if has_colon && (is_modifier || !matches!(parameter.code, "location" | "organization")) {
            return None;
        }
        let has_next = |&&target: &&ResourceType| Parameter::find(target, alias(target, next)).is_some();
        let to = *parameter.targets.iter().find(has_next).or(parameter.targets.first())?;
        let is_draft = has_colon || head != parameter.code;
        if self.on == HealthcareService && to == Location && next == "intervention-zone" {
            self.origin = Origin::Draft;
            return Some(rest);
        }
        if is_draft {
            self.origin = Origin::Draft;
            self.above |= to == Organization;
        }
        self.text += &format!("{}.", parameter.code);
        (self.on, self.is_draft_ward) = (to, is_draft && to == Location);
        Some(rest)
    }

    fn finish(mut self, last: &str) -> (Name, Origin) {
        let (written, mut modifiers) = last.split_at(last.find(':').unwrap_or(last.len()));
        let code = alias(self.on, written);
        let parameter = Parameter::find(self.on, code);
        if modifiers == ":text" && parameter.is_some_and(|parameter| parameter.kind == Kind::String) {
            modifiers = "";
        }
        let start = self.text.len();
        self.text.extend([code, modifiers]);
        if self.above && self.on == Organization && !modifiers.contains(":above") {
            self.text += ":above";
        }
        let name = Name {
            text: self.text,
            parameter,
            system: (written == "specific-competence").then_some("TRE_R243-CompetenceSpecifique"),
            last: (start, self.on),
            is_draft_ward: self.is_draft_ward,
        };
        (name, if code == written { self.origin } else { Origin::Draft })
    }
}

fn alias(on: ResourceType, written: &str) -> &str {
    let found = ALIASES.iter().find(|(resource_type, alias, _)| *resource_type == on && *alias == written);
    found.map_or(written, |(.., code)| code)
}
