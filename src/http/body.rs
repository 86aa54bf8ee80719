//! Reads a request's body within its limits of size, time and memory.

use std::io::Read;
use std::time::Duration;

use actix_web::http::header::HeaderMap;
use actix_web::web::Payload;
use bytes::Bytes;
use futures_util::StreamExt;
use tokio::time::{Instant, timeout, timeout_at};

use super::budget::{BODIES, Reservation};
use super::negotiate::list;
use crate::access::Caller;
use crate::issue::{Refusal, catalogue};
use crate::runtime::blocking;

/// Any bed update is smaller. A body of up to this size is never refused for lack of memory, and
/// a larger one is handled in the queue of large requests.
pub const SMALL: usize = 64 * 1024;
const LONGEST_PAUSE: Duration = Duration::from_secs(10);
/// After one such pause, a body must keep up this many bytes a second on average.
const SLOWEST_RATE: f64 = 16.0 * 1024.0;

pub async fn read(
    payload: &mut Payload,
    headers: &HeaderMap,
    limit: usize,
    caller: &Caller,
) -> Result<Bytes, Refusal> {
    let too_large = move || Refusal::from(catalogue::body_too_large(limit));
    let gzipped = is_gzipped(headers)?;
    if list(headers, "content-length")
        .any(|length| length.parse().is_ok_and(|length: u64| length > limit as u64))
    {
        return Err(too_large());
    }
    let started = Instant::now();
    let mut body = ReservedBody::new(BODIES.reserve(caller.name()));
    loop {
        let earned = Duration::from_secs_f64(body.bytes.len() as f64 / SLOWEST_RATE);
        let deadline = (started + earned).min(Instant::now()) + LONGEST_PAUSE;
        let slow = |_| catalogue::body_too_slow();
        let Some(chunk) = timeout_at(deadline, payload.next()).await.map_err(slow)? else { break };
        let chunk = chunk.map_err(|_| catalogue::body_cut_short())?;
        if body.bytes.len() + chunk.len() > limit {
            return Err(too_large());
        }
        body.push(&chunk)?;
    }
    let body = if gzipped { blocking(move || gunzip(&body, limit)).await? } else { body };
    Ok(Bytes::from_owner(body))
}

/// Throws away what a refused client is still sending. Many read their answer only once they
/// have sent everything, and would otherwise see a broken connection in its place.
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
        (Some(coding), _) => Err(catalogue::content_encoding_unsupported(coding).into()),
    }
}

fn gunzip(body: &ReservedBody, limit: usize) -> Result<ReservedBody, Refusal> {
    let mut decoder = flate2::read::MultiGzDecoder::new(body.as_ref());
    let mut plain = ReservedBody::new(body.reservation.another());
    let mut buffer = [0; 16 * 1024];
    loop {
        match decoder.read(&mut buffer).map_err(|_| catalogue::body_not_gzip())? {
            0 => return Ok(plain),
            length if plain.bytes.len() + length > limit => {
                return Err(catalogue::body_too_large_decompressed(limit).into());
            }
            length => plain.push(&buffer[..length])?,
        }
    }
}

/// A body and its share of the budget. Only bytes that have arrived count, so announcing a body takes none.
struct ReservedBody {
    bytes: Vec<u8>,
    reservation: Reservation,
}

impl ReservedBody {
    fn new(reservation: Reservation) -> ReservedBody {
        ReservedBody { bytes: Vec::new(), reservation }
    }

    fn push(&mut self, chunk: &[u8]) -> Result<(), Refusal> {
        let length = self.bytes.len() + chunk.len();
        if length > SMALL {
            self.reservation.try_grow(length - self.bytes.len().max(SMALL))?;
        }
        self.bytes.extend_from_slice(chunk);
        Ok(())
    }
}

impl AsRef<[u8]> for ReservedBody {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::*;
    use crate::http::budget::{Budget, bodies_too_large};
    use crate::issue::Cause;

    fn hold(budget: &'static Budget, client: &str, bytes: &[u8]) -> Result<ReservedBody, Cause> {
        let mut body = ReservedBody::new(budget.reserve(Some(&client.into())));
        bytes.chunks(5000).try_for_each(|chunk| body.push(chunk)).map_err(|refusal| refusal.cause)?;
        Ok(body)
    }

    #[test]
    fn large_bodies_share_the_budget_and_small_ones_need_none() {
        static BUDGET: Budget = Budget::new(2 * SMALL, bodies_too_large);
        let hold = |client, length| hold(&BUDGET, client, &vec![0; length]);
        let first = hold("a", 2 * SMALL).unwrap();
        assert_eq!(hold("a", SMALL + 1).err(), Some(Cause::Busy));
        let second = Bytes::from_owner(hold("b", 2 * SMALL).unwrap());
        assert_eq!(hold("c", SMALL + 1).err(), Some(Cause::Busy));
        assert!(hold("a", SMALL).is_ok() && hold("c", SMALL).is_ok());
        drop(first);
        assert_eq!(hold("c", 3 * SMALL).err(), Some(Cause::Busy));
        assert!(hold("c", 2 * SMALL).is_ok());
        drop(second);
        assert!(hold("a", 2 * SMALL).and_then(|_held| hold("b", 2 * SMALL)).is_ok());
    }

    #[test]
    fn a_body_takes_from_the_budget_as_it_is_decompressed() {
        static BUDGET: Budget = Budget::new(2 * SMALL, bodies_too_large);
        let gunzipped = |length| {
            let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
            encoder.write_all(&vec![0; length]).unwrap();
            let body = hold(&BUDGET, "a", &encoder.finish().unwrap()).unwrap();
            gunzip(&body, usize::MAX).map(|plain| plain.bytes.len()).map_err(|refusal| refusal.cause)
        };
        assert_eq!([gunzipped(2 * SMALL + 1), gunzipped(2 * SMALL)], [Err(Cause::Busy), Ok(2 * SMALL)]);
    }
}
