//! A database that comes back without its last commits.

use super::*;

fn totals(node: &Client) -> Value {
    node.read("/capacity/totals")["total"].clone()
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_node_that_saw_lost_commits_reloads_and_overwrites_nothing() {
    let database = Database::new();
    let network = Network::to(database.port);
    let witness = node(network.port);
    let path = witness.store(&ward("a"));
    database.copy();
    let lost = witness.patch(&path, &set_count("02/01", 7)).expect(200).header("etag").to_owned();
    witness.store(&ward("vanishes"));
    assert_eq!(witness.read("Location?nb-capacity=7")["total"], 1);
    totals(&witness);

    // The other node writes past the witness's position before the witness can look.
    network.set(State::Down);
    database.go_back_to_copy();
    let other = node(database.port);
    assert_eq!(other.patch(&path, &set_count("02/01", 0)).expect(200).header("etag"), lost);
    ["b", "c"].into_iter().for_each(|id| drop(other.store(&ward(id))));
    network.set(State::Working);
    wait_for_health(&witness);

    for node in [&witness, &other] {
        let ward = node.header("if-none-match", &lost).read(&path);
        assert_eq!(counts(&ward), "01=18 02/01=0 02/02=1");
        node.header("if-match", &lost).patch(&path, &set_count("02/01", 8)).expect(412);
        node.get("Location/vanishes").expect(404);
        assert_eq!(node.read("Location?nb-capacity=7")["total"], 0);
        assert_eq!(node.read("Location")["total"], 3);
    }
    assert_eq!(totals(&witness), totals(&other));
    assert_eq!(crate::released::versions_in(&witness), crate::released::versions_in(&other));

    witness.patch(&path, &rename("Renamed")).expect(200);
    assert_eq!(counts(&other.read(&path)), "01=18 02/01=0 02/02=1");
    other.store(&ward("vanishes"));
    assert_ne!(witness.get("Location/vanishes").expect(200).header("etag"), "W/\"1\"");
    assert_eq!(witness.read("Location")["total"], 4);
    assert_eq!(crate::released::versions_in(&witness), crate::released::versions_in(&other));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_promotion_skips_numbers_unless_a_node_saw_that_nothing_was_lost() {
    let database = Database::new();
    let mut node = node(database.port);
    let path = node.store(&ward("a"));
    database.promote();
    wait_for_health(&node);
    node.restart();
    assert_eq!(node.patch(&path, &set_count("02/01", 7)).expect(200).header("etag"), "W/\"2\"");

    node.kill();
    database.promote();
    node.restart();
    assert_eq!(node.get(&path).expect(200).header("etag"), "W/\"2\"");
    let version = node.patch(&path, &set_count("02/01", 8)).expect(200).json()["meta"]["versionId"].clone();
    assert!(version.as_str().unwrap().parse::<u64>().unwrap() > 1_000_000, "{version}");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_write_that_was_prepared_on_a_lost_version_is_prepared_again() {
    let database = Database::new();
    let (node, session) = (node(database.port), Session::on(&database));
    let path = node.store(&ward("a"));
    session.execute("CREATE TABLE earlier AS TABLE ror_gateway.current");
    node.patch(&path, &set_count("02/01", 7)).expect(200);
    session.lock_the_log();
    std::thread::scope(|scope| {
        let patch = scope.spawn(|| node.patch(&path, &rename("Renamed")));
        session.wait_until_a_commit_is_blocked();
        session.execute(
            "DELETE FROM ror_gateway.versions WHERE version = 2; UPDATE ror_gateway.log SET last_sequence = 1;
            DELETE FROM ror_gateway.current; INSERT INTO ror_gateway.current TABLE earlier; COMMIT",
        );
        let ward = patch.join().unwrap().expect(200).json();
        assert_eq!((ward["name"].as_str(), &*counts(&ward)), (Some("Renamed"), "01=18 02/01=3 02/02=1"));
    });
}
