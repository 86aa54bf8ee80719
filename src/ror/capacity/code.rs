//! The codes that rules need by name. They are ANS's (TRE_R329 to TRE_R337).

use smol_str::SmolStr;

use super::KeyPart;

/// One code of one part of a key. A key can hold others too, since a newer package may add some.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Code {
    pub part: KeyPart,
    pub code: &'static str,
}

pub const BED: Code = Code { part: KeyPart::Type, code: "01" };
pub const PLACE: Code = Code { part: KeyPart::Type, code: "02" };

pub const INSTALLED: Code = Code { part: KeyPart::Status, code: "01" };
pub const FREE: Code = Code { part: KeyPart::Status, code: "02" };
pub const OCCUPIED: Code = Code { part: KeyPart::Status, code: "03" };
pub const RESERVED: Code = Code { part: KeyPart::Status, code: "04" };
pub const CLOSED: Code = Code { part: KeyPart::Status, code: "05" };
pub const ADDITIONAL: Code = Code { part: KeyPart::Status, code: "06" };

pub const CURRENT: Code = Code { part: KeyPart::Temporality, code: "01" };
pub const UNASSIGNED: Code = Code { part: KeyPart::Assignment, code: "01" };
pub const COVID_POSITIVE: Code = Code { part: KeyPart::Assignment, code: "02" };
pub const COVID_NEGATIVE: Code = Code { part: KeyPart::Assignment, code: "03" };

pub const WOMEN: Code = Code { part: KeyPart::Gender, code: "01" };
pub const MEN: Code = Code { part: KeyPart::Gender, code: "02" };
/// Withdrawn in favour of [`ANY_GENDER`], but still sent.
pub const ANY_GENDER_WITHDRAWN: Code = Code { part: KeyPart::Gender, code: "03" };
pub const ANY_GENDER: Code = Code { part: KeyPart::Gender, code: "04" };

pub const CAN_REOPEN: Code = Code { part: KeyPart::ClosingType, code: "01" };
pub const IN_USE: Code = Code { part: KeyPart::AdditionalBedType, code: "01" };

/// Who made a count.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Source(pub SmolStr);

impl Source {
    pub const MANUAL_ENTRY: Source = Source(SmolStr::new_static("01"));
    pub const BED_MANAGEMENT: Source = Source(SmolStr::new_static("02"));
    pub const ADMISSIONS: Source = Source(SmolStr::new_static("03"));
}
