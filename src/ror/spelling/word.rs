//! A word where a code belongs. It would match nothing in silence, and under `:not` everything.

use super::Speller;
use super::value::CODE_WIDTHS;
use crate::fhir::search::Parameter;
use crate::issue::catalogue;
use crate::profile::{CodeList, Concept, r4_codes};
use crate::ror::url;

/// Systems whose codes are letters, for the parameters that draw on several systems.
const LETTERED_SYSTEMS: [&str; 2] = ["TRE_R286-TypeFermeture", "TRE_R67-TypeStructure-EJ-EG"];
const EXAMPLES: usize = 8;

impl Speller<'_> {
    pub(super) fn check_code(
        &mut self,
        parameter: &'static Parameter,
        written_system: Option<&str>,
        code: &str,
    ) {
        let system = written_system.or(parameter.system);
        let is_among = |codes: &str| codes.split(' ').any(|known| known.eq_ignore_ascii_case(code));
        if parameter.is_boolean {
            if !is_among("true false") {
                self.mistake = Some(catalogue::search_invalid_boolean(code));
            }
        } else if let Some(codes) = system.filter(|_| system == parameter.system).and_then(r4_codes) {
            if !is_among(codes) {
                self.mistake = Some(catalogue::search_code_not_listed(code, codes.replace(' ', ", ")));
            }
        } else if !code.bytes().all(|byte| byte.is_ascii_digit() || byte == b'.') {
            let list = system.and_then(|system| self.profiles.code_system(system));
            let is_word = match list {
                // Anyone may invent a tag, so only the name of a region is a mistake.
                Some(list) if parameter.code == "_tag" && written_system.is_none() => {
                    labelled(list, code).is_some()
                }
                Some(list) => list.concept(code).is_none() && (are_codes_known(list) || reads_as_words(code)),
                None => written_system.is_none() && reads_as_words(code) && !self.is_lettered_code(code),
            };
            if is_word {
                let refusal =
                    match list.map(|list| examples(list, code)).filter(|examples| !examples.is_empty()) {
                        Some(examples) => catalogue::search_word_for_code(code, examples),
                        None => catalogue::search_word_for_unlisted_code(code),
                    };
                self.suspect(parameter, code, refusal);
            }
        }
    }

    fn is_lettered_code(&self, code: &str) -> bool {
        let mut lists = LETTERED_SYSTEMS.iter().filter_map(|name| self.profiles.code_system(&url::nos(name)));
        lists.any(|list| list.concept(code).is_some())
    }
}

/// Whether we have the system's codes, or know that they are all numbers.
fn are_codes_known(list: &CodeList) -> bool {
    !list.concepts().is_empty() || CODE_WIDTHS.iter().any(|(name, _)| list.system.contains(name))
}

/// `SA07` and `2A004` do not: they are codes of systems that are not embedded.
fn reads_as_words(code: &str) -> bool {
    code.contains(' ') || !code.bytes().any(|byte| byte.is_ascii_digit())
}

fn labelled<'a>(list: &'a CodeList, word: &str) -> Option<&'a Concept> {
    list.concept_displayed(word).or_else(|| list.concept_displayed(&word.replace(' ', "-")))
}

/// The code that this word is the label of, or else the first few.
fn examples(list: &CodeList, word: &str) -> String {
    let concepts = labelled(list, word).map_or(list.concepts(), std::slice::from_ref);
    let shown = concepts
        .iter()
        .take(EXAMPLES)
        .map(|known| format!("{} {}", known.code, known.display).trim().to_owned());
    shown.collect::<Vec<_>>().join(", ")
}
