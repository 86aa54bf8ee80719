//! A stay's list of movements, worked out afresh from all that has been stated about it.
//!
//! 1. Statements apply in the order in which they were issued, so the order of their arrival does not matter.
//! 2. The census takes its turn among them, after those that had been entered by its instant.
//! 3. Whatever tells where the patient is and contradicts the list, such as the census, restarts the list from there.

use super::movement::{Action, Kind, Movement, Place, Statement};
use super::sender_clock::{Census, DRIFT, Interpretation};
use super::settings::Units;
use super::whereabouts::{Beds, Line, Whereabouts};
use super::{DAY, Seconds};

pub struct History<'a> {
    beds: Beds<'a>,
    /// Where the patient was before the first of `lines`.
    start: Whereabouts,
    /// The last arrival that a restart replaced. Earlier ones no longer matter.
    replaced: Option<Movement>,
    /// Once it has had its turn.
    census: Option<Census>,
    lines: Vec<Line>,
    /// Where a cancelled discharge or a sighting put the patient, against the list. It stands until the next movement.
    reinstated: Option<Place>,
    /// So that a repeat revives nothing.
    cancelled: Vec<Movement>,
    /// When the whole stay was cancelled.
    annulled: Option<Seconds>,
    /// How many statements have been applied.
    turn: usize,
}

/// What the census adds to a stay.
pub struct Listing<'a> {
    /// The unit in which it lists the stay.
    pub row: Option<&'a String>,
    /// Of a patient who was away. Only the census before may have told of that bed.
    pub kept_bed: Option<&'a String>,
}

impl<'a> History<'a> {
    pub fn of(
        statements: &[Statement],
        (census, listing): (Option<Census>, Listing),
        units: &'a Units,
        interpretation: Interpretation,
    ) -> History<'a> {
        let (start, replaced, lines, cancelled, annulled, turn) = Default::default();
        let beds = Beds { units, interpretation };
        let mut history = History {
            beds,
            start,
            replaced,
            census: None,
            lines,
            reinstated: None,
            cancelled,
            annulled,
            turn,
        };
        let mut statements: Vec<_> = statements.iter().collect();
        statements.sort_by_key(|statement| statement.movement.issued);
        let (later, known): (Vec<_>, Vec<_>) = (statements.into_iter())
            .partition(|it| census.is_none_or(|census| it.entered.is_after(census, interpretation)));
        known.into_iter().for_each(|statement| history.apply(statement));
        if let Some(census) = census {
            history.apply_census(census, listing);
        }
        later.into_iter().for_each(|statement| history.apply(statement));
        history
    }

    pub fn whereabouts(&self, at: Seconds) -> Whereabouts {
        let mut here = self.start.after(&self.lines, at, self.beds);
        if let Some(place) = self.reinstated.as_ref().filter(|_| here.is_open) {
            here.enter(place, self.beds);
        }
        here
    }

    /// The movements and plans that stand, in the order in which they were first told.
    pub fn movements(&self) -> impl DoubleEndedIterator<Item = &Movement> {
        self.lines.iter().map(|line| &line.movement).filter(|movement| movement.kind != Kind::Correction)
    }

    /// Whether the two say the same, whenever they said it.
    pub fn agrees_with(&self, other: &History) -> bool {
        let undated = |movement: &Movement| Movement { issued: 0, from: None, ..movement.clone() };
        (&self.start, &self.reinstated) == (&other.start, &other.reinstated)
            && self.movements().map(undated).eq(other.movements().map(undated))
    }

    fn is_cautious(&self) -> bool {
        self.beds.interpretation == Interpretation::Cautious
    }

    fn apply(&mut self, statement: &Statement) {
        self.turn += 1;
        let Statement { action, movement, entered, .. } = statement;
        match action {
            Action::Record => self.record(statement),
            Action::Relocate if statement.is_sighting() => self.follow_sighting(statement),
            Action::Relocate => {
                let here = self.whereabouts(entered.likely);
                if here.is_open && movement.place.unit.is_some() && movement.place.unit != here.place.unit {
                    self.record(statement);
                }
            }
            Action::Cancel => self.cancel(statement),
            Action::Delete => self.annul(movement.issued, |_| true),
            Action::Renumber => {}
        }
    }

    /// A patient who is seen in another bed may have been moved without a word, or the message may be wrong.
    fn follow_sighting(&mut self, Statement { movement, entered, .. }: &Statement) {
        if !self.is_cautious() {
            return;
        }
        let here = self.whereabouts(entered.likely);
        let bed = self.beds.bed_in(&movement.place.or(&here.place));
        if here.is_open && movement.time >= here.since && bed.is_some() && bed != here.bed {
            self.reinstated = Some(movement.place.clone());
        }
    }

    fn apply_census(&mut self, census: Census, Listing { row, kept_bed }: Listing) {
        self.census = Some(census);
        // By the sender's clock, a movement announced for about that instant may not have been due yet.
        let at = if self.is_cautious() { census.at - DRIFT } else { census.at };
        let mut here = self.whereabouts(at);
        let is_away = self.beds.keeps_bed(here.place.unit.as_ref()) && here.is_open;
        if is_away && kept_bed.is_some() && here.bed.as_ref() != kept_bed {
            self.restart(at, |start, _| (start.bed, start.is_origin_known) = (kept_bed.cloned(), true));
            here = self.whereabouts(at);
        }
        let agrees = match row {
            Some(_) if self.beds.keeps_bed(row) => is_away && here.is_origin_known,
            // A sheet of the wards' patients leaves out those who are in theatre just then.
            None if is_away && self.is_cautious() && here.since > Some(at - DAY) => true,
            _ => here.bed.as_ref() == row,
        };
        if !agrees || here.rival.is_some() || here.is_unplaced {
            self.restart(at, |start, beds| start.take_census(row, beds));
        }
    }

    /// Replaces the movements that have happened, which no longer explain where the patient is.
    fn restart(&mut self, at: Seconds, change: impl FnOnce(&mut Whereabouts, Beds)) {
        self.start = self.whereabouts(at).without_future();
        change(&mut self.start, self.beds);
        let replaced =
            self.lines.extract_if(.., |line| line.movement.kind.is_real() && line.movement.has_happened(at));
        let arrivals = replaced.map(|line| line.movement).filter(|movement| movement.kind.is_arrival());
        self.replaced = self.replaced.take().into_iter().chain(arrivals).max_by_key(|movement| movement.time);
        (self.annulled, self.reinstated) = (None, None);
    }

    fn restart_in(&mut self, place: &Place, statement: &Statement) {
        self.restart(statement.entered.likely, |start, beds| start.enter(place, beds));
    }

    fn record(&mut self, statement: &Statement) {
        let new = &statement.movement;
        let is_correction = new.kind == Kind::Correction;
        // After a cancelled admission, only a new admission or a later word brings the patient back.
        let is_annulled =
            new.kind == Kind::Transfer && self.is_annulled() && Some(new.issued) <= self.annulled;
        if is_annulled || self.cancelled.iter().any(|cancelled| cancelled.shares_an_id(&new.ids)) {
            return;
        }
        let known = self.movements().find(|movement| movement.is(new)).map(|movement| movement.kind);
        if known.is_none() {
            if is_correction {
                self.correct_unknown(statement);
            } else if new.kind.is_arrival() && self.is_superseded(statement) {
                return;
            }
        }
        let (turn, is_historic, is_cautious) = (self.turn, statement.is_historic, self.is_cautious());
        self.reinstated
            .take_if(|_| known.unwrap_or(new.kind).is_real() && !is_historic && new.from.is_none());
        let Some(line) = self.lines.iter_mut().find(|line| line.movement.is(new)) else {
            let movement = new.clone();
            return self.lines.push(Line { movement, first: turn, last: turn, is_correction, is_historic });
        };
        let known = &line.movement;
        if line.is_correction && !is_correction && known.issued >= new.issued {
            line.movement = Movement { kind: new.kind, ..new.updated_by(known) };
        } else if known.issued <= new.issued {
            let mut movement = known.updated_by(new);
            // A new time for a discharge readmits nobody, but if it is still to come the bed is not free either.
            if is_correction
                && known.kind == Kind::Discharge
                && known.has_happened(statement.entered.likely)
                && !is_cautious
            {
                movement.from = known.from;
            }
            *line = Line { movement, last: turn, is_correction, is_historic, ..*line };
        }
    }

    /// Whether a movement that is not in the list was followed by another that is not in it either.
    fn is_superseded(&self, statement: &Statement) -> bool {
        let time = statement.movement.time;
        let is_known_successor = |next: &Movement| {
            next.kind.is_real() && next.time > time && self.is_before_census(next.time, statement)
        };
        let is_before_census = statement.is_historic && self.is_before_census(time, statement);
        (is_before_census && !self.movements().any(is_known_successor))
            || (time.is_some()
                && time < self.replaced.as_ref().and_then(|last| last.time)
                && !self.is_cautious())
    }

    /// A correction of the current movement tells where the patient is, even if that movement never reached us.
    /// Senders often call a movement current when it is not, so on its word alone no bed is given up or occupied.
    fn correct_unknown(&mut self, statement: &Statement) {
        let Movement { time, place, .. } = &statement.movement;
        // Whatever else it corrects, such as a return from leave, its bed is later news than the census's.
        let is_news_of_bed =
            || self.start.is_open && !self.has_movement_after(None) && self.beds.bed_in(place).is_some();
        let is_current = statement.corrects.map_or_else(is_news_of_bed, Kind::is_arrival)
            && !statement.is_historic
            && !self.is_superseded(statement)
            && !self.is_annulled()
            && !self.has_movement_after(*time);
        let is_believed = match self.beds.interpretation {
            Interpretation::Likely => {
                self.start.is_open && self.whereabouts(statement.entered.likely).is_open
            }
            Interpretation::Cautious => {
                self.beds.bed_in(place).is_some() || !statement.entered.is_news_to(self.census)
            }
        };
        if is_current && is_believed {
            self.restart_in(place, statement);
        }
    }

    /// `time` is by the clock that issued `statement`.
    fn is_before_census(&self, time: Option<Seconds>, statement: &Statement) -> bool {
        let lag = statement.entered.likely - statement.movement.issued;
        self.census.is_some_and(|census| time <= Some(census.at - lag))
    }

    fn is_annulled(&self) -> bool {
        self.annulled.is_some() && !self.movements().any(|movement| movement.kind.is_arrival())
    }

    fn has_movement_after(&self, time: Option<Seconds>) -> bool {
        self.movements().any(|movement| movement.kind.is_real() && movement.time > time)
    }

    fn cancel(&mut self, statement: &Statement) {
        let named = &statement.movement;
        let is_repeat = self.cancelled.iter().any(|cancelled| match named.ids[..] {
            [] => named.time.is_some() && (cancelled.kind, cancelled.time) == (named.kind, named.time),
            _ => cancelled.shares_an_id(&named.ids),
        });
        let targets = self.targets_of(named, is_repeat);
        if is_repeat && targets.is_empty() {
            return;
        }
        let before = self.whereabouts(statement.entered.likely);
        let removed = self.remove(|line| targets.contains(&line.first));
        let removed = removed.iter().find(|movement| movement.kind != Kind::Correction);

        self.reinstated.take_if(|_| removed.is_some() && named.kind.is_real() && !statement.is_historic);
        match named.kind {
            Kind::Admission => self.cancel_admission(named, removed),
            _ if self.is_annulled() => {}
            Kind::Transfer => self.cancel_transfer(statement, removed, &before),
            Kind::Discharge => self.cancel_discharge(statement, removed.unwrap_or(named).time),
            _ => {}
        }
        self.cancelled.push(named.clone());
    }

    /// The lines that a cancellation names, each by the turn at which it was first told.
    fn targets_of(&self, named: &Movement, is_repeat: bool) -> Vec<usize> {
        let matching = |matches: &dyn Fn(&Movement) -> bool| -> Vec<&Line> {
            self.lines.iter().filter(|line| matches(&line.movement)).collect()
        };
        let mut targets = matching(&|movement| movement.shares_an_id(&named.ids));
        if named.ids.is_empty() {
            // It then means the movement of its kind at its time, or else the latest.
            targets = matching(&|movement| (movement.kind, movement.time) == (named.kind, named.time));
            if targets.is_empty() && !is_repeat {
                targets = matching(&|movement| movement.kind == named.kind);
            }
            // Of any other kind a stay has one, though it may have been sent with several times.
            if named.kind == Kind::Transfer {
                targets = targets.into_iter().max_by_key(|line| line.movement.time).into_iter().collect();
            }
        }
        targets.into_iter().map(|line| line.first).collect()
    }

    fn remove(&mut self, is_removed: impl Fn(&Line) -> bool) -> Vec<Movement> {
        let removed: Vec<_> =
            self.lines.extract_if(.., |line| is_removed(line)).map(|line| line.movement).collect();
        self.cancelled.extend(removed.iter().cloned());
        removed
    }

    fn annul(&mut self, issued: Seconds, is_removed: impl Fn(Kind) -> bool) {
        self.remove(|line| is_removed(line.movement.kind));
        (self.start, self.annulled) = (Whereabouts::default(), Some(issued));
    }

    /// It takes the whole stay with it, or one visit where the number has served for several.
    fn cancel_admission(&mut self, named: &Movement, removed: Option<&Movement>) {
        let others: Vec<_> =
            self.movements().filter(|it| it.kind == Kind::Admission).map(|it| it.time).collect();
        match removed {
            _ if others.is_empty() => self.annul(named.issued, Kind::is_real),
            Some(&Movement { time, .. }) => {
                let next = others.into_iter().filter(|other| *other >= time).min();
                self.remove(|Line { movement, .. }| {
                    movement.kind.is_real()
                        && movement.time >= time
                        && next.is_none_or(|next| movement.time < next)
                });
            }
            // It names another admission than the one that we know.
            None if self.is_cautious() => {}
            None => self.annul(named.issued, Kind::is_real),
        }
    }

    /// The list says where the patient was before. Where it cannot, the message does.
    fn cancel_transfer(&mut self, statement: &Statement, removed: Option<&Movement>, before: &Whereabouts) {
        let Statement { movement: named, is_historic, entered, .. } = statement;
        let time = removed.unwrap_or(named).time;
        if *is_historic
            || self.has_movement_after(time)
            || removed.is_some_and(|it| !it.has_happened(entered.likely))
        {
            return;
        }
        let (here, is_empty) = (self.whereabouts(entered.likely), !self.has_movement_after(None));
        let has_moved = here.place.unit != before.place.unit;
        let unit = self.unit_before(statement, before);
        let is_list_silent = match removed {
            Some(_) if !here.has_begun => true,
            // A census may have found the patient where the cancelled transfer had put them.
            Some(_) => is_empty && if here.is_open { !has_moved } else { unit.is_some() },
            None => is_empty && here.is_open && self.is_before_census(time, statement),
        };
        let is_believed = match self.beds.interpretation {
            Interpretation::Likely => is_list_silent,
            // Applied twice, this moves the patient twice, and by another clock the census has allowed for it.
            Interpretation::Cautious if is_list_silent => {
                let is_near = self.census.is_some_and(|census| entered.likely <= census.at + DRIFT);
                !(removed.is_none() && before.bed.is_some() && is_near && entered.is_news_to(self.census))
            }
            Interpretation::Cautious => {
                unit.is_some() && !(has_moved && statement.names(here.place.unit.as_ref()))
            }
        };
        if is_believed {
            let unit = unit.or(before.place.unit.as_ref()).cloned();
            self.restart_in(&Place { unit, ..named.place.clone() }, statement);
            // An earlier movement is the current one again.
            self.replaced = None;
        }
    }

    /// PV1-3 should name the unit before a cancelled transfer. But some senders put the cancelled one there, and the
    /// one before in PV1-6 or nowhere. If we cannot tell which is which, a mapped unit is the safer guess.
    fn unit_before<'s>(&self, statement: &'s Statement, before: &Whereabouts) -> Option<&'s String> {
        let named = [statement.movement.place.named_unit(), statement.previous_unit.as_ref()];
        let told = self.cancelled.iter().rev().chain(&self.replaced);
        let told = told
            .filter(|movement| movement.shares_an_id(&statement.movement.ids))
            .map(|movement| &movement.place);
        let mut cancelled = told.chain(before.is_open.then_some(&before.place)).filter_map(Place::named_unit);
        match cancelled.find(|&unit| named.contains(&Some(unit))) {
            Some(cancelled) if named[0] == Some(cancelled) => named[1],
            Some(_) => named[0],
            None => named.into_iter().flatten().min_by_key(|unit| !self.beds.units.contains_key(*unit)),
        }
    }

    /// The patient is back, and where the message says, even if the stay was not known.
    fn cancel_discharge(&mut self, statement: &Statement, time: Option<Seconds>) {
        let Statement { movement: named, entered, .. } = statement;
        // A discharge is sometimes sent twice, under two ids.
        let arrived = self.movements().filter(|it| it.kind.is_arrival()).filter_map(|it| it.time).max();
        self.remove(|Line { movement, .. }| {
            movement.kind == Kind::Discharge
                && movement.time >= arrived
                && (movement.issued < named.issued || movement.time <= time)
        });
        let here = self.whereabouts(entered.likely);
        let is_elsewhere =
            named.place.named_unit().is_some_and(|unit| Some(unit) != here.place.unit.as_ref());
        let is_followed =
            |next: &Movement| next.kind.is_real() && next.time > time && next.issued >= named.issued;
        match here.is_open {
            _ if self.movements().any(is_followed) => {}
            true => self.reinstated = is_elsewhere.then(|| named.place.clone()).or(self.reinstated.take()),
            false => self.restart_in(&named.place, statement),
        }
    }
}
