//! What is stored of a stay, and what it adds to its units' counts.

use serde::{Deserialize, Serialize};

use super::history::{History, Listing};
use super::movement::{Action, Kind, Movement, MovementId, Sighting, Statement};
use super::pseudonym::Pseudonym;
use super::sender_clock::{Census, Entered, Interpretation, JITTER};
use super::settings::Units;
use super::whereabouts::{Beds, Whereabouts};
use super::{DAY, Seconds};
use crate::limits::ADT_STAY_MESSAGES;

/// A planned arrival reserves a bed from this long before it is due, and lapses this long after.
const RESERVATION: Seconds = DAY;
/// How many of a stay's oldest statements are tried, for one that can go without moving the patient.
const TRIED: usize = 8;
/// How many of a stay's unapplied movements are kept, and of the stays merged into it.
const UNAPPLIED: usize = 16;
/// In a doubt, where it is not known which unit is concerned.
pub const EVERY_UNIT: &str = "";

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Stay {
    /// In the order of their arrival.
    pub statements: Vec<Statement>,
    /// The unit in which the census lists it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub row: Option<String>,
    /// The unit of the bed that it kept, if it was away from it when the census was loaded.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub kept_bed: Option<String>,
    /// In the order in which they were entered.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub unapplied: Vec<Unapplied>,
    pub has_billing_number: bool,
    /// Its number with the authority that it first came with.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub qualified: Option<Pseudonym>,
    /// Its bare number, if another authority has given that to a stay too.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub shared_number: Option<Pseudonym>,
    /// That other stay was open at the same time, and no census has told them apart since.
    pub is_ambiguous: bool,
    /// The stay that it was renumbered to.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub successor: Option<Pseudonym>,
    /// The stays that were merged into it while it took no bed, each with that merge's MSH-7. Their beds are held
    /// until this stay moves.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub merged: Vec<(Pseudonym, Seconds)>,
    /// When it was last written.
    pub touched: Seconds,
}

/// A movement that was refused, or that may have been another stay's. It is settled by a census that was
/// taken after it, by its own good copy or correction, or by the stay's next movement.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Unapplied {
    pub doubt: Doubt,
    pub ids: Vec<MovementId>,
    /// If it would have added a movement, the kind of that movement.
    pub adds: Option<Kind>,
    /// Those that it concerns, besides the stay's own.
    pub units: Vec<String>,
    /// Where the patient may be in a bed.
    pub bed: Option<String>,
    pub entered: Entered,
    /// Its MSH-7. A movement that was issued before it does not settle it, however late that one arrives.
    pub issued: Option<Seconds>,
}

/// Why a unit's counts may be wrong. Stored under these names.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Doubt {
    Refused,
    AmbiguousNumber,
    /// The two interpretations differ.
    Undecided,
    Unplaced,
}

/// What became of a message. Stored under these names.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Outcome {
    Applied,
    /// Applied, but about a unit that is not mapped.
    Unmapped,
    /// A repeat, or outdated by a later message or by the census.
    Duplicate,
    /// It cancels or corrects what is not known. That is remembered, in case the movement comes later.
    Unknown,
    Ignored,
    /// Answered AE.
    Faulty,
    /// Answered AR.
    Rejected,
}

/// What a stay is judged by.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub units: &'a Units,
    pub census: Option<Census>,
    pub now: Seconds,
}

/// What a stay adds to the counts at one instant.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Standing {
    /// The mapped unit in which it takes a bed or a place.
    pub bed: Option<String>,
    /// The mapped unit in which it is expected.
    pub reserved: Option<String>,
    /// The units in which it may take one more, which is therefore not free.
    pub held: Vec<String>,
    pub doubts: Vec<(String, Doubt)>,
    /// The time of its latest movement.
    pub since: Option<Seconds>,
    /// When time alone will next change this.
    pub until: Option<Seconds>,
}

impl Unapplied {
    /// Since this statement, the patient may or may not be in a bed of that unit.
    pub fn undecided(unit: String, statement: &Statement) -> Unapplied {
        Unapplied {
            doubt: Doubt::Undecided,
            ids: Vec::new(),
            adds: None,
            units: vec![unit.clone()],
            bed: Some(unit),
            entered: statement.entered,
            issued: Some(statement.movement.issued),
        }
    }
}

impl Outcome {
    pub const NAMED: [(&str, Outcome); 7] = [
        ("applied", Outcome::Applied),
        ("unmapped", Outcome::Unmapped),
        ("duplicate", Outcome::Duplicate),
        ("unknown", Outcome::Unknown),
        ("ignored", Outcome::Ignored),
        ("faulty", Outcome::Faulty),
        ("rejected", Outcome::Rejected),
    ];
}

impl Stay {
    pub fn standing(&self, context: Context) -> Standing {
        let history = self.history(context, Interpretation::Likely);
        let likely = history.whereabouts(context.now);
        let cautious_history = self.history(context, Interpretation::Cautious);
        let cautious = cautious_history.whereabouts(context.now);
        let alternatives = history.alternatives.iter().chain(&cautious_history.alternatives);
        let other_beds = alternatives.chain([&cautious.bed]).filter(|bed| **bed != likely.bed);
        let unapplied = self.unapplied.iter().filter(|it| it.entered.is_news_to(context.census));
        let merged_bed = self.row_of_merged_stay(context).filter(|unit| Some(*unit) != likely.bed.as_ref());

        let possible = (other_beds.clone().flatten().chain(&likely.awaited).chain(&cautious.awaited))
            .chain(merged_bed)
            .chain(unapplied.clone().flat_map(|it| &it.bed));
        let mut held: Vec<_> = possible.filter(|unit| Some(*unit) != likely.bed.as_ref()).cloned().collect();
        held.sort_unstable();
        held.dedup();
        held.extend(likely.rival.clone());

        let mut doubts = Vec::new();
        let mut doubt = |doubt: Doubt, units: &[String]| {
            doubts.extend(likely.bed.iter().chain(units).map(|unit| (unit.clone(), doubt)));
        };
        for unapplied in unapplied {
            doubt(unapplied.doubt, &unapplied.units);
        }
        if self.is_ambiguous || likely.rival.is_some() {
            doubt(Doubt::AmbiguousNumber, likely.rival.as_slice());
        }
        for bed in other_beds {
            doubt(Doubt::Undecided, bed.as_slice());
        }
        if let Some(unit) = merged_bed {
            doubt(Doubt::Undecided, std::slice::from_ref(unit));
        }
        if likely.is_unplaced {
            doubt(Doubt::Unplaced, &[EVERY_UNIT.to_owned()]);
        }
        doubts.sort_unstable();
        doubts.dedup();

        let (reserved, edge) = reservation(&history, &likely, context).unwrap_or_default();
        let until = [likely.until, cautious.until, edge].into_iter().flatten().min();
        Standing { bed: likely.bed, reserved, held, doubts, since: likely.since, until }
    }

    /// A census that was in fact taken after a merge lists the other stay's bed under this number.
    fn row_of_merged_stay(&self, Context { census, .. }: Context) -> Option<&String> {
        let is_near_merge = |Statement { action, entered, .. }: &Statement| {
            *action == Action::MergeInto
                && entered.may_precede(census)
                && census.is_some_and(|census| entered.is_after(census, Interpretation::Cautious))
        };
        self.row.as_ref().filter(|_| !self.merged.is_empty() && self.statements.iter().any(is_near_merge))
    }

    pub fn whereabouts(&self, context: Context) -> Whereabouts {
        self.history(context, Interpretation::Likely).whereabouts(context.now)
    }

    /// By both interpretations.
    pub fn is_surely_in_bed(&self, context: Context) -> bool {
        [Interpretation::Likely, Interpretation::Cautious]
            .into_iter()
            .map(|it| self.history(context, it))
            .all(|it| it.whereabouts(context.now).bed.is_some() && !it.alternatives.contains(&None))
    }

    pub fn may_be_open(&self, context: Context) -> bool {
        [Interpretation::Likely, Interpretation::Cautious]
            .into_iter()
            .any(|it| self.history(context, it).whereabouts(context.now).is_open)
    }

    /// Whether the sender had said so before `issued`, by its own clock.
    pub fn was_discharged(&self, issued: Seconds, context: Context) -> bool {
        let is_earlier =
            |it: &Movement| it.kind == Kind::Discharge && it.time.max(Some(it.issued)) < Some(issued);
        self.history(context, Interpretation::Likely).movements().any(is_earlier)
            && !self.may_be_open(context)
    }

    /// Refused messages count too.
    pub fn has_news_after(&self, time: Seconds) -> bool {
        let refused = self.unapplied.iter().map(|it| it.entered);
        self.statements.iter().map(|it| it.entered).chain(refused).any(|entered| entered.likely > time)
    }

    /// Whether it has begun, or was cancelled.
    pub fn has_history(&self, context: Context) -> bool {
        let history = self.history(context, Interpretation::Likely);
        history.whereabouts(context.now).has_begun || history.is_annulled()
    }

    /// The unit of the bed that it may be keeping while the patient is away, in theatre or on leave.
    pub fn bed_kept_now(&self, context: Context) -> Option<String> {
        let here = self.history(context, Interpretation::Cautious).whereabouts(context.now);
        let beds = Beds { units: context.units, interpretation: Interpretation::Cautious };
        let has_had_leave = self.statements.iter().any(|it| it.action == Action::Sight(Sighting::Leave));
        here.bed.filter(|_| has_had_leave || beds.keeps_bed(here.place.unit.as_ref()))
    }

    /// `second_pass` is the later meaning of the movement's time, if that is in the hour that autumn repeats.
    pub fn add(
        &mut self,
        mut statement: Statement,
        second_pass: Option<Seconds>,
        context: Context,
    ) -> Outcome {
        if self.statements.iter().any(|known| known.repeats(&statement)) {
            let movement = &statement.movement;
            self.unapplied.retain(|it| it.adds != Some(movement.kind) || !movement.shares_an_id(&it.ids));
            return Outcome::Duplicate;
        }
        self.follow_clock_set_back(statement.movement.issued, context.now);
        let before = self.history(context, Interpretation::Likely);
        if let Some(second_pass) = second_pass.filter(|&time| is_second_pass(&before, &statement, time)) {
            statement.movement.time = Some(second_pass);
        }
        let is_new = !self.statements.iter().any(|known| known.movement.is(&statement.movement));
        self.settle(&mut statement, is_new, context);
        let Statement { action, movement, .. } = &statement;
        let unchanged = match action {
            Action::Relocate => Outcome::Ignored,
            _ if !is_new || (*action == Action::Record && movement.kind != Kind::Correction) => {
                Outcome::Duplicate
            }
            _ => Outcome::Unknown,
        };
        self.statements.push(statement);
        let has_changed = !self.history(context, Interpretation::Likely).agrees_with(&before);
        self.trim(context);
        if has_changed { Outcome::Applied } else { unchanged }
    }

    /// It replaces the earlier ones like it, so that frequent updates crowd out no movement. Each leave is kept,
    /// since a census may have been taken during it.
    pub fn note_sighting(&mut self, sighting: Statement, context: Context) {
        if self.statements.iter().any(|known| known.repeats(&sighting)) {
            return;
        }
        let new = &sighting.movement;
        let is_outdated =
            |old: &Movement| old.place == new.place && old.issued <= new.issued && old.time <= new.time;
        self.follow_clock_set_back(new.issued, context.now);
        if matches!(sighting.action, Action::Sight(Sighting::Presence | Sighting::Update)) {
            self.statements
                .retain(|known| !(known.action == sighting.action && is_outdated(&known.movement)));
        }
        self.statements.push(sighting);
        self.trim(context);
    }

    pub fn note_unapplied(&mut self, new: Unapplied, context: Context) {
        let is_repeat = |known: &Unapplied| {
            *known == Unapplied { entered: known.entered, issued: known.issued, ..new.clone() }
        };
        self.unapplied.retain(|known| known.entered.is_news_to(context.census) && !is_repeat(known));
        let turn = self.unapplied.partition_point(|known| known.entered.likely <= new.entered.likely);
        self.unapplied.insert(turn, new);
        self.unapplied.drain(..self.unapplied.len().saturating_sub(UNAPPLIED));
    }

    pub fn note_merged(&mut self, merged: impl IntoIterator<Item = (Pseudonym, Seconds)>) {
        for merge in merged {
            if !self.merged.contains(&merge) {
                self.merged.push(merge);
            }
        }
        self.merged.drain(..self.merged.len().saturating_sub(UNAPPLIED));
    }

    /// Takes over those that were noted under another key.
    pub fn adopt(&mut self, unapplied: Vec<Unapplied>) {
        self.unapplied.splice(..0, unapplied);
        self.unapplied.sort_by_key(|it| it.entered.likely);
    }

    /// Drops the unapplied movements that a statement settles. A clerk mends a refused movement by correcting
    /// it, so that correction stands for the movement.
    fn settle(&mut self, statement: &mut Statement, is_new: bool, context: Context) {
        let Statement { action, movement, is_historic, entered, .. } = statement;
        self.unapplied.retain(|it| it.entered.is_news_to(context.census));
        let own = self.unapplied.iter().position(|it| movement.shares_an_id(&it.ids));
        if let Some(kind) = own.and_then(|own| self.unapplied[own].adds)
            && movement.kind == Kind::Correction
        {
            if movement.time.is_none() {
                return;
            }
            movement.kind = kind;
        }
        if (*action, *is_historic) == (Action::Record, false) && movement.kind.is_real() && is_new {
            // A good copy comes late, and says nothing of what was refused after its first copy.
            let earlier = || self.unapplied.partition_point(|it| it.entered.likely <= entered.likely);
            let settled = own.unwrap_or_else(earlier);
            let kept: Vec<_> =
                self.unapplied.drain(..settled).filter(|it| it.issued > Some(movement.issued)).collect();
            self.unapplied.splice(..0, kept);
        }
        self.unapplied.retain(|it| !movement.shares_an_id(&it.ids));
    }

    /// Takes over all that was known under a former number.
    pub fn absorb(&mut self, former: Stay, context: Context) {
        self.statements.splice(..0, former.statements);
        self.row = self.row.take().or(former.row);
        self.kept_bed = self.kept_bed.take().or(former.kept_bed);
        self.adopt(former.unapplied);
        self.note_merged(former.merged);
        self.has_billing_number |= former.has_billing_number;
        self.trim(context);
    }

    fn history<'a>(&self, context: Context<'a>, interpretation: Interpretation) -> History<'a> {
        let listing = Listing { row: self.row.as_ref(), kept_bed: self.kept_bed.as_ref() };
        History::of(&self.statements, (context.census, listing), context.units, interpretation)
    }

    /// Once a fast clock has been put right, what it issued before must not pass for the sender's last word.
    fn follow_clock_set_back(&mut self, issued: Seconds, now: Seconds) {
        let is_ahead = |statement: &&mut Statement| statement.movement.issued > now + JITTER;
        if (issued - now).abs() > JITTER {
            return;
        }
        for Statement { movement, entered, .. } in self.statements.iter_mut().filter(is_ahead) {
            let skew = movement.issued - entered.likely.min(issued);
            movement.issued -= skew;
            movement.time = movement.time.map(|time| time - skew);
        }
    }

    /// Keeps the cost of a message bounded, even for years of sessions under one number.
    /// A bed that only a dropped statement took is held.
    fn trim(&mut self, context: Context) {
        let is_over = self.statements.len() > ADT_STAY_MESSAGES;
        let last = is_over.then(|| self.statements.iter().max_by_key(|it| it.entered.likely)).flatten();
        let Some(last) = last.cloned() else { return };
        let beds = |stay: &Stay| {
            let Standing { bed, held, .. } = stay.standing(context);
            (bed, held)
        };
        let whole = beds(self);
        self.statements.drain(..self.statements.len() - (ADT_STAY_MESSAGES + 1));
        for index in 0..TRIED {
            let statement = self.statements.remove(index);
            if beds(self) == whole {
                return;
            }
            self.statements.insert(index, statement);
        }
        self.statements.remove(0);
        let (bed, held) = beds(self);
        let is_lost = |unit: &String| bed.as_ref() != Some(unit) && !held.contains(unit);
        for unit in whole.0.into_iter().chain(whole.1).filter(is_lost) {
            self.note_unapplied(Unapplied::undecided(unit, &last), context);
        }
    }
}

/// A new movement is in the second pass if the first would put it before one that is known.
/// Any other statement stays nearest to the time that its movement has.
fn is_second_pass(history: &History, statement: &Statement, second_pass: Seconds) -> bool {
    let is_possible = second_pass <= statement.movement.issued + JITTER;
    let Some(first_pass) = statement.movement.time.filter(|_| is_possible) else { return false };
    let is_later = |known: &Movement| known.kind.is_real() && known.time > Some(first_pass);
    match history.movements().find(|known| known.is(&statement.movement)).and_then(|known| known.time) {
        Some(time) => (time - second_pass).abs() < (time - first_pass).abs(),
        None => !statement.is_historic && history.movements().any(is_later),
    }
}

/// The unit in which a plan reserves a bed now, and when that will next change.
fn reservation(
    history: &History,
    here: &Whereabouts,
    context: Context,
) -> Option<(Option<String>, Option<Seconds>)> {
    let is_pending = |plan: &&Movement| match plan.kind {
        // Whatever their times: an admission is often dated before its pre-admission.
        Kind::PreAdmission => !here.has_begun,
        Kind::PendingTransfer => {
            here.is_open && plan.time >= here.since && plan.place.unit != here.place.unit
        }
        _ => false,
    };
    let plan = history.movements().rfind(is_pending)?;
    let due = plan.due.or(plan.time)?;
    let (start, end) = (due - RESERVATION, due + RESERVATION);
    let unit = Beds { units: context.units, interpretation: Interpretation::Likely }.bed_in(&plan.place);
    let reserves = |code: &String| context.units.get(code).is_some_and(|unit| unit.reservations);
    let unit = unit.filter(|code| reserves(code) && (start..end).contains(&context.now));
    Some((unit, [start, end].into_iter().find(|&edge| edge > context.now)))
}
