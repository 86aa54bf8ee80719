//! XLSX and ODS are ZIP archives, which a small file can make very large.

use std::io::{self, Cursor, Read};

use zip::ZipArchive;

use super::damaged;
use crate::issue::{Refusal, catalogue};
use crate::limits;

/// Room for [`limits::SHEET_ROWS`] full rows of XLSX.
pub const UNPACKED_BYTES: usize = 4 * limits::BUNDLE_BYTES;

pub enum Kind {
    Xlsx,
    Ods,
}

/// Unpacks every part once without keeping it, since the sizes that an archive states may be false.
pub fn check(bytes: &[u8]) -> Result<Kind, Refusal> {
    let mut archive = ZipArchive::new(Cursor::new(bytes)).map_err(damaged)?;
    let names: Vec<String> =
        archive.file_names().map(|name| name.unwrap_or_default().to_lowercase()).collect();
    let kind = if names.iter().any(|name| is_workbook_part(name)) {
        Kind::Xlsx
    } else if names.iter().any(|name| name == "content.xml") {
        Kind::Ods
    } else {
        return Err(catalogue::workbook_of_another_kind().into());
    };
    let mut left = UNPACKED_BYTES as u64;
    for (index, name) in names.iter().enumerate() {
        let part = archive.by_index(index).map_err(damaged)?;
        let size = io::copy(&mut part.take(left + 1), &mut io::sink()).map_err(damaged)?;
        left = left.checked_sub(size).ok_or_else(|| catalogue::workbook_too_large(UNPACKED_BYTES))?;
        // calamine holds these in memory whole, at many times their size.
        let limit = match name.rsplit(['/', '\\']).next() {
            Some("sharedstrings.xml") => limits::BUNDLE_BYTES,
            Some("styles.xml" | "workbook.xml") => limits::RESOURCE_BYTES,
            _ => UNPACKED_BYTES,
        };
        if size > limit as u64 {
            return Err(catalogue::workbook_part_too_large(name, limit).into());
        }
    }
    Ok(kind)
}

pub fn is_workbook_part(name: &str) -> bool {
    name.contains("workbook") && name.ends_with(".xml")
}
