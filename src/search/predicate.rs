//! One value of a criterion: how it is written, and which values of a resource it accepts.

use jiff::Timestamp;
use smol_str::{SmolStr, StrExt};

use super::near::{Point, latitude_span};
use super::number::{Number, finite, quantity};
use super::query::Options;
use super::term::{OrderedFloat, Period, System, Value};
use super::text::{forms, has_sign, plain_form};

use crate::fhir::date::DateTime;
use crate::fhir::search::Identifier;
use crate::fhir::search::{Kind, Parameter};
use crate::fhir::search::{split, unescape};
use crate::fhir::{Id, Key, ResourceType, split_absolute};
use crate::issue::{Message, catalogue};
use crate::ror::geography::is_insee_code;
use crate::text::fold;

const DEFAULT_RADIUS_KM: f64 = 10.0;

#[derive(Clone, Debug)]
pub enum Predicate {
    /// Any value at all.
    Present,
    Token(Token),
    /// The start of an identifier's value, in any system.
    IdentifierStart(SmolStr),
    Text(Comparison, String),
    /// Text whose punctuation counts, so that a write to `Covid+` never reaches `Covid-`.
    Signed(Comparison, String),
    Number(Prefix, Number),
    Date(Prefix, Period),
    /// An id, or the target of a reference. The index answers these from its slots.
    Key(Key),
    Near(Point, f64),
    /// Becomes [`Predicate::Near`] once the index has found the commune's centre.
    NearCommune(SmolStr, f64),
}

#[derive(Clone, Debug, Default)]
pub struct Token {
    /// `None` for any system, and empty for none.
    system: Option<String>,
    /// Empty for any code.
    code: SmolStr,
    /// The system and code of an identifier's type.
    of_type: Option<(String, String)>,
    /// Whether [`Token::respellings`] may stand in for it. Never in the criteria of a write.
    may_be_respelt: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Comparison {
    Starts,
    Ends,
    Contains,
    Equals,
    /// With case and accents.
    Exact,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Prefix {
    Eq,
    Ne,
    Gt,
    Lt,
    Ge,
    Le,
    Sa,
    Eb,
    Ap,
}

/// How to read a criterion's values, as its modifier or its `_filter` operator says.
#[derive(Clone, Copy, Default)]
pub struct ValueSyntax {
    pub comparison: Option<Comparison>,
    pub prefix: Option<Prefix>,
    pub of_type: bool,
    pub target: Option<ResourceType>,
}

impl Predicate {
    /// Adds what one value, between commas, stands for.
    pub fn parse(
        parameter: &Parameter,
        syntax: ValueSyntax,
        text: &str,
        options: &Options,
        predicates: &mut Vec<Predicate>,
    ) -> Result<(), Message> {
        let prefixed = || match (syntax.prefix, text.split_at_checked(2)) {
            (Some(prefix), _) => (prefix, text),
            (None, Some((head, rest))) => Prefix::parse(head).map_or((Prefix::Eq, text), |head| (head, rest)),
            (None, None) => (Prefix::Eq, text),
        };
        predicates.push(match parameter.kind {
            Kind::Token if parameter.is_id() => {
                let id = Id::parse(text).ok_or_else(|| catalogue::search_invalid_id(text))?;
                Predicate::Key(Key { resource_type: parameter.resource_type, id })
            }
            Kind::Token if syntax.comparison == Some(Comparison::Starts) => {
                Predicate::IdentifierStart(unescape(text).into())
            }
            Kind::Token => {
                let may_be_respelt = parameter.is_identifier() && !options.criteria_only;
                Predicate::Token(Token { may_be_respelt, ..Token::parse(parameter, syntax.of_type, text)? })
            }
            Kind::String => match syntax.comparison.unwrap_or(Comparison::Starts) {
                Comparison::Exact => Predicate::Text(Comparison::Exact, unescape(text).into()),
                comparison => {
                    let forms = forms(&unescape(text));
                    if forms.iter().any(String::is_empty) {
                        return Err(catalogue::search_text_without_letters(text));
                    }
                    if options.criteria_only && has_sign(text) {
                        predicates.push(Predicate::Signed(comparison, fold(&unescape(text))));
                    } else {
                        predicates.extend(forms.into_iter().map(|form| Predicate::Text(comparison, form)));
                    }
                    return Ok(());
                }
            },
            Kind::Date => {
                let (prefix, rest) = prefixed();
                let date = DateTime::parse(rest).ok_or_else(|| catalogue::search_invalid_date(text))?;
                let period = Period::of(&date, options.zone);
                Predicate::Date(
                    prefix,
                    if prefix == Prefix::Ap { widened(period, options.now) } else { period },
                )
            }
            Kind::Number => {
                let (prefix, rest) = prefixed();
                Predicate::Number(
                    prefix,
                    Number::parse(rest, None).ok_or_else(|| catalogue::search_invalid_number(text))?,
                )
            }
            Kind::Quantity => {
                let (prefix, rest) = prefixed();

                Predicate::Number(
                    prefix,
                    quantity(parameter, rest).ok_or_else(|| catalogue::search_invalid_quantity(text))?,
                )
            }
            Kind::Special if parameter.expression.is_some() => {
                near(text).ok_or_else(|| catalogue::search_invalid_position(text))?
            }
            Kind::Special => near_commune(text).ok_or_else(|| catalogue::search_invalid_commune(text))?,
            Kind::Reference => return reference(parameter, syntax, &unescape(text), options, predicates),
        });
        Ok(())
    }

    /// The code that a token asks for.
    pub fn code(&self) -> Option<&str> {
        if let Predicate::Token(token) = self { Some(&token.code) } else { None }
    }

    pub fn accepts(&self, value: &Value) -> bool {
        match (self, value) {
            (Predicate::Present, _) => true,
            (Predicate::Token(token), Value::Token { code, system: Some(system) }) => token.is(code, system),
            (Predicate::IdentifierStart(start), Value::Token { code, .. }) => {
                code.starts_with(start.as_str())
            }
            (Predicate::Text(Comparison::Exact, text), Value::Text { written, .. }) => {
                written.as_deref() == Some(text.as_str())
            }
            (Predicate::Text(comparison, text), Value::Text { folded, .. }) => comparison.holds(folded, text),
            (Predicate::Signed(comparison, text), Value::Text { written: Some(written), .. }) => {
                comparison.holds(&fold(written), text)
            }
            (Predicate::Number(prefix, number), Value::Number { value, unit, feature }) => {
                number.feature.is_none_or(|wanted| *feature == Some(wanted))
                    && number.accepts(*prefix, value.0, unit.as_deref())
            }
            (Predicate::Date(prefix, wanted), Value::Date(held)) => {
                let is_within = wanted.start <= held.start && held.end <= wanted.end;
                match prefix {
                    Prefix::Eq => is_within,
                    Prefix::Ne => !is_within,
                    Prefix::Gt => held.end > wanted.end,
                    Prefix::Lt => held.start < wanted.start,
                    Prefix::Ge => held.end > wanted.start,
                    Prefix::Le => held.start < wanted.end,
                    Prefix::Sa => held.start >= wanted.end,
                    Prefix::Eb => held.end <= wanted.start,
                    Prefix::Ap => held.start < wanted.end && held.end > wanted.start,
                }
            }
            (Predicate::Key(wanted), Value::Reference(key)) => wanted == key,
            (Predicate::Near(centre, radius), Value::Position(point)) => centre.is_within(*radius, *point),
            _ => false,
        }
    }

    /// Where a scan of values in their order can start.
    pub fn lowest(&self) -> Option<Value> {
        Some(match self {
            Predicate::Token(token) => Value::Token { code: token.code.clone(), system: None },
            Predicate::IdentifierStart(start) => Value::Token { code: start.clone(), system: None },
            Predicate::Text(Comparison::Starts | Comparison::Equals | Comparison::Exact, text) => {
                Value::Text { folded: plain_form(text).into(), written: None }
            }
            Predicate::Date(Prefix::Eq | Prefix::Gt | Prefix::Ge | Prefix::Sa | Prefix::Ap, wanted) => {
                Value::Date(Period { end: wanted.start, start: i64::MIN })
            }
            Predicate::Near(centre, radius) => Value::Position(Point {
                latitude: OrderedFloat(centre.latitude.0 - latitude_span(*radius)),
                longitude: OrderedFloat(f64::MIN),
            }),
            _ => return None,
        })
    }

    /// Whether a scan that began at [`Predicate::lowest`] can stop at this value.
    pub fn is_passed_by(&self, value: &Value) -> bool {
        match (self, value) {
            (Predicate::Token(token), Value::Token { code, .. }) => {
                !token.code.is_empty() && *code != token.code
            }
            (
                Predicate::IdentifierStart(_) | Predicate::Text(Comparison::Starts | Comparison::Equals, _),
                _,
            ) => !self.accepts(value),
            (Predicate::Text(Comparison::Exact, text), Value::Text { folded, .. }) => {
                **folded != plain_form(text)
            }
            (Predicate::Date(Prefix::Eq | Prefix::Eb, wanted), Value::Date(held)) => held.end > wanted.end,
            (Predicate::Near(centre, radius), Value::Position(point)) => {
                point.latitude.0 > centre.latitude.0 + latitude_span(*radius)
            }
            _ => false,
        }
    }
}

impl Comparison {
    fn holds(self, held: &str, wanted: &str) -> bool {
        match self {
            Comparison::Starts => held.starts_with(wanted),
            Comparison::Ends => held.ends_with(wanted),
            Comparison::Contains => held.contains(wanted),
            Comparison::Equals | Comparison::Exact => held == wanted,
        }
    }
}

impl Token {
    pub fn value(&self) -> &str {
        &self.code
    }

    pub fn accepts(&self, identifier: &Identifier) -> bool {
        self.code == identifier.value && self.allows_system(identifier.system)
    }

    pub(super) fn system(&self) -> Option<&str> {
        self.system.as_deref()
    }

    pub(super) fn code(code: &str) -> Token {
        Token { code: code.into(), ..Token::default() }
    }

    /// For `<national id>/<code>`: the national id, and this token with the code alone.
    pub(super) fn split_at_slash(&self) -> Option<(&str, Token)> {
        let (national_id, code) =
            self.code.split_once('/').filter(|(id, code)| !id.is_empty() && !code.is_empty())?;
        Some((national_id, Token { code: code.into(), ..self.clone() }))
    }

    /// What an identifier with a space at one end may have been meant as, the likeliest first: a
    /// `+` that was not percent-encoded, or a stray space. They count only if it is not stored.
    pub(super) fn respellings(&self) -> Vec<Token> {
        if !self.may_be_respelt || self.code.trim() == self.code {
            return Vec::new();
        }
        let codes = [self.code.replace(' ', "+"), self.code.trim().to_owned()];
        let codes = codes.into_iter().filter(|code| !code.is_empty());
        codes.map(|code| Token { code: code.into(), ..self.clone() }).collect()
    }

    /// Whether [`Token::value`] and [`Token::accepts`] say all there is to it.
    pub(super) fn is_plain(&self) -> bool {
        !self.code.is_empty() && self.of_type.is_none()
    }

    fn parse(parameter: &Parameter, of_type: bool, text: &str) -> Result<Token, Message> {
        let mut parts = split(text, '|').map(unescape);
        let mut token = match (of_type, [parts.next(), parts.next(), parts.next(), parts.next()]) {
            (false, [Some(code), None, ..]) => Token::code(&code),
            (false, [Some(system), Some(code), None, _]) if text != "|" => {
                Token { system: Some(system.into()), ..Token::code(&code) }
            }
            (true, [Some(system), Some(code), Some(value), None])
                if !code.is_empty() && !value.is_empty() =>
            {
                Token { of_type: Some((system.into(), code.into())), ..Token::code(&value) }
            }
            (false, _) => return Err(catalogue::search_invalid_token(text)),
            (true, _) => return Err(catalogue::search_invalid_typed_identifier(text)),
        };
        if !parameter.is_identifier() {
            token.code = token.code.to_ascii_uppercase_smolstr();
        }
        Ok(token)
    }

    fn is(&self, code: &str, system: &System) -> bool {
        (self.code.is_empty() || self.code == code)
            && self.allows_system(system.url.as_deref())
            && self.of_type.as_ref().is_none_or(|(type_system, type_code)| {
                // The profiles fix the type's code but not its system, so data may leave that out.
                let held = system.type_system.as_ref();
                (type_system.is_empty() || held.is_none_or(|held| held == type_system))
                    && system.type_code.as_ref().is_some_and(|held| held.eq_ignore_ascii_case(type_code))
            })
    }

    fn allows_system(&self, system: Option<&str>) -> bool {
        self.system.as_ref().is_none_or(|wanted| wanted == system.unwrap_or_default())
    }
}

impl Prefix {
    pub fn parse(text: &str) -> Option<Prefix> {
        Some(match text {
            "eq" => Prefix::Eq,
            "ne" => Prefix::Ne,
            "gt" => Prefix::Gt,
            "lt" => Prefix::Lt,
            "ge" => Prefix::Ge,
            "le" => Prefix::Le,
            "sa" => Prefix::Sa,
            "eb" => Prefix::Eb,
            "ap" => Prefix::Ap,
            _ => return None,
        })
    }
}

/// R4 suggests a tenth of the gap between the date and now.
fn widened(period: Period, now: Timestamp) -> Period {
    let margin = (now.as_microsecond() - period.start).abs() / 10;
    Period { start: period.start - margin, end: period.end + margin }
}

fn near(text: &str) -> Option<Predicate> {
    let mut parts = text.split('|');
    let centre = Point::new(finite(parts.next()?)?, finite(parts.next()?)?)?;
    Some(Predicate::Near(centre, radius(parts)?))
}

fn near_commune(text: &str) -> Option<Predicate> {
    let mut parts = text.split('|');
    let code = Some(parts.next()?.to_ascii_uppercase_smolstr()).filter(|code| is_insee_code(code))?;
    Some(Predicate::NearCommune(code, radius(parts)?))
}

fn radius<'a>(mut parts: impl Iterator<Item = &'a str>) -> Option<f64> {
    let distance = parts.next().unwrap_or_default();
    let unit_in_kilometres = match parts.next().unwrap_or_default().to_ascii_lowercase().as_str() {
        "" | "km" => 1.0,
        "m" => 0.001,
        "[mi_i]" | "[mi_us]" | "mi" => 1.609344,
        _ => return None,
    };
    let radius = if distance.is_empty() { DEFAULT_RADIUS_KM } else { finite(distance)? * unit_in_kilometres };
    (radius >= 0.0 && parts.next().is_none()).then_some(radius)
}

fn reference(
    parameter: &Parameter,
    syntax: ValueSyntax,
    text: &str,
    options: &Options,
    predicates: &mut Vec<Predicate>,
) -> Result<(), Message> {
    let mut targets = parameter.targets.iter().filter(|&&target| syntax.target.is_none_or(|t| t == target));
    // The bases of this server differ only in their last segment.
    let is_own = |base: &str| origin_of(base).eq_ignore_ascii_case(origin_of(options.base_url));
    let local = split_absolute(text).filter(|(base, _)| is_own(base)).map_or(text, |(_, relative)| relative);
    if let Some(id) = Id::parse(text) {
        predicates
            .extend(targets.map(|&resource_type| Predicate::Key(Key { resource_type, id: id.clone() })));
        return Ok(());
    }
    let key = Key::parse(local).filter(|key| targets.any(|&target| target == key.resource_type));
    let url = text.contains(':').then(|| Predicate::Token(Token::code(text)));
    if key.is_none() && url.is_none() {
        return Err(catalogue::search_invalid_reference(text));
    }
    predicates.extend(key.map(Predicate::Key).into_iter().chain(url));
    Ok(())
}

fn origin_of(base: &str) -> &str {
    base.rsplit_once('/').map_or(base, |(origin, _)| origin)
}
