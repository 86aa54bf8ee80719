//! Bearer JWTs from the operator's identity provider (RFC 7519 and 9068).

use std::sync::Arc;

use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use jsonwebtoken::errors::ErrorKind;
use jsonwebtoken::{Algorithm, Validation};
use serde::Deserialize;
use serde::de::IgnoredAny;

use super::jwks::{Key, Keys};

/// The provider's clock may be this many seconds ahead, or else its newest tokens would be refused.
const CLOCK_SKEW: f64 = 30.0;
const MALFORMED: &str = "it is not a signed JWT with well-formed claims";
const WRONG_SIGNATURE: &str = "its signature is wrong";

pub struct Provider {
    pub issuer: String,
    pub audience: String,
    pub keys: Arc<Keys>,
}

/// A key that the token itself brings or points to (`jwk`, `jku`, `x5u`) is never looked at.
#[derive(Deserialize)]
struct Header {
    alg: Algorithm,
    kid: Option<String>,
    crit: Option<IgnoredAny>,
}

#[derive(Deserialize)]
struct Claims {
    exp: Option<f64>,
    nbf: Option<f64>,
    client_id: Option<String>,
    azp: Option<String>,
}

impl Provider {
    /// The client that a valid token names. The reason for a refusal quotes nothing of the token.
    pub async fn client_id(&self, token: &str) -> Result<String, &'static str> {
        let header = header_of(token).ok_or(MALFORMED)?;
        if matches!(header.alg, Algorithm::HS256 | Algorithm::HS384 | Algorithm::HS512) {
            return Err("it is signed with a shared secret, and only RSA, ECDSA and EdDSA are taken");
        }
        let keys = self.keys.named(header.kid.as_deref()).await;
        if keys.is_empty() {
            return Err("it names no key that is known from the identity provider");
        }
        let fitting = keys.iter().filter(|key| key.algorithm.is_none_or(|only| only == header.alg));
        let mut verdicts = fitting.map(|key| self.verify(token, key, header.alg));
        let claims =
            verdicts.find(|verdict| !matches!(verdict, Err(WRONG_SIGNATURE))).ok_or(WRONG_SIGNATURE)??;

        let now = jiff::Timestamp::now().as_second() as f64;
        if claims.exp.ok_or("it has no exp")? <= now {
            return Err("it has expired");
        }
        if claims.nbf.is_some_and(|start| start > now + CLOCK_SKEW) {
            return Err("it is not valid yet");
        }
        claims.client_id.or(claims.azp).ok_or("it has neither client_id nor azp")
    }

    fn verify(&self, token: &str, key: &Key, algorithm: Algorithm) -> Result<Claims, &'static str> {
        let mut validation = Validation::new(algorithm);
        validation.set_issuer(&[&self.issuer]);
        validation.set_audience(&[&self.audience]);
        validation.set_required_spec_claims(&["iss", "aud"]);
        // The crate passes over a time that it cannot read, so the caller checks the times.
        validation.validate_exp = false;
        let decoded = jsonwebtoken::decode(token, &key.public, &validation);
        decoded.map(|decoded| decoded.claims).map_err(|error| match error.kind() {
            ErrorKind::InvalidSignature | ErrorKind::InvalidAlgorithm => WRONG_SIGNATURE,
            ErrorKind::InvalidIssuer => "it is from another issuer",
            ErrorKind::InvalidAudience => "it is for another audience",
            ErrorKind::MissingRequiredClaim(_) => "it lacks iss or aud",
            _ => MALFORMED,
        })
    }
}

fn header_of(token: &str) -> Option<Header> {
    let json = BASE64_URL_SAFE_NO_PAD.decode(token.split_once('.')?.0).ok()?;
    // No extension is understood here, so none may be critical.
    serde_json::from_slice(&json).ok().filter(|header: &Header| header.crit.is_none())
}
