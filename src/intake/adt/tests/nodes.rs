//! Several registers on one store, as the nodes of a database have.

use super::*;
use crate::runtime::Clock;
use crate::store::SledStore;

fn send(node: &StoredRegister, short: &str) {
    let piece = Piece::Frame(message(short).into());
    node.change(|register, _| respond(register, &piece, &TimeZone::UTC, second("2330"))).unwrap();
}

fn occupied(node: &StoredRegister) -> [i64; 2] {
    ["1100", "1200"].map(|unit| node.read(second("2330")).in_use(unit).occupied)
}

#[test]
fn a_node_that_is_behind_catches_up_before_it_writes() {
    let folder = tempfile::tempdir().unwrap();
    let store: Arc<dyn Store> = Arc::new(SledStore::open(folder.path()).unwrap());
    let open = || {
        StoredRegister::open(store.clone(), settings(""), Clock::stopped_at(instant(second("2330")))).unwrap()
    };
    let (first, other) = (open(), open());
    send(&first, "A01 M1 1100 0800");
    send(&other, "A02 M2 1200 0900");
    send(&first, "A01 M3 1100 0800 PV1-19=S2");
    assert_eq!([occupied(&first), occupied(&open())], [[1, 1]; 2]);
    assert_eq!(store.notes("adt/gam/0").unwrap().len(), 2);

    // The other node never sees this discharge, since the stay is forgotten first.
    send(&first, "A03 M4 1200 1000");
    first.change(|register, _| (register.forget(second("2330") + 8 * DAY), ())).unwrap();
    send(&other, "A31 - - -");
    assert_eq!((occupied(&other), store.notes("adt/gam/0").unwrap().len()), ([1, 0], 1));

    assert!(erase(&*store, "gam").unwrap());
    send(&other, "A01 M5 1200 0800 PV1-19=S3");
    assert_eq!([occupied(&other), occupied(&open())], [[0, 1]; 2]);
}
