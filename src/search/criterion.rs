//! One criterion: a name with its chain and modifiers, and values.

use super::condition::{Condition, Link, Test};
use super::predicate::{Comparison, Predicate, Prefix, ValueSyntax};
use super::query::Options;
use crate::fhir::ResourceType;
use crate::fhir::search::split;
use crate::fhir::search::{Kind, Parameter};
use crate::issue::{Cause, Refusal, catalogue};

/// References that one criterion may follow, by chain or `_has`.
const CHAIN_LINKS: usize = 4;

pub struct Criterion<'a> {
    /// In a `_filter`.
    pub operator: Option<&'a str>,
    pub value: &'a str,
    pub options: &'a Options<'a>,
}

#[derive(Default)]
struct Modifiers {
    syntax: ValueSyntax,
    /// The value that asks for presence: `false` after `:missing`, `true` after `pr`.
    present_if: Option<&'static str>,
    not: bool,
    above: bool,
}

impl Criterion<'_> {
    pub fn parse(&self, resource_type: ResourceType, name: &str) -> Result<Condition, Refusal> {
        self.parse_from(resource_type, name, 0)
    }

    fn parse_from(&self, from: ResourceType, name: &str, links: usize) -> Result<Condition, Refusal> {
        if links > CHAIN_LINKS {
            return Err(catalogue::search_chain_too_long(CHAIN_LINKS).into());
        }
        if name == "_has" || name.starts_with("_has:") {
            self.reverse_chain(from, name, links)
        } else if let Some((head, rest)) = name.split_once('.') {
            self.chain(from, head, rest, links)
        } else {
            self.test(from, name, links)
        }
    }

    fn reverse_chain(&self, from: ResourceType, name: &str, links: usize) -> Result<Condition, Refusal> {
        let [_, source, code, rest] = name.splitn(4, ':').collect::<Vec<_>>()[..] else {
            return Err(catalogue::search_malformed_has().into());
        };
        let to = resource_type(source)?;
        let parameter = reference(to, code)?;
        if !parameter.targets.contains(&from) {
            return Err(catalogue::search_wrong_target(parameter, from).into());
        }
        let inner = self.parse_from(to, rest, links + 1)?;
        // In R4 each `_has` may match another resource. Criteria on a Location or on a group must
        // meet on one, or one ward could give the status and another the count.
        let binds = inner.tests().any(|Test { parameter, .. }| {
            parameter.group.is_some() || parameter.resource_type == ResourceType::Location
        });
        Ok(Condition::Follow(Link { parameter, reverse: true, to, binds }, Box::new(inner)))
    }

    fn chain(&self, from: ResourceType, head: &str, rest: &str, links: usize) -> Result<Condition, Refusal> {
        let (code, named) = head.split_once(':').map_or((head, None), |(code, named)| (code, Some(named)));
        let parameter = reference(from, code)?;
        let named = named.map(|name| target(parameter, name)).transpose()?;
        let (mut followed, mut refusal) = (Vec::new(), None);
        // Without a type, the chain goes to each type that has the parameter.
        for &to in parameter.targets.iter().filter(|&&to| named.is_none_or(|named| named == to)) {
            match self.parse_from(to, rest, links + 1) {
                Ok(inner) => {
                    let link = Link { parameter, reverse: false, to, binds: true };
                    followed.push(Condition::Follow(link, Box::new(inner)));
                }
                Err(other) if other.cause == Cause::TooCostly => return Err(other),
                Err(other) if refusal.is_none() || other.cause != Cause::Unsupported => refusal = Some(other),
                Err(_) => {}
            }
        }
        refusal.filter(|_| followed.is_empty()).map_or_else(|| Ok(Condition::any(followed)), Err)
    }

    fn test(&self, from: ResourceType, name: &str, links: usize) -> Result<Condition, Refusal> {
        let mut words = name.split(':');
        let parameter = Parameter::named(from, words.next().unwrap_or_default())?;
        let mut modifiers = Modifiers::default();
        let mut others = 0;
        for word in words {
            others += usize::from(word != "above");
            modifiers.add(parameter, word, links > 0 && from == ResourceType::Organization)?;
        }
        if others > 1 || others == 1 && self.operator.is_some_and(|operator| operator != "eq") {
            return Err(catalogue::search_modifiers_conflict().into());
        }
        if let Some(operator) = self.operator {
            modifiers.add_operator(parameter, operator)?;
        }
        let predicates = match modifiers.present_if {
            Some(word) if matches!(self.value, "true" | "false") => {
                modifiers.not = self.value != word;
                vec![Predicate::Present]
            }
            Some(_) => {
                return Err(catalogue::search_invalid_boolean(self.value).into());
            }
            None => self.predicates(parameter, modifiers.syntax)?,
        };
        let test = Condition::Test(Test { parameter: parameter.indexed_as(), predicates: predicates.into() });
        let test = if modifiers.above { Condition::Above(Box::new(test)) } else { test };
        Ok(if modifiers.not { test.negated() } else { test })
    }

    fn predicates(&self, parameter: &Parameter, syntax: ValueSyntax) -> Result<Vec<Predicate>, Refusal> {
        let mut predicates = Vec::new();
        for text in split(self.value, ',') {
            if text.is_empty() {
                return Err(catalogue::search_empty_value().into());
            }
            Predicate::parse(parameter, syntax, text, self.options, &mut predicates)?;
        }
        Ok(predicates)
    }
}

impl Modifiers {
    fn add(&mut self, parameter: &Parameter, word: &str, may_go_above: bool) -> Result<(), Refusal> {
        let allowed = [
            ("missing", true),
            ("not", matches!(parameter.kind, Kind::Token | Kind::Reference)),
            ("exact", parameter.kind == Kind::String),
            ("contains", parameter.kind == Kind::String),
            ("of-type", parameter.is_identifier()),
            ("above", may_go_above),
        ];
        let allowed = allowed.into_iter().filter_map(|(word, is_allowed)| is_allowed.then_some(word));
        let mut allowed: Vec<&str> = allowed.collect();
        allowed.extend(parameter.targets.iter().map(|target| target.name()));
        match word {
            _ if !allowed.contains(&word) => {
                let hint = catalogue::suggestion(word, allowed.iter().copied());
                return Err(catalogue::search_unknown_modifier(
                    parameter.code,
                    word,
                    allowed.join(", :"),
                    hint,
                )
                .into());
            }
            "missing" => self.present_if = Some("false"),
            "not" => self.not = true,
            "exact" => self.syntax.comparison = Some(Comparison::Exact),
            "contains" => self.syntax.comparison = Some(Comparison::Contains),
            "of-type" => self.syntax.of_type = true,
            "above" => self.above = true,
            target => self.syntax.target = ResourceType::parse(target),
        }
        Ok(())
    }

    fn add_operator(&mut self, parameter: &Parameter, operator: &str) -> Result<(), Refusal> {
        let syntax = &mut self.syntax;
        match (parameter.kind, operator, Prefix::parse(operator)) {
            (_, "pr", _) => self.present_if = Some("true"),
            (Kind::Date | Kind::Number | Kind::Quantity, _, Some(prefix)) => syntax.prefix = Some(prefix),
            (Kind::String, "sw", _) => syntax.comparison = Some(Comparison::Starts),
            (Kind::Token, "sw", _) if parameter.is_identifier() => {
                syntax.comparison = Some(Comparison::Starts)
            }
            (Kind::String, "ew", _) => syntax.comparison = Some(Comparison::Ends),
            (Kind::String, "co", _) => syntax.comparison = Some(Comparison::Contains),
            (_, "eq" | "ne", _) | (Kind::Reference, "re", _) => {
                syntax.comparison.get_or_insert(Comparison::Equals);
                self.not |= operator == "ne";
            }
            (kind, ..) => {
                return Err(
                    catalogue::search_unsupported_operator(operator, parameter.code, kind.name()).into()
                );
            }
        }
        Ok(())
    }
}

pub fn resource_type(name: &str) -> Result<ResourceType, Refusal> {
    ResourceType::parse(name).ok_or_else(|| {
        let hint = catalogue::suggestion(name, ResourceType::ALL.map(ResourceType::name));
        catalogue::search_unknown_type(name, hint).into()
    })
}

pub fn reference(from: ResourceType, code: &str) -> Result<&'static Parameter, Refusal> {
    let parameter = Parameter::named(from, code)?;
    if parameter.kind != Kind::Reference {
        return Err(catalogue::search_not_a_reference(parameter).into());
    }
    Ok(parameter)
}

pub fn target(parameter: &Parameter, name: &str) -> Result<ResourceType, Refusal> {
    let target = resource_type(name)?;
    if !parameter.targets.contains(&target) {
        return Err(catalogue::search_wrong_target(parameter, target).into());
    }
    Ok(target)
}
