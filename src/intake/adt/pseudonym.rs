//! Keyed hashes, which stand for the numbers of stays and movements.

use ring::hmac;

/// The first 64 bits of an HMAC-SHA-256.
pub type Pseudonym = u64;

#[derive(Clone)]
pub struct Pseudonyms(hmac::Key);

impl Pseudonyms {
    pub fn new(secret: &str) -> Pseudonyms {
        Pseudonyms(hmac::Key::new(hmac::HMAC_SHA256, secret.as_bytes()))
    }

    pub fn of_stay(&self, number: &str) -> Pseudonym {
        self.of(&[b"stay", plain(number).as_bytes()])
    }

    pub fn of(&self, parts: &[&[u8]]) -> Pseudonym {
        let mut context = hmac::Context::with_key(&self.0);
        for part in parts {
            context.update(&(part.len() as u64).to_be_bytes());
            context.update(part);
        }
        context.sign().as_ref().first_chunk().map_or(0, |first| u64::from_be_bytes(*first))
    }
}

/// A number without what a spreadsheet changes in a census: leading zeros, thousands separators and `.00`.
pub fn plain(number: &str) -> String {
    let whole =
        [".0", ",0", ".00", ",00"].into_iter().find_map(|zeros| number.strip_suffix(zeros)).unwrap_or(number);
    let groups: Vec<&str> =
        whole.split(|mark: char| mark.is_whitespace() || matches!(mark, '.' | ',')).collect();
    let is_numeric = groups.iter().all(|group| group.bytes().all(|byte| byte.is_ascii_digit()))
        && groups.iter().skip(1).all(|group| group.len() == 3);
    let number = if is_numeric { groups.concat() } else { number.to_owned() };
    number.trim_start_matches('0').to_owned()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_what_a_spreadsheet_does_to_a_number_is_undone() {
        for written in ["026000101", "26000101.0", "26\u{202f}000\u{202f}101,00", "26,000,101"] {
            assert_eq!(plain(written), "26000101", "{written}");
        }
        for own in ["V26.0", "2026.17", "26-001"] {
            assert_eq!(plain(own), own);
        }
    }
}
