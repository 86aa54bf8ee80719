//! What a number format or a font makes of a cell's value. A cell is read as it is shown.

use calamine::{ExcelDateTime, ExcelDateTimeType};

use super::cell::{Cell, LONGEST_TITLE};
use crate::issue::catalogue;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Style {
    pub format: NumberFormat,
    pub font: Font,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum NumberFormat {
    #[default]
    Plain,
    /// It shows 1 as `100 %`.
    Percent,
    /// It shows 1 as `1 %`.
    PercentSign,
    DateOrTime,
    /// It shows nothing, as `;;;`.
    Blank,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Font {
    pub is_struck_out: bool,
    /// Superscript or subscript, as the mark of a footnote.
    pub is_raised: bool,
}

/// A text whose runs may have fonts of their own.
#[derive(Clone, Default)]
pub struct RichText {
    text: String,
    /// Where the font changes. `None`, as at the start, is the cell's own.
    runs: Vec<(usize, Option<Font>)>,
}

impl NumberFormat {
    /// One of those that Excel knows by number, and does not spell out.
    pub fn built_in(id: usize) -> NumberFormat {
        match id {
            9 | 10 => NumberFormat::Percent,
            14..=22 | 27..=36 | 45..=47 | 50..=58 => NumberFormat::DateOrTime,
            _ => NumberFormat::Plain,
        }
    }

    /// By the first section of its code that is for positive numbers.
    pub fn of_code(code: &str) -> NumberFormat {
        // Such a first section only hides zeros.
        let code = code.strip_prefix(r#"[=0]"";"#).or(code.strip_prefix("[=0];")).unwrap_or(code);
        let (mut letters, mut found) = (code.chars(), NumberFormat::Blank);
        while let Some(letter) = letters.next() {
            let literal: String = match letter {
                ';' => return found,
                '%' => return NumberFormat::Percent,
                'd' | 'm' | 'y' | 'h' | 's' | 'D' | 'M' | 'Y' | 'H' | 'S' => return NumberFormat::DateOrTime,
                '"' => letters.by_ref().take_while(|&it| it != '"').collect(),
                '\\' => letters.next().into_iter().collect(),
                // Padding, a colour or a condition.
                '_' | '*' | '[' => {
                    letters.find(|&it| letter != '[' || it == ']');
                    continue;
                }
                _ => letter.into(),
            };
            if literal.contains('%') {
                found = NumberFormat::PercentSign;
            } else if found == NumberFormat::Blank && !literal.trim().is_empty() {
                found = NumberFormat::Plain;
            }
        }
        if found == NumberFormat::Blank { NumberFormat::Plain } else { found }
    }

    /// A date is a number of days from 1900, or from 1904.
    pub fn show(self, number: f64, is_1904: bool) -> Cell {
        let percent = |number| Cell::of(&format!("{} %", Cell::of_number(number).text().unwrap_or_default()));
        match self {
            NumberFormat::Plain => Cell::of_number(number),
            NumberFormat::Percent => percent(number * 100.0),
            NumberFormat::PercentSign => percent(number),
            NumberFormat::Blank => Cell::unreadable(catalogue::cell_value_not_shown()),
            NumberFormat::DateOrTime if (0.0..1.0).contains(&number) => Cell::of_time(number * 86_400.0),
            NumberFormat::DateOrTime if (367.0..2_958_466.0).contains(&number) => {
                let (year, month, day, hour, minute, second, millisecond) =
                    ExcelDateTime::new(number, ExcelDateTimeType::DateTime, is_1904).to_ymd_hms_milli();
                let [month, day, hour, minute, second] = [month, day, hour, minute, second].map(u16::from);
                Cell::of_date([year, month, day, hour, minute, second], millisecond != 0)
            }
            NumberFormat::DateOrTime => Cell::unreadable(catalogue::cell_holds_no_date()),
        }
    }
}

impl Font {
    pub fn show(self, cell: Cell) -> Cell {
        match cell.text() {
            Some(text) if self != Font::default() => RichText::from(text).show(self),
            _ => cell,
        }
    }
}

impl From<&str> for RichText {
    fn from(text: &str) -> RichText {
        let mut rich = RichText::default();
        rich.push(text, None);
        rich
    }
}

impl RichText {
    pub fn push(&mut self, text: &str, font: Option<Font>) {
        if text.is_empty() || self.text.len() >= LONGEST_TITLE {
            return;
        }
        if self.runs.last().and_then(|(_, last)| *last) != font {
            self.runs.push((self.text.len(), font));
        }
        self.text.extend(text.chars().take(LONGEST_TITLE));
    }

    /// Whatever its fonts.
    pub fn plain(&self) -> &str {
        &self.text
    }

    /// What is struck out is left out, and raised digits stay raised, so that `3¹` is not 31.
    pub fn show(&self, of_cell: Font) -> Cell {
        const RAISED: [char; 10] = ['⁰', '¹', '²', '³', '⁴', '⁵', '⁶', '⁷', '⁸', '⁹'];
        if (self.runs.is_empty() && of_cell == Font::default()) || self.text.len() >= LONGEST_TITLE {
            return Cell::of(&self.text);
        }
        let (mut shown, mut font, mut runs) = (String::new(), of_cell, self.runs.iter().peekable());
        for (offset, letter) in self.text.char_indices() {
            if let Some((_, next)) = runs.next_if(|(start, _)| *start == offset) {
                font = next.unwrap_or(of_cell);
            }
            match letter.to_digit(10) {
                _ if font.is_struck_out => {}
                Some(digit) if font.is_raised => shown.push(RAISED[digit as usize]),
                _ => shown.push(letter),
            }
        }
        match Cell::of(&shown) {
            // It could mean 0, or that nothing is reported.
            Cell::Empty if Cell::of(&self.text) != Cell::Empty => {
                Cell::unreadable(catalogue::cell_struck_out())
            }
            cell => cell,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_number_is_read_as_its_format_shows_it() {
        for (code, number, shown) in [
            ("General", 12.0, Some("12")),
            (r#"0" lits";[Red]\-0"#, 12.0, Some("12")),
            (r#"_-* #,##0\ _€_-;\-* #,##0\ _€_-"#, 12.0, Some("12")),
            (r#"[=0]"";General"#, 12.0, Some("12")),
            (r"[Red]0;0%", 12.0, Some("12")),
            (r"0\ %", 1.0, Some("100 %")),
            ("0.0%", 0.07, Some("7 %")),
            (r#"0" %""#, 85.0, Some("85 %")),
            (r"0\%", 85.0, Some("85 %")),
            (r"[$-40C]d\ mmmm\ yyyy;@", 46_381.5, Some("25/12/2026 12:00")),
            (r#"h"h"mm"#, 0.354_166_666_666_666_6, Some("08:30")),
            ("dd/mm/yyyy", 12.0, None),
            (";;;", 12.0, None),
        ] {
            assert_eq!(NumberFormat::of_code(code).show(number, false).text(), shown, "{code}");
        }
    }

    #[test]
    fn a_run_without_a_font_has_that_of_its_cell() {
        let mut text = RichText::from("1");
        text.push("0", Some(Font::default()));
        assert_eq!(text.show(Font::default()).text(), Some("10"));
        assert_eq!(text.show(Font { is_struck_out: true, is_raised: false }).text(), Some("0"));
        assert_eq!(text.show(Font { is_struck_out: false, is_raised: true }).text(), Some("¹0"));
    }
}
