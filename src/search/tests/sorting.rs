//! Small pages are found from a shortlist. They must be what ranking every match gives.

use fastrand::Rng;

use super::*;

const WARDS: usize = 90;

/// Sees no ward whose id ends in 3, so that a value in the index may not count.
struct SomeWards;

impl Scope for SomeWards {
    fn hides(&self, resource_type: ResourceType) -> bool {
        resource_type == ResourceType::Location
    }

    fn sees(&self, document: &Document) -> bool {
        !document.record.key.id.as_str().ends_with('3')
    }

    fn may_use(&self, _: &Parameter) -> bool {
        true
    }

    fn redacts(&self, _: ResourceType) -> bool {
        false
    }

    fn redact(&self, _: ResourceType, _: &mut Json) {}
}

/// Many counts are the highest, so that there are large ties as well as small ones.
fn world(random: &mut Rng) -> World {
    let mut world = World::default();
    for id in 0..WARDS {
        let indicators: Vec<_> = (0..random.usize(..4))
            .map(|_| indicator(["01", "02"][random.usize(..2)], None, random.i64(0..12).min(7)))
            .collect();
        let mut degrees = |whole: i64| Json::Number(format!("{whole}.{:02}", random.usize(..40)).into());
        let position =
            json!({"latitude": degrees(45), "longitude": degrees(if id % 9 == 0 { -61 } else { 4 })});
        world.put(json!({"resourceType": "Location", "id": id.to_string(), "extension": indicators, "position": position,
            "meta": {"lastUpdated": format!("2026-01-{}T12:00:00Z", random.usize(10..30))}}));
        let wards: Vec<_> = (0..random.usize(..3))
            .map(|_| reference(&format!("Location/{}", random.usize(..WARDS))))
            .collect();
        world.put(json!({"resourceType": "HealthcareService", "id": id.to_string(), "location": wards}));
    }
    world
}

#[test]
fn small_pages_follow_the_order_of_one_large_page() {
    let world = world(&mut Rng::with_seed(1));
    for query in [
        "Location?_sort=-nb-capacity",
        "Location?_sort=nb-capacity,-_id",
        "Location?capacity-status=02&_sort=-nb-capacity,-_lastUpdated",
        "Location?_sort=-_lastUpdated",
        "Location?near=45.2|4.2|20000&_sort=near",
        "Location?near=-45|-176|30000,45|4|1&_sort=near",
        "HealthcareService?_sort=-location.nb-capacity",
        "HealthcareService?location.capacity-status=02&_sort=-location.nb-capacity",
        "HealthcareService?location.near=45|4|9000&location.nb-capacity=gt2&_sort=location.near",
    ] {
        for scope in [&Everything as &dyn Scope, &SomeWards] {
            let whole = world.bundle(&format!("{query}&_count=1000"), scope).unwrap();
            let pages = world.pages(&format!("{query}&_count=4"), scope);
            let paged: Vec<_> = pages.iter().flat_map(|page| ids(page, "match")).collect();
            assert!(paged.len() > 24, "{query} has too few matches for a shortlist");
            assert_eq!(paged, ids(&whole, "match"), "{query}");
        }
    }
}
