//! A simulated hospital whose feed is joined midway, with a late census, a queue and two wrong clocks.

use std::collections::VecDeque;

use fastrand::Rng;

use super::*;

const UNITS: [&str; 4] = ["1100", "1200", "1400", "7777"];
const SKEWS: [Seconds; 10] = [0, 0, -12, 12, -150, 150, -600, 600, -5 * 3600, 3 * 3600];

#[derive(Clone, Copy)]
struct Entry {
    id: usize,
    event: &'static str,
    unit: &'static str,
    class: char,
    time: Seconds,
}

/// An admission system and its clerks. Each stay is its list of movements.
struct Clerks {
    rng: Rng,
    stays: Vec<Vec<Entry>>,
    ids: usize,
    /// Its A12 has the cancelled unit in PV1-3, and the one before in PV1-6.
    swaps_units: bool,
}

impl Clerks {
    fn beds(&self) -> impl Iterator<Item = (usize, &'static str)> {
        let last = self.stays.iter().enumerate().filter_map(|(stay, entries)| Some((stay, entries.last()?)));
        let in_bed = last.filter(|(_, last)| last.event != "A03" && last.class == 'I' && last.unit != "7777");
        in_bed.map(|(stay, last)| (stay, last.unit))
    }

    /// Enters, corrects or cancels something, and gives the message.
    fn work(&mut self, now: Seconds) -> String {
        let rng = &mut self.rng;
        let mut stay = rng.usize(self.stays.len().saturating_sub(8)..=self.stays.len());
        if self.stays.get(stay).is_none_or(Vec::is_empty) {
            stay = self.stays.len();
            self.stays.push(Vec::new());
        }
        let (entries, unit) = (&mut self.stays[stay], UNITS[rng.usize(..UNITS.len())]);
        let last = entries.last().copied();
        let (event, entry, more) = match (last, rng.u8(..10)) {
            (Some(last), 0..2) if last.event != "A06" => {
                entries.pop();
                match (last.event, entries.last().copied()) {
                    ("A03", Some(before)) => ("A13", Entry { unit: before.unit, ..last }, String::new()),
                    (_, Some(_)) if rng.u8(..4) == 0 => {
                        ("A11", entries.drain(..).next().unwrap(), String::new())
                    }
                    (_, Some(before)) if self.swaps_units => ("A12", last, format!("PV1-6={}", before.unit)),
                    (_, Some(before)) => {
                        ("A12", Entry { unit: before.unit, ..last }, format!("PV1-6={}", last.unit))
                    }
                    (_, None) => ("A11", last, String::new()),
                }
            }
            (Some(last), choice) if choice < 5 || last.event == "A03" => {
                let index = if rng.bool() { entries.len() - 1 } else { rng.usize(..entries.len()) };
                let earliest =
                    index.checked_sub(1).map_or(entries[0].time - 3600, |before| entries[before].time + 1);
                let is_historic = index + 1 < entries.len();
                let entry = &mut entries[index];
                if entry.event != "A03" && rng.bool() {
                    entry.unit = unit;
                } else {
                    entry.time = rng.i64(earliest..=entry.time);
                }
                (
                    "Z99",
                    *entry,
                    format!("ZBE-5={} ZBE-6={}", if is_historic { 'Y' } else { 'N' }, entry.event),
                )
            }
            (_, choice) => {
                let (event, unit, class) = match last {
                    None if choice < 3 => ("A04", "7777", 'E'),
                    None => ("A01", unit, 'I'),
                    Some(last) if choice == 9 => ("A03", last.unit, last.class),
                    Some(last) => (if last.class == 'E' { "A06" } else { "A02" }, unit, 'I'),
                };
                let backdated = now - if rng.bool() { 0 } else { rng.i64(0..4 * 3600) };
                self.ids += 1;
                let time = backdated.max(last.map_or(0, |last| last.time + 1));
                entries.push(Entry { id: self.ids, event, unit, class, time });
                (event, entries[entries.len() - 1], String::new())
            }
        };
        let Entry { id, unit, class, time, .. } = entry;
        let [time, issued] = [time, now].map(|time| instant(time).strftime("%Y%m%d%H%M%S").to_string());
        message(
            format!("{event} M{id} {unit} {time} PV1-2={class} PV1-19=S{stay} MSH-7={issued} {more}")
                .trim_end(),
        )
    }
}

/// Gives how many counts it checked, and how many of them the feed did not doubt.
fn simulate(seed: u64) -> [usize; 2] {
    let mut rng = Rng::with_seed(seed);
    let mut clerks = Clerks { rng: rng.fork(), stays: Vec::new(), ids: 0, swaps_units: rng.bool() };
    let (sender_skew, mut our_skew) = (SKEWS[rng.usize(..SKEWS.len())], SKEWS[rng.usize(..8)]);
    let joined = rng.usize(..40);
    let extracted = joined + rng.usize(..20);
    let mut load_from = extracted + rng.usize(..20);
    let mut hospital = Hospital { register: Register::new(settings("")), now: 0 };
    let (mut time, mut queue, mut told) = (MIDNIGHT, VecDeque::new(), Vec::new());
    let (mut sheet, mut outage, mut checked) = (None, 0, [0; 2]);
    for step in 0..110 {
        time += rng.i64(2..if seed.is_multiple_of(2) { 20 } else { 400 });
        let sent = clerks.work(time + sender_skew);
        told.push(format!("{step}: {}", sent.replace('\r', " ")));
        queue.extend((step >= joined).then_some(sent));
        if step == extracted {
            // Whoever extracts it may read either clock, unless the sender's is plainly wrong.
            let is_plausible = (sender_skew - our_skew).abs() <= 600;
            let at = time + 1 + if is_plausible && rng.bool() { sender_skew } else { our_skew };
            sheet =
                Some((at, clerks.beds().map(|(stay, unit)| (format!("S{stay}"), unit)).collect::<Vec<_>>()));
        }
        // A restart, with another error of the clock.
        if step > load_from && rng.u8(..40) == 0 {
            our_skew = SKEWS[rng.usize(..8)];
        }
        hospital.now = time + 1 + our_skew;
        outage = if outage == 0 && rng.u8(..25) == 0 { rng.u8(..12) } else { outage.saturating_sub(1) };
        while outage == 0
            && let Some(sent) = queue.pop_front()
        {
            for _ in 0..rng.u8(1..3) {
                assert!(hospital.receive(sent.clone()).contains("MSA|AA"), "{sent}");
            }
        }
        if let Some((at, rows)) = sheet.as_ref().filter(|_| step == load_from) {
            let rows: Vec<_> = rows.iter().map(|(stay, unit)| (stay.as_str(), *unit)).collect();
            // It is refused while its instant seems to lie in the future.
            load_from += usize::from(hospital.try_census(Some(*at), &rows).is_err());
        }
        for unit in UNITS.iter().filter(|_| step >= load_from && queue.is_empty()) {
            let truth = clerks.beds().filter(|(_, bed)| bed == unit).count() as i64;
            let (in_use, is_sure) =
                (hospital.register.in_use(unit), hospital.register.doubts(unit).is_empty());
            assert!(
                in_use.occupied + in_use.held >= truth && (!is_sure || in_use.occupied == truth),
                "seed {seed}, step {step}: {truth} in {unit}, and the feed has {}; skews {sender_skew} and {our_skew}, \
                 joined at {joined}, extracted at {extracted}, loaded at {load_from}\n{}",
                hospital.beds(),
                told.join("\n"),
            );
            checked = [checked[0] + 1, checked[1] + usize::from(is_sure)];
        }
    }
    checked
}

#[test]
fn no_bed_is_free_that_is_taken_and_a_count_that_is_not_doubted_is_exact() {
    // The later seeds are those that have found faults.
    let seeds = (0..120).chain([292, 356, 416, 526, 551, 662, 672, 762, 956, 2242, 2352, 3320, 3959]);
    let [checked, sure] = seeds.map(simulate).fold([0; 2], |sum, more| [sum[0] + more[0], sum[1] + more[1]]);

    // Doubting everything would pass too.
    assert!(sure > checked * 3 / 4 && checked > 10_000, "{sure} of {checked}");
}
