//! The URLs of extensions. An unknown one is allowed, so only one that looks like a slip is reported.

use super::static_type::{Candidate, Hop, Role, StaticType};
use super::{Checker, MAX_FINDINGS, string_literal};
use crate::fhirpath::ast::{Ast, Function, Span, Step, Variable};
use crate::fhirpath::strings::StringFunction;
use crate::fhirpath::value::Value;
use crate::issue::{Message, catalogue};
use crate::text::nearest;

/// A name of this length is not the same as a known one by chance.
const DISTINCTIVE: usize = 10;
/// Edit distance is quadratic, and no known URL is this long.
const LONGEST_URL: usize = 256;

/// What is wrong with a URL, and the URLs that may have been meant.
pub struct Slip<'a> {
    pub message: Message,
    pub meant: Vec<&'a str>,
}

impl<'a> Checker<'a> {
    /// Those of these extensions that have this URL or, after a finding, the URL that was meant.
    pub(super) fn with_url(
        &mut self,
        extensions: &StaticType<'a>,
        url: &'a str,
        span: Span,
    ) -> StaticType<'a> {
        let (hop, mut url) = (Hop::Extension(url), url);
        if let Some(Slip { message, meant }) = self.url_slip(extensions, url) {
            let counterexample = extensions.route_to(Step::keeping(Ast::member("url"), Ast::string(url)));
            self.report(span, message, meant.iter().map(|url| string_literal(url)), counterexample);
            let [only] = meant[..] else { return StaticType::UNKNOWN };
            url = only;
        }
        let has_url = |candidate: &&Candidate| matches!(candidate.role, Role::Url(own) if own == url);
        let mut found: Vec<Candidate> = extensions.candidates.iter().filter(has_url).copied().collect();
        if let Some(any) = extensions.candidates.first().filter(|_| found.is_empty()) {
            let constraints = self.facts.and_then(|facts| facts.extension(url));
            found.push(Candidate { constraints, role: Role::Url(url), ..Candidate::new(any.of) });
        }
        extensions.then(hop, found).filtered()
    }

    /// `extensions` are extensions or their `url`s, and `url` is what they are compared with.
    pub(super) fn url_slip(&self, extensions: &StaticType<'a>, url: &str) -> Option<Slip<'a>> {
        let (mut declared, mut is_open, mut may_be_bare) = (Vec::new(), false, false);
        for candidate in &extensions.candidates {
            match candidate.role {
                Role::Url(own) if own == url => return None,
                Role::Url(own) => declared.push(own),
                Role::OtherUrl { may_be_bare: bare } => (is_open, may_be_bare) = (true, may_be_bare || bare),
                _ => return None,
            }
        }
        if !is_open {
            let message = catalogue::path_contradictory_url(last_segment(declared.first()?), url);
            return Some(Slip { message, meant: Vec::new() });
        }
        let facts = self.facts.filter(|_| self.findings.len() < MAX_FINDINGS)?;
        let is_bare = !url.contains(':');
        if !(is_bare && may_be_bare)
            && let Some(home) = facts.home_of(self.resource, url)
        {
            return Some(Slip { message: catalogue::path_misplaced_extension(url, home), meant: Vec::new() });
        }
        if facts.extension(url).is_some() {
            return None;
        }

        // The guide defines every URL under its own base, and an extension all its bare names.
        let base = facts.profile(self.resource).and_then(|profile| profile.url().rsplit_once('/'));
        let must_be_known = if is_bare {
            !may_be_bare
        } else {
            base.is_some_and(|(base, _)| base.split_once(':').is_some_and(|(_, base)| url.contains(base)))
        };
        let mut meant = near_miss(url, &declared);
        if meant.is_none() && !(is_bare && may_be_bare) {
            meant = near_miss(url, &facts.extension_urls());
        }
        if meant.is_none() && must_be_known {
            meant = best_guess(url, &declared);
        }
        let message = catalogue::path_unknown_extension(url, meant.map(catalogue::did_you_mean));
        // Without a guess it could be any of those that a test may usefully find absent.
        let optional = extensions.candidates.iter().filter_map(|candidate| candidate.constraints);
        let optional = optional.filter(|declared| !declared.is_required()).map(|declared| declared.url());
        match meant {
            Some(meant) => Some(Slip { message, meant: vec![meant] }),
            None => must_be_known.then(|| Slip { message, meant: optional.collect() }),
        }
    }

    /// Reports a test such as `url.endsWith('genderCapacity')`, which no extension that is declared here passes.
    pub(super) fn part_of_url(&mut self, urls: &StaticType<'a>, test: UrlTest<'a>) {
        let declared: Vec<_> = urls.candidates.iter().filter_map(Candidate::url).collect();
        let Some(part) = test.text().filter(|_| !declared.is_empty()) else { return };
        if declared.iter().any(|url| test.passes(url)) {
            return;
        }
        // The parts of a known extension are all known. Elsewhere a sender may have its own.
        let are_parts = declared.iter().any(|url| !url.contains(':'));
        let slip = match name_in(part) {
            _ if !are_parts => test.near_miss(&declared),
            name if name == part && !part.contains([':', '.']) => self.url_slip(urls, part),
            name => near_miss(name, &declared).map(|meant| unknown(part, meant)),
        };
        if let Some(Slip { message, meant }) = slip {
            self.report(
                test.span,
                message,
                meant.into_iter().map(string_literal),
                urls.route_to(test.as_filter()),
            );
        }
    }
}

/// A test of a text against a literal, such as `endsWith('capacity')`.
#[derive(Clone, Copy)]
pub struct UrlTest<'a> {
    function: StringFunction,
    literal: &'a str,
    span: Span,
}

impl<'a> UrlTest<'a> {
    pub fn of(function: Function, arguments: &'a [Ast]) -> Option<UrlTest<'a>> {
        use StringFunction::{Contains, EndsWith, Matches, MatchesFull, StartsWith};
        match (function, arguments) {
            (
                Function::Text(function @ (StartsWith | EndsWith | Contains | Matches | MatchesFull)),
                [Ast::Literal(Value::String(literal), span)],
            ) => Some(UrlTest { function, literal, span: *span }),
            _ => None,
        }
    }

    /// The text that it looks for. `None` for a pattern that is more than a text.
    pub fn text(self) -> Option<&'a str> {
        if !matches!(self.function, StringFunction::Matches | StringFunction::MatchesFull) {
            return Some(self.literal);
        }
        let text = self.literal.trim_start_matches('^').trim_end_matches('$');
        let text = text.trim_start_matches(".*").trim_end_matches(".*");
        text.chars().all(|letter| letter.is_alphanumeric() || "-/:".contains(letter)).then_some(text)
    }

    pub fn passes(self, url: &str) -> bool {
        let Some(text) = self.text() else { return true };
        match self.anchors() {
            (true, true) => url == text,
            (true, false) => url.starts_with(text),
            (false, true) => url.ends_with(text),
            (false, false) => url.contains(text),
        }
    }

    /// Whether the text must stand at the start, and at the end.
    fn anchors(self) -> (bool, bool) {
        let pattern = self.literal;
        let (is_open_before, is_open_after) = (
            pattern.trim_start_matches('^').starts_with(".*"),
            pattern.trim_end_matches('$').ends_with(".*"),
        );
        match self.function {
            StringFunction::Matches => {
                (pattern.starts_with('^') && !is_open_before, pattern.ends_with('$') && !is_open_after)
            }
            StringFunction::MatchesFull => (!is_open_before, !is_open_after),
            function => (function == StringFunction::StartsWith, function == StringFunction::EndsWith),
        }
    }

    /// The declared URL that holds this text elsewhere, or that starts or ends nearly so.
    fn near_miss(self, declared: &[&'a str]) -> Option<Slip<'a>> {
        let text = self.text().filter(|text| text.len() >= DISTINCTIVE)?;
        let (at_start, _) = self.anchors();
        let pieces = declared.iter().flat_map(|&url| {
            let cuts = url.match_indices(['/', '-']).flat_map(|(at, _)| [at, at + 1]).chain([0, url.len()]);
            cuts.map(move |cut| if at_start { &url[..cut] } else { &url[cut..] })
        });
        let nearest = pieces.filter_map(|piece| Some((distance_within(text, piece, 2)?, piece))).min();
        let holder = || declared.iter().copied().find(|url| url.contains(text));
        nearest.map(|(_, piece)| piece).or_else(holder).map(|meant| unknown(text, meant))
    }

    /// `where($this.endsWith('…'))`
    fn as_filter(self) -> Step {
        let call =
            Step::Call(Function::Text(self.function), vec![Ast::string(self.literal)], Span::default());
        let test = Ast::Path { start: Some(Box::new(Ast::Variable(Variable::This))), steps: vec![call] };
        Step::Call(Function::Where, vec![test], Span::default())
    }
}

fn unknown<'a>(written: &str, meant: &'a str) -> Slip<'a> {
    Slip {
        message: catalogue::path_unknown_extension(written, catalogue::did_you_mean(meant)),
        meant: vec![meant],
    }
}

pub fn last_segment(url: &str) -> &str {
    url.rsplit(['/', '#']).next().unwrap_or(url)
}

/// The edit distance, without regard to case, if it is at most `limit`.
pub fn distance_within(written: &str, known: &str, limit: usize) -> Option<usize> {
    if written.len().abs_diff(known.len()) > limit || written.len() > LONGEST_URL {
        return None;
    }
    Some(strsim::osa_distance(&written.to_lowercase(), &known.to_lowercase())).filter(|&found| found <= limit)
}

/// The last segment, without a version, a final slash or spaces.
fn name_in(url: &str) -> &str {
    last_segment(url.split('|').next().unwrap_or(url).trim().trim_end_matches('/'))
}

/// The known URL that differs only by its base, or by a letter or two of its name.
fn near_miss<'k>(written: &str, known: &[&'k str]) -> Option<&'k str> {
    let name = name_in(written);
    let distances = known.iter().filter_map(|&url| {
        let known_name = last_segment(url);
        let distance = match known_name.len() {
            DISTINCTIVE.. if name.ends_with(known_name) => 0,
            DISTINCTIVE.. => distance_within(name, known_name, 2)?,
            _ if written.contains(':') => return None,
            _ => distance_within(name, known_name, 1)?,
        };
        Some((distance, url))
    });
    distances.min().map(|(_, url)| url)
}

/// A looser match, for a URL that is certainly wrong: `gender` for `genderCapacityAvailable`.
fn best_guess<'k>(written: &str, known: &[&'k str]) -> Option<&'k str> {
    let name = name_in(written).to_lowercase();
    let mut longer =
        known.iter().filter(|url| name.len() >= 4 && last_segment(url).to_lowercase().contains(&name));
    if let (Some(only), None) = (longer.next(), longer.next()) {
        return Some(only);
    }
    let closest = nearest(&name, known.iter().map(|url| last_segment(url)))?;
    known.iter().copied().find(|url| last_segment(url) == closest)
}
