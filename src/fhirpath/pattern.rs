//! Regular expressions, charged to the budget for their worst case: the compiled size times the text's length.

use regex::{Regex, RegexBuilder};

use super::evaluate::Evaluator;
use super::{Budget, Error};
use crate::issue::catalogue;

const MAX_SIZE: usize = 1 << 20;
/// The regex crate does not report a compiled size, so we try these limits and charge the first that fits.
const SIZES: [usize; 4] = [2 << 10, 16 << 10, 128 << 10, MAX_SIZE];

pub struct Pattern {
    regex: Regex,
    steps_per_byte: usize,
}

impl Evaluator<'_, '_> {
    pub fn matches(&mut self, input: &str, source: &str) -> Result<bool, Error> {
        let pattern = Pattern::cached(&mut self.pattern, source, self.budget)?;
        self.budget.spend(input.len().saturating_mul(pattern.steps_per_byte))?;
        Ok(pattern.regex.is_match(input))
    }

    pub fn replace_matches(
        &mut self,
        input: &str,
        source: &str,
        substitution: &str,
    ) -> Result<String, Error> {
        let pattern = Pattern::cached(&mut self.pattern, source, self.budget)?;
        self.budget.spend(input.len().saturating_mul(pattern.steps_per_byte))?;
        let (substitution, groups) = (brace_groups(substitution), substitution.matches('$').count());
        let (mut output, mut copied) = (String::new(), 0);
        for captures in pattern.regex.captures_iter(input) {
            let found = captures.get_match();
            // Each further search may read to the end of the text again.
            let search = (input.len() - found.end()).saturating_mul(pattern.steps_per_byte);
            self.budget.spend_on_text(search)?;
            self.budget
                .spend_on_text(found.len().saturating_mul(groups).saturating_add(substitution.len()))?;
            output.push_str(input.get(copied..found.start()).unwrap_or_default());
            captures.expand(&substitution, &mut output);
            copied = found.end();
        }
        Ok(output + input.get(copied..).unwrap_or_default())
    }
}

impl Pattern {
    fn cached<'c>(
        cache: &'c mut Option<Box<Pattern>>,
        source: &str,
        budget: &mut Budget,
    ) -> Result<&'c Pattern, Error> {
        let pattern = match cache.take() {
            Some(pattern) if pattern.regex.as_str() == source => pattern,
            _ => Box::new(Pattern::compile(source, budget)?),
        };
        Ok(cache.insert(pattern))
    }

    fn compile(source: &str, budget: &mut Budget) -> Result<Pattern, Error> {
        // Folding the case of one large Unicode class takes milliseconds, before any size is checked.
        let folds_case = source
            .split("(?")
            .skip(1)
            .any(|flags| flags.chars().take_while(char::is_ascii_alphabetic).any(|flag| flag == 'i'));
        let classes = source.matches(['[', '\\']).count();
        let reading = source.len().saturating_mul(50).saturating_add(classes.saturating_mul(if folds_case {
            100_000
        } else {
            1_000
        }));
        for size in SIZES {
            budget.spend(reading.saturating_add(size))?;
            match RegexBuilder::new(source).dot_matches_new_line(true).size_limit(size).build() {
                Ok(regex) => return Ok(Pattern { regex, steps_per_byte: size / 512 }),
                Err(regex::Error::CompiledTooBig(_)) => {}
                Err(error) if error.to_string().ends_with("not supported") => {
                    return Err(Error::unsupported(catalogue::fhirpath_look_around()));
                }
                Err(_) => {
                    return Err(catalogue::fhirpath_bad_regex(source).into());
                }
            }
        }
        Err(catalogue::fhirpath_regex_too_large(source, MAX_SIZE).into())
    }
}

/// Writes `$1a` as `${1}a`, since the crate would look for a group named `1a`.
fn brace_groups(substitution: &str) -> String {
    let mut pieces = substitution.split('$');
    let mut output = pieces.next().unwrap_or_default().to_owned();
    let mut is_escaped = false;
    for piece in pieces {
        let rest = piece.trim_start_matches(|c: char| c.is_ascii_digit());
        match piece.strip_suffix(rest).filter(|group| !group.is_empty() && !is_escaped) {
            Some(group) => output.extend(["${", group, "}", rest]),
            None => output.extend(["$", piece]),
        }
        is_escaped = piece.is_empty() && !is_escaped;
    }
    output
}
