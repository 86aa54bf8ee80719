//! Sets of row numbers.

use std::sync::Arc;

use roaring::RoaringBitmap;

/// As many as fit beside a pointer, since there is a `Rows` for every term.
const FEW: usize = 3;

/// The rows that have one term. Most terms have few, and those cost no allocation.
#[derive(Clone, Debug)]
pub enum Rows {
    Few { length: u8, rows: [u32; FEW] },
    Many(Arc<RoaringBitmap>),
}

impl Default for Rows {
    fn default() -> Rows {
        Rows::Few { length: 0, rows: [0; FEW] }
    }
}

impl Rows {
    pub fn insert(&mut self, row: u32) {
        match self {
            Rows::Many(rows) => drop(Arc::make_mut(rows).insert(row)),
            Rows::Few { length, rows } if rows[..*length as usize].contains(&row) => {}
            Rows::Few { length, rows } => match rows.get_mut(*length as usize) {
                Some(free) => (*free, *length) = (row, *length + 1),
                None => {
                    let grown: RoaringBitmap = rows.iter().copied().chain([row]).collect();
                    // A clone has no spare room, which would be half of such a small set.
                    *self = Rows::Many(Arc::new(grown.clone()));
                }
            },
        }
    }

    pub fn remove(&mut self, row: u32) {
        match self {
            Rows::Many(rows) => drop(Arc::make_mut(rows).remove(row)),
            Rows::Few { length, rows } => {
                if let Some(place) = rows[..*length as usize].iter().position(|&held| held == row) {
                    *length -= 1;
                    rows[place] = rows[*length as usize];
                }
            }
        }
    }

    pub fn is_empty(&self) -> bool {
        match self {
            Rows::Many(rows) => rows.is_empty(),
            Rows::Few { length, .. } => *length == 0,
        }
    }

    /// Those that are also in `others`.
    pub fn among(&self, others: &RoaringBitmap) -> Vec<u32> {
        match self {
            Rows::Many(rows) => (&**rows & others).into_iter().collect(),
            Rows::Few { .. } => self.iter().filter(|&row| others.contains(row)).collect(),
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = u32> {
        let (few, many) = match self {
            Rows::Few { length, rows } => (&rows[..*length as usize], None),
            Rows::Many(rows) => (&[][..], Some(&**rows)),
        };
        few.iter().copied().chain(many.into_iter().flatten())
    }
}

/// Gathers rows that come in any order, which a roaring bitmap is slow at.
#[derive(Default)]
pub struct RowCollector {
    bits: Vec<u8>,
    large: RoaringBitmap,
}

impl RowCollector {
    pub fn insert(&mut self, row: u32) {
        let byte = row as usize / 8;
        if byte >= self.bits.len() {
            self.bits.resize(byte + 1, 0);
        }
        self.bits[byte] |= 1 << (row % 8);
    }

    /// Returns the steps that it took, beyond finding the rows.
    pub fn add(&mut self, rows: &Rows) -> u64 {
        // Sets this dense are held as bits already, and are merged a word at a time.
        const LARGE: u64 = 16_384;
        match rows {
            Rows::Few { length, rows } => rows[..*length as usize].iter().for_each(|&row| self.insert(row)),
            Rows::Many(rows) if rows.len() >= LARGE => self.large |= &**rows,
            Rows::Many(rows) => rows.iter().for_each(|row| self.insert(row)),
        }
        match rows {
            Rows::Few { .. } => 0,
            Rows::Many(rows) => rows.len().min(LARGE) / 8,
        }
    }

    pub fn finish(self) -> RoaringBitmap {
        self.large | RoaringBitmap::from_lsb0_bytes(0, &self.bits)
    }
}
