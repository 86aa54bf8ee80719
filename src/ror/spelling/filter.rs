//! Spellings inside `_filter`.

use super::{Origin, Speller};
use crate::fhir::search::{Filter, Kind, Parameter, split};
use crate::issue::{Message, catalogue};

const POSTCODE_DIGITS: usize = 5;

impl Speller<'_> {
    pub(super) fn filter(&mut self, written: &str) -> Result<String, Message> {
        let text = self.with_plus_in_zones(written);
        let parsed = Filter::parse(&text)?;
        let completed = self.without_bare_values(parsed.clone());
        self.refuse_two_entries(&completed);
        let translated = self.translate(completed, self.is_counted);
        Ok(if translated == parsed { text.into() } else { translated.to_string() })
    }

    fn without_bare_values(&mut self, filter: Filter) -> Filter {
        match filter {
            Filter::And(operands) => {
                Filter::And(operands.into_iter().map(|f| self.without_bare_values(f)).collect())
            }
            Filter::Not(inner) => Filter::Not(Box::new(self.without_bare_values(*inner))),
            Filter::Or(operands) => {
                let mut kept: Vec<Filter> = Vec::new();
                for operand in operands {
                    if let (Filter::Value(value), Some(last)) = (&operand, kept.last_mut())
                        && add_alternative(last, value)
                    {
                        self.add_note(catalogue::filter_test_repeated());
                    } else {
                        kept.push(self.without_bare_values(operand));
                    }
                }
                <[Filter; 1]>::try_from(kept).map_or_else(Filter::Or, |[only]| only)
            }
            other => other,
        }
    }

    /// In `(status eq 1 and count gt 2) and (status eq 3 and count gt 4)`, parentheses do not keep the
    /// two indicators apart: each count would be asked of both.
    fn refuse_two_entries(&mut self, filter: &Filter) {
        let operands = match filter {
            Filter::And(operands) | Filter::Or(operands) => &operands[..],
            Filter::Not(inner) => std::slice::from_ref(&**inner),
            _ => return,
        };
        operands.iter().for_each(|operand| self.refuse_two_entries(operand));
        if !matches!(filter, Filter::And(_)) {
            return;
        }
        let enclosed = operands
            .iter()
            .filter_map(|operand| if let Filter::And(tests) = operand { Some(&tests[..]) } else { None });
        let sets: Vec<_> = enclosed.chain([operands]).map(|tests| self.tests_on_entries(tests)).collect();
        for (place, one) in sets.iter().enumerate() {
            for other in &sets[place + 1..] {
                let is_ambiguous = |(parameter, test): &&(&Parameter, &Filter)| {
                    let [own, others] = [one, other].map(|tests| {
                        let beside = tests
                            .iter()
                            .filter(|(found, _)| found != parameter && found.group == parameter.group);
                        beside.map(|(_, test)| *test).collect::<Vec<_>>()
                    });
                    parameter.kind == Kind::Token
                        && other.iter().any(|(found, again)| found == parameter && again != test)
                        && !(own.is_empty() || others.is_empty() || own == others)
                };
                if let Some((twice, _)) = one.iter().find(is_ambiguous) {
                    self.mistake = Some(catalogue::filter_ambiguous_entries(twice.code));
                }
            }
        }
    }

    fn tests_on_entries<'f>(&mut self, operands: &'f [Filter]) -> Vec<(&'static Parameter, &'f Filter)> {
        let on_entry = |test: &'f Filter| {
            let Filter::Test { name, .. } = test else { return None };
            Some((self.name(name).parameter.filter(|found| found.group.is_some())?, test))
        };
        operands.iter().filter_map(on_entry).collect()
    }

    /// `is_counted` says whether a condition on `nb-capacity` holds together with this part.
    fn translate(&mut self, filter: Filter, is_counted: bool) -> Filter {
        let is_counted = is_counted || counts(&filter);
        let mut each =
            |operands: Vec<Filter>| operands.into_iter().map(|f| self.translate(f, is_counted)).collect();
        match filter {
            Filter::And(operands) => Filter::And(each(operands)),
            Filter::Or(operands) => Filter::Or(each(operands)),
            Filter::Not(inner) => Filter::Not(Box::new(self.translate(*inner, false))),
            Filter::Test { name, operator, value } => self.test(&name, &operator, &value, is_counted),
            Filter::Value(_) => filter,
        }
    }

    fn test(&mut self, written: &str, operator: &str, value: &str, is_counted: bool) -> Filter {
        let name = self.name(written);
        let value = if operator == "pr" { value.into() } else { self.value(&name, value) };
        let test = |name: &str, operator: &str, value: &str| Filter::Test {
            name: name.into(),
            operator: operator.into(),
            value: value.into(),
        };
        let is_postcode = name.text.ends_with("address-postalcode");
        let is_short =
            |code: &str| code.len() < POSTCODE_DIGITS && code.bytes().all(|byte| byte.is_ascii_digit());
        if is_postcode && matches!(operator, "eq" | "ne") && split(&value, ',').any(is_short) {
            self.add_note(catalogue::filter_short_postcode());
            let starts = test(&name.text, "sw", &value);
            return if operator == "eq" { starts } else { Filter::Not(Box::new(starts)) };
        }
        match name.implied_count().filter(|_| operator == "eq" && !is_counted) {
            Some(count) => {
                let both = vec![test(&name.text, operator, &value), test(&count, "gt", "0")];
                self.note_addition(Origin::Draft, written, &(count, "gt0".into()));
                Filter::And(both)
            }
            None => test(&name.text, operator, &value),
        }
    }
}

/// Whether a query as a whole sets a condition on `nb-capacity`.
pub(super) fn is_counted(pairs: &[(String, String)]) -> bool {
    pairs.iter().any(|(name, value)| match name.trim() {
        "_filter" => value.contains("nb-capacity") && Filter::parse(value).is_ok_and(|found| counts(&found)),
        name => is_count(name),
    })
}

/// A bare value belongs to the test just before it: `a eq 1 and b eq 2 or 3` still asks for `a`.
fn add_alternative(filter: &mut Filter, bare: &str) -> bool {
    let repeated = |test: &Filter| {
        let Filter::Test { name, operator, value } = test else { return None };
        // `ne 1 or 2` would hold for everything, and `or b=2` is a test that was mistyped.
        if operator == "ne" || bare.contains('=') {
            return None;
        }
        let is_coded = !bare.contains('|') && !value.starts_with(|c: char| c.is_ascii_digit());
        let system = value.rsplit_once('|').filter(|_| is_coded).map(|(system, _)| format!("{system}|"));
        let value = system.unwrap_or_default() + bare;
        Some(Filter::Test { name: name.clone(), operator: operator.clone(), value })
    };
    if let Some(alternative) = repeated(filter) {
        *filter = Filter::Or(vec![filter.clone(), alternative]);
    } else if let Filter::Or(operands) = filter
        && let Some(alternative) = operands.last().and_then(repeated)
    {
        operands.push(alternative);
    } else if let Filter::And(operands) | Filter::Or(operands) = filter {
        return operands.last_mut().is_some_and(|last| add_alternative(last, bare));
    } else {
        return false;
    }
    true
}

/// Whether every way for the filter to hold sets a condition on `nb-capacity`.
fn counts(filter: &Filter) -> bool {
    match filter {
        Filter::And(operands) => operands.iter().any(counts),
        Filter::Or(operands) => operands.iter().all(|one| matches!(one, Filter::Value(_)) || counts(one)),
        Filter::Not(inner) => matches!(**inner, Filter::Test { .. }) && counts(inner),
        Filter::Test { name, operator, .. } => operator != "pr" && is_count(name),
        Filter::Value(_) => false,
    }
}

fn is_count(name: &str) -> bool {
    let ward = name.strip_suffix("nb-capacity").and_then(|chain| chain.strip_suffix(['.', ':']));
    ward.is_some_and(|ward| ward.ends_with("location") || ward.ends_with("Location"))
}
