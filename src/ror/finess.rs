//! The national id of an establishment, from the numbers by which people know it.

/// Of a FINESS number or of a national id, with or without spaces. `None` if it is neither.
pub fn national_id(text: &str) -> Option<String> {
    let id = compact(text);
    let is_digits =
        |digits: &str, length| digits.len() == length && digits.bytes().all(|it| it.is_ascii_digit());
    match id.split_at_checked(1)? {
        _ if is_finess(&id) => Some(format!("1{id}")),
        ("1", finess) if is_finess(finess) => Some(id),
        // Without its check digit, a SIREN could not be told from a FINESS number with a digit too many.
        ("2", siren) if is_digits(siren, 9) && passes_luhn(siren) => Some(id),
        ("3" | "4", siret_or_practice) if is_digits(siret_or_practice, 14) => Some(id),
        _ => None,
    }
}

/// The FINESS number on which a national id is built, if it is.
pub fn of_national_id(id: &str) -> Option<&str> {
    id.strip_prefix('1').filter(|number| is_finess(number))
}

/// Whether it was meant as a number, and not as a name such as `3 Rivières`.
pub fn is_meant_as_number(text: &str) -> bool {
    text.starts_with(|first: char| first.is_ascii_digit()) && text.matches(char::is_alphabetic).count() <= 2
}

pub fn compact(text: &str) -> String {
    text.replace(char::is_whitespace, "").to_ascii_uppercase()
}

/// A département, which is `2A` or `2B` in Corsica, and seven digits.
fn is_finess(number: &str) -> bool {
    let digits = number.strip_prefix("2A").or(number.strip_prefix("2B")).unwrap_or(number);
    number.len() == 9 && digits.bytes().all(|byte| byte.is_ascii_digit()) && number != "000000000"
}

fn passes_luhn(digits: &str) -> bool {
    let weighed = digits.bytes().rev().zip([1, 2].into_iter().cycle()).map(|(digit, by)| (digit - b'0') * by);
    weighed.map(|product| u32::from(product / 10 + product % 10)).sum::<u32>().is_multiple_of(10)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_number_is_a_finess_or_a_national_id_or_nothing() {
        for (text, id) in [
            ("210000001", "1210000001"),
            ("21 000 000 1", "1210000001"),
            ("2a0000014", "12A0000014"),
            ("1210000001", "1210000001"),
            ("2000000018", "2000000018"),
            ("300000001800013", "300000001800013"),
        ] {
            assert_eq!(national_id(text).as_deref(), Some(id), "{text}");
        }
        for text in ["", "é", "21000001", "2100000012", "21O000001", "2C0000014", "000000000", "12100000011"]
        {
            assert_eq!(national_id(text), None, "{text}");
        }
    }
}
