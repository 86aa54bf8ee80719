//! Messages about stays that ended before the feed was joined, or so long ago that it has forgotten them.
//!
//! Clerks update and correct such stays for months, and no movement will follow to release a bed held for one.
//! Only PV1-45 tells them from a patient whom the census left out.

use super::event::Event;
use super::movement::{Action, Kind, Movement, Sighting, Statement};
use super::register::{Draft, KEPT_FOR, Register};
use super::stay::Stay;
use super::{DAY, Seconds};

/// A sender that has left out PV1-45 once is expected to do so again for this long.
const HABIT: Seconds = 30 * DAY;

impl Register {
    /// Notes a sender that leaves PV1-45 empty for an inpatient who has left.
    pub(super) fn observe_discharge_time(&self, draft: &mut Draft, event: &Event) {
        let Statement { action, movement, .. } = &event.statement;
        if event.discharged.is_some() || movement.place.class != Some('I') {
            return;
        }
        let context = self.context(&draft.head);
        let has_left = match action {
            Action::Record => movement.kind == Kind::Discharge && movement.from.is_none(),
            Action::Sight(Sighting::Update) => {
                self.stay_of(draft, event).is_some_and(|stay| stay.was_discharged(movement.issued, context))
            }
            _ => false,
        };
        if has_left {
            draft.head.discharge_time_omitted = Some(draft.head.now);
        }
    }

    /// Whether this sender's update would read the same if the stay had ended without the feed's knowledge.
    /// It then only doubts the ward: a bed held for each such update would soon leave none free.
    pub(super) fn may_update_ended_stay(&self, draft: &Draft, event: &Event) -> bool {
        let head = &draft.head;
        // Of a stay that began after both, the feed would know the end.
        let may_have_ended =
            head.census.is_some_and(|census| event.admitted < Some(census.at.max(head.now - KEPT_FOR)));
        event.statement.action == Action::Sight(Sighting::Update)
            && head.discharge_time_omitted > Some(head.now - HABIT)
            && may_have_ended
            && !self.stay_of(draft, event).is_some_and(|stay| stay.may_be_open(self.context(head)))
    }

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
        may_take_a_bed && (has_ended || is_forgotten) && !self.stay_of(draft, event).is_some_and(is_known)
    }

    fn stay_of<'a>(&'a self, draft: &'a Draft, event: &Event) -> Option<&'a Stay> {
        self.stay(draft, self.follow(draft, self.key_of(event)))
    }
}
