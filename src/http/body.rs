//! Reads a request's body within its limits of size and time.

use std::io::Read;
use std::time::Duration;

use actix_web::http::header::HeaderMap;
use actix_web::web::Payload;
use bytes::{Bytes, BytesMut};
use futures_util::StreamExt;
use tokio::time::{Instant, timeout, timeout_at};

use super::negotiate::list;
use crate::gateway::blocking;
use crate::refusal::{Cause, Refusal};
use crate::text::quoted;

/// The longest pause within a body.
const PAUSE: Duration = Duration::from_secs(10);
/// Past its first `PAUSE`, a body must keep up this many bytes a second on average.
const SLOWEST_RATE: f64 = 16.0 * 1024.0;

pub async fn read(payload: &mut Payload, headers: &HeaderMap, limit: usize) -> Result<Bytes, Refusal> {
    let too_large = move || Refusal::too_large("The body", limit);
    let gzipped = is_gzipped(headers)?;
    if list(headers, "content-length")
        .any(|length| length.parse().is_ok_and(|length: u64| length > limit as u64))
    {
        return Err(too_large());
    }
    let started = Instant::now();
    let mut body = BytesMut::new();
    loop {
        let earned = Duration::from_secs_f64(body.len() as f64 / SLOWEST_RATE);
        let deadline = (started + earned).min(Instant::now()) + PAUSE;
        let slow = |_| Refusal::new(Cause::TimedOut, "The body arrived too slowly");
        let Some(chunk) = timeout_at(deadline, payload.next()).await.map_err(slow)? else { break };
        let chunk = chunk
            .map_err(|error| Refusal::new(Cause::Malformed, format!("The body was cut short: {error}")))?;
        if body.len() + chunk.len() > limit {
            return Err(too_large());
        }
        body.extend_from_slice(&chunk);
    }
    if !gzipped {
        return Ok(body.freeze());
    }
    blocking(move || {
        let mut plain = Vec::new();
        let read =
            flate2::read::MultiGzDecoder::new(&body[..]).take(limit as u64 + 1).read_to_end(&mut plain);
        match read {
            Err(error) => Err(Refusal::new(Cause::Malformed, format!("The body is not valid gzip: {error}"))),
            Ok(length) if length > limit => Err(Refusal::too_large("The body, once decompressed,", limit)),
            Ok(_) => Ok(plain.into()),
        }
    })
    .await
}

/// Throws away what a refused client is still sending. Many read their answer only once they
/// have sent everything, and would else see a broken connection in its place.
pub async fn discard(payload: &mut Payload) {
    let drain =
        async { while let Ok(Some(Ok(_))) = timeout(Duration::from_millis(100), payload.next()).await {} };
    let _ = timeout(Duration::from_secs(1), drain).await;
}

fn is_gzipped(headers: &HeaderMap) -> Result<bool, Refusal> {
    let mut codings =
        list(headers, "content-encoding").filter(|coding| !coding.eq_ignore_ascii_case("identity"));
    match (codings.next(), codings.next()) {
        (None, _) => Ok(false),
        (Some(coding), None) if coding.eq_ignore_ascii_case("gzip") => Ok(true),
        (Some(coding), _) => {
            let message = format!("The Content-Encoding is {}; only gzip is taken, once", quoted(coding));
            Err(Refusal::new(Cause::UnsupportedMediaType, message))
        }
    }
}
