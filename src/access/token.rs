//! The gateway's own tokens, and keeping every kind of token out of the log.

use std::borrow::Cow;
use std::sync::LazyLock;

use regex::Regex;
use ring::digest::{SHA256, digest};
use ring::rand::{SystemRandom, generate};

/// Lets a secret scanner, and [`without_tokens`], know a token when it sees one.
const PREFIX: &str = "ror_";
/// How the base64 of a JSON object, and so every JWT, begins.
const JWT_PREFIX: &str = "eyJ";

/// Lines wait in memory while nobody reads the log, so their length has a bound too.
const LONGEST_LOGGED: usize = 1024;

pub fn new_token() -> Result<String, &'static str> {
    let random = generate::<[u8; 32]>(&SystemRandom::new()).map_err(|_| "the system gives no randomness")?;
    Ok(format!("{PREFIX}{}", hex(&random.expose())))
}

/// A token is 256 random bits, so a slow hash or a salt would add nothing.
pub fn hash_of(token: &str) -> String {
    hex(digest(&SHA256, token.as_bytes()).as_ref())
}

/// For text of a client's, who may have put a token anywhere by mistake.
pub fn without_tokens(text: &str) -> Cow<'_, str> {
    static TOKEN: LazyLock<Option<Regex>> = LazyLock::new(|| {
        Regex::new(&format!(r"(?-u){PREFIX}[0-9a-f]{{16,}}|{JWT_PREFIX}[\w-]{{12}}[\w.-]*")).ok()
    });
    if !text.contains(PREFIX) && !text.contains(JWT_PREFIX) {
        return text.into();
    }
    TOKEN.as_ref().map_or_else(Cow::default, |token| token.replace_all(text, "[token]"))
}

/// A client's text as the log may have it: without tokens, and cut where it is long.
pub fn loggable(text: &str) -> Cow<'_, str> {
    let text = without_tokens(text);
    if text.len() <= LONGEST_LOGGED {
        return text;
    }
    let end = (0..=LONGEST_LOGGED).rfind(|&end| text.is_char_boundary(end)).unwrap_or_default();
    format!("{}…", &text[..end]).into()
}

fn hex(bytes: &[u8]) -> String {
    let digits = bytes.iter().flat_map(|byte| [byte >> 4, byte & 15]);
    digits.filter_map(|digit| char::from_digit(digit.into(), 16)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_hash_is_that_of_sha256sum() {
        assert_eq!(hash_of("abc"), "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad");
    }

    #[test]
    fn only_tokens_are_taken_out() {
        let text = format!("/a/{}/b eyJhbGciOiJFUzI1NiJ9.e30.c2ln error_code keyJ", new_token().unwrap());
        assert_eq!(without_tokens(&text), "/a/[token]/b [token] error_code keyJ");
    }
}
