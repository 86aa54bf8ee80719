//! Input and output of the offline commands.

use std::fmt::Display;
use std::fs::File;
use std::io::{self, Read, Write};
use std::path::Path;

use crate::issue::{Refusal, catalogue};
use crate::json::Json;
use crate::limits;

/// A resource or patch from a file, or from standard input for `-`.
pub fn read_json(path: &Path) -> Result<Json, Refusal> {
    Json::decode(&read(path, limits::RESOURCE_BYTES)?, None)
        .map_err(|refusal| refusal.within(catalogue::verbatim(path.display())))
}

pub fn read(path: &Path, limit: usize) -> Result<Vec<u8>, Refusal> {
    let mut bytes = Vec::new();
    let source: io::Result<Box<dyn Read>> = if path == Path::new("-") {
        Ok(Box::new(io::stdin()))
    } else {
        File::open(path).map(|file| Box::new(file) as _)
    };
    source
        .and_then(|source| source.take(limit as u64 + 1).read_to_end(&mut bytes))
        .map_err(|error| catalogue::input_file_unreadable(path.display(), error))?;
    if bytes.len() > limit {
        return Err(catalogue::input_file_too_large(path.display(), limit).into());
    }
    Ok(bytes)
}

/// Writes a line to standard output.
pub fn print(result: impl Display) -> io::Result<()> {
    writeln!(io::stdout(), "{result}")
}
