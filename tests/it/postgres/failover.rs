//! A database that comes back without its last commits.

use super::*;

fn free_beds(node: &Client) -> Value {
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
    free_beds(&witness);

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
    assert_eq!(free_beds(&witness), free_beds(&other));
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
