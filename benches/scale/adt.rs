//! One MLLP connection against one HTTP client. Each sends its next message once it has its answer.

use std::cell::RefCell;

use ror_gateway::generate::ward_sync_identifier;

use super::*;
use support::mllp::{Sender, feed_address, movement};

const UNITS: usize = 60;

struct Feed {
    sender: Sender,
    /// The number of each stay that is open.
    stays: Vec<u64>,
    _server: Server,
    _folders: [TempDir; 2],
}

pub fn compare() {
    let (server, _data) = imported(SMALL, &[]);
    let [few, many] = [2_000, 20_000].map(Feed::with_open_stays).map(RefCell::new);
    let one_client =
        || load::update_with(1, &server.origin, Spelling::National, SMALL, |elapsed, _| elapsed > RUN);
    let [updates, few, many] =
        in_turns([&one_client, &|| few.borrow_mut().turn_over(), &|| many.borrow_mut().turn_over()]);
    report("bed updates of one client", &updates);
    report("acknowledgements, 2,000 stays open", few.against(&updates));
    report("with 20,000, against 2,000", many.against(&few));
}

impl Feed {
    fn with_open_stays(stays: usize) -> Feed {
        let folder = TempDir::new().unwrap();
        let file = folder.path().join("gam.toml").display().to_string();
        let units: String =
            (1..=UNITS).map(|unit| format!("{unit} = '{}'\n", ward_sync_identifier(unit))).collect();
        std::fs::write(&file, format!("listen = '127.0.0.1:0'\n[units]\n{units}")).unwrap();
        let (server, data) = imported(SMALL, &["--adt", &file]);
        let rows: String = (0..stays).map(|stay| format!("S{stay};{}\n", 1 + stay % UNITS)).collect();
        server.send("POST", "/adt/gam/census", format!("venue;uf\n{rows}")).expect(200);
        let sender = Sender::connect(&feed_address(&server));
        Feed { sender, stays: (0..stays as u64).collect(), _server: server, _folders: [folder, data] }
    }

    /// A random patient is transferred and discharged, and another admitted. Each message changes a count.
    fn turn_over(&mut self) -> Load {
        let (mut events, mut bed) = (["A02", "A03", "A01"].into_iter().cycle(), 0);
        Load::of(RUN, || {
            let event = events.next().unwrap();
            match event {
                "A02" => bed = fastrand::usize(..self.stays.len()),
                "A01" => self.stays[bed] = fastrand::u64(..),
                _ => {}
            }
            let (stay, unit) = (format!("S{}", self.stays[bed]), fastrand::usize(1..=UNITS).to_string());
            self.sender.send(&movement(event, &stay, &fastrand::u64(..).to_string(), &unit));
        })
    }
}
