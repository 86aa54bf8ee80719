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

    /// A census comes through a spreadsheet, which drops leading zeros. So they never count.
    pub fn of_stay(&self, number: &str) -> Pseudonym {
        self.of(&[b"stay", number.trim_start_matches('0').as_bytes()])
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
