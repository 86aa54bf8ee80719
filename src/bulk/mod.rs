//! Many resources in and out: import, `$export` and the backup format. It knows no HTTP.

pub mod backup;
pub mod export;
pub mod import;
pub mod input;
pub mod output;

use crate::issue::Refusal;

/// A long answer, made piece by piece as it is asked for. Making a piece may block.
pub type Chunks = Box<dyn Iterator<Item = Result<Vec<u8>, Refusal>> + Send>;

const CHUNK_BYTES: usize = 256 * 1024;

/// `append` adds a little to the output each time, and says whether more may follow.
fn chunks(mut append: impl FnMut(&mut Vec<u8>) -> Result<bool, Refusal> + Send + 'static) -> Chunks {
    let mut goes_on = true;
    Box::new(std::iter::from_fn(move || {
        let mut chunk = goes_on.then(|| Vec::with_capacity(CHUNK_BYTES + CHUNK_BYTES / 8))?;
        while goes_on && chunk.len() < CHUNK_BYTES {
            let outcome = append(&mut chunk);
            goes_on = matches!(outcome, Ok(true));
            if let Err(refusal) = outcome {
                return Some(Err(refusal));
            }
        }
        Some(Ok(chunk))
    }))
}
