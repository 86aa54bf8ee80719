//! Messages about stays that ended before the feed was joined, or so long ago that it has forgotten them.
//!
//! Clerks update and correct such stays for months, and no movement will follow to release a bed held for one.
//! Only PV1-45 tells them from a patient whom the census left out.

use super::DAY;
use super::event::Event;
use super::movement::{Action, Kind, Movement, Statement};
use super::register::{Draft, KEPT_FOR, Register};
use super::stay::Stay;

impl Register {
    /// Whether it adds, corrects or cancels a movement from before a discharge that the feed does not have.
    pub(super) fn amends_ended_stay(&self, draft: &Draft, event: &Event) -> bool {
        let Statement { action, movement, corrects, is_historic, .. } = &event.statement;
        let Movement { kind, time, issued, .. } = *movement;
        let may_take_a_bed = match action {
            Action::Record => corrects.unwrap_or(kind).is_arrival(),
            _ => (*action, kind) == (Action::Cancel, Kind::Transfer),
        };
        // The admission of a day patient may bear the time at which they were meant to leave.
        let margin = if corrects.is_some() { 0 } else { DAY };
        let has_ended = event.discharged.is_some_and(|end| time <= Some(end) && end < issued - margin);
        // What followed it has reached the feed, which forgets no stay in a bed.
        let is_forgotten = *is_historic && time.is_some_and(|time| time < issued - KEPT_FOR);
        let context = self.context(&draft.head);
        let is_known = |stay: &Stay| stay.may_be_open(context) || stay.was_discharged(issued, context);
        let stay = || self.stay(draft, self.follow(draft, self.key_of(event)));
        may_take_a_bed && (has_ended || is_forgotten) && !stay().is_some_and(is_known)
    }
}
