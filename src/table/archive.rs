//! XLSX and ODS are ZIP archives, which a small file can make very large.

use std::io::{self, Cursor, Read};

use foldhash::HashMap;
use zip::ZipArchive;

use super::damaged;
use crate::issue::{Refusal, catalogue};
use crate::limits;

/// Room for [`limits::SHEET_ROWS`] full rows of XLSX.
pub const UNPACKED_BYTES: usize = 4 * limits::BUNDLE_BYTES;

pub struct Archive<'a> {
    zip: ZipArchive<Cursor<&'a [u8]>>,
    /// The index and true size of each part that has not been taken, by its name in lower case.
    parts: HashMap<String, (usize, u64)>,
}

impl<'a> Archive<'a> {
    /// Unpacks every part once without keeping it, since the sizes that an archive states may be false.
    pub fn open(bytes: &'a [u8]) -> Result<Archive<'a>, Refusal> {
        let mut zip = ZipArchive::new(Cursor::new(bytes)).map_err(damaged)?;
        let (mut parts, mut left) = (HashMap::default(), UNPACKED_BYTES as u64);
        for index in 0..zip.len() {
            let part = zip.by_index(index).map_err(damaged)?;
            let name = part.name().unwrap_or_default().to_lowercase().replace('\\', "/");
            let size = io::copy(&mut part.take(left + 1), &mut io::sink()).map_err(damaged)?;
            left = left.checked_sub(size).ok_or_else(|| catalogue::workbook_too_large(UNPACKED_BYTES))?;
            // Another program might show the other one.
            if size > 0 && parts.insert(name.clone(), (index, size)).is_some() {
                return Err(damaged(name));
            }
        }
        Ok(Archive { zip, parts })
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.parts.keys().map(String::as_str)
    }

    pub fn has(&self, name: &str) -> bool {
        self.parts.contains_key(name)
    }

    /// Each part is given only once, so that many tabs cannot have one large part read for each.
    pub fn take(&mut self, name: &str, limit: usize) -> Result<impl Read, Refusal> {
        match self.parts.remove(name) {
            None => Err(damaged(name)),
            Some((_, size)) if size > limit as u64 => {
                Err(catalogue::workbook_part_too_large(name, limit).into())
            }
            Some((index, _)) => self.zip.by_index(index).map_err(damaged),
        }
    }
}
