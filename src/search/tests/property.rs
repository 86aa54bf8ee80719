//! Compares the index with a plain scan of the JSON, over random resources, writes and queries.
//! The scan shares no code with the engine: it tries every ward and indicator in turn.

use fastrand::Rng;

use super::*;
use crate::fhir::extensions;

const WARDS: usize = 40;
const OFFERS: usize = 20;
const ORGANIZATIONS: usize = 6;
const NAMES: [&str; 5] = ["Aile", "aile b", "Bloc", "bloc aile", "Cure"];

#[test]
fn the_index_agrees_with_a_plain_scan() {
    let (mut searches, mut telling) = (0, 0);
    for seed in 0..2 {
        let mut random = Rng::with_seed(seed);
        let mut world = World::default();
        for _ in 0..20 {
            (0..20).for_each(|_| write(&mut world, &mut random));
            for _ in 0..8 {
                searches += 1;
                telling += usize::from(search(&world, &mut random));
            }
        }
    }
    assert!(telling * 3 > searches, "only {telling} of {searches} searches found something");
}

fn write(world: &mut World, random: &mut Rng) {
    let resource = match random.usize(..10) {
        0 => organization(random),
        1..4 => offer(random),
        _ => ward(random),
    };
    let key = key_of(&resource);
    match (world.get(&key).cloned(), random.usize(..6)) {
        (Some(_), 0) => world.delete(&key),
        // As a patch does: one change to a clone, which shares the rest.
        (Some(mut patched), 1..4) if key.starts_with("Location") => {
            let member = ["extension", "extension", "alias"][random.usize(..3)];
            let items = patched.get_mut(member).unwrap().as_array_mut().unwrap();
            let place = random.usize(..=items.len());
            if place < items.len() && random.bool() {
                items.remove(place);
            }
            if let Some(item) = resource[member].items().first().filter(|_| random.bool()) {
                items.insert(place, item.clone());
            }
            world.put(patched);
        }
        _ => world.put(resource),
    }
}

fn some<T>(random: &mut Rng, most: usize, make: impl Fn(&mut Rng) -> T) -> Vec<T> {
    (0..random.usize(..=most)).map(|_| make(random)).collect()
}

fn code(random: &mut Rng) -> &'static str {
    ["01", "02", "03"][random.usize(..3)]
}

fn name(random: &mut Rng) -> &'static str {
    NAMES[random.usize(..NAMES.len())]
}

fn some_organization(random: &mut Rng) -> Json {
    reference(&format!("Organization/{}", random.usize(..=ORGANIZATIONS)))
}

fn organization(random: &mut Rng) -> Json {
    json!({"resourceType": "Organization", "id": random.usize(..ORGANIZATIONS).to_string(),
        "type": some(random, 1, |random| concept(code(random))), "partOf": some_organization(random)})
}

fn offer(random: &mut Rng) -> Json {
    json!({"resourceType": "HealthcareService", "id": random.usize(..OFFERS).to_string(),
        "providedBy": some_organization(random), "specialty": some(random, 3, |random| concept(code(random))),
        "extension": some(random, 1, |_| sensitive()),
        "location": some(random, 8, |random| reference(&format!("Location/{}", random.usize(..=WARDS))))})
}

fn ward(random: &mut Rng) -> Json {
    let indicators = some(random, 4, |random| {
        let gender = random.bool().then(|| code(random));
        indicator(code(random), gender, random.i64(0..4))
    });
    json!({"resourceType": "Location", "id": random.usize(..WARDS).to_string(), "extension": indicators,
        "meta": {"lastUpdated": format!("2026-01-1{}T12:{}:00Z", random.usize(..5), random.usize(10..60))},
        "name": name(random), "alias": some(random, 2, name),
        "position": {"latitude": random.i64(40..50), "longitude": 3}})
}

/// One offer, with at most one of its wards and one of that ward's indicators.
#[derive(Clone, Copy)]
struct Choice<'a> {
    world: &'a World,
    offer: &'a Json,
    ward: Option<&'a Json>,
    indicator: Option<&'a Json>,
}

type Holds = Box<dyn Fn(Choice) -> bool>;

struct Criterion {
    name: String,
    operator: &'static str,
    value: String,
    holds: Holds,
}

fn part<'a>(indicator: &'a Json, url: &'a str) -> &'a Json {
    extensions(indicator, url).next().unwrap_or(&Json::Null)
}

fn is_coded(concept: &Json, code: &str) -> bool {
    concept["coding"][0]["code"].as_str() == Some(code)
}

fn target<'a>(world: &'a World, reference: &Json) -> Option<&'a Json> {
    world.get(reference["reference"].as_str()?)
}

/// One criterion on each parameter, in a random order. `chain` leads to the ward.
fn criteria(random: &mut Rng, chain: &str) -> Vec<Criterion> {
    let mut all = Vec::new();
    let mut add = |name: &str, operator, value: String, holds| {
        all.push(Criterion { name: name.replace('~', chain), operator, value, holds });
    };
    let on_ward =
        |holds: Box<dyn Fn(&Json) -> bool>| -> Holds { Box::new(move |at| at.ward.is_some_and(&holds)) };
    for (name, url) in
        [("~capacity-status", "capacityStatus"), ("~gender-capacity-available", "genderCapacityAvailable")]
    {
        let codes = [code(random), code(random)];
        let holds: Holds = Box::new(move |at| {
            at.indicator.is_some_and(|found| {
                codes.iter().any(|code| is_coded(&part(found, url)["valueCodeableConcept"], code))
            })
        });
        add(name, "eq", codes.join(","), holds);
    }
    let comparisons = [
        ("eq", [false, true, false]),
        ("ne", [true, false, true]),
        ("gt", [false, false, true]),
        ("ge", [false, true, true]),
        ("lt", [true, false, false]),
        ("le", [true, true, false]),
    ];
    let accepted = |accepts: [bool; 3], order: std::cmp::Ordering| accepts[(order as i8 + 1) as usize];
    for _ in 0..2 {
        let ((prefix, accepts), count) = (comparisons[random.usize(..6)], random.i64(0..4));
        let holds: Holds = Box::new(move |at| {
            let held = at.indicator.and_then(|found| part(found, "nbCapacity")["valueInteger"].as_i64());
            held.is_some_and(|held| accepted(accepts, held.cmp(&count)))
        });
        add("~nb-capacity", prefix, count.to_string(), holds);
    }
    let ((prefix, accepts), day) =
        (comparisons[random.usize(..6)], format!("2026-01-1{}", random.usize(..5)));
    add(
        "~_lastUpdated",
        prefix,
        day.clone(),
        on_ward(Box::new(move |ward| {
            accepted(accepts, ward["meta"]["lastUpdated"].as_str().unwrap()[..10].cmp(&day))
        })),
    );
    let start = &name(random)[..random.usize(1..5)];
    add(
        "~name",
        "sw",
        start.into(),
        on_ward(Box::new(move |ward| {
            let mut names = ward["alias"].items().iter().chain([&ward["name"]]);
            names.any(|name| name.as_str().unwrap().to_lowercase().starts_with(&start.to_lowercase()))
        })),
    );
    // On one meridian, a degree is a little over 111 km.
    let (latitude, degrees) = (random.i64(40..50), random.i64(0..5));
    add(
        "~near",
        "eq",
        format!("{latitude}|3|{}", degrees * 112),
        on_ward(Box::new(move |ward| {
            (ward["position"]["latitude"].as_i64().unwrap() - latitude).abs() <= degrees
        })),
    );
    let (specialty, kind) = (code(random), code(random));
    let has = move |offer: &Json| offer["specialty"].items().iter().any(|found| is_coded(found, specialty));
    if chain.is_empty() {
        add(
            "_has:HealthcareService:location:specialty",
            "eq",
            specialty.into(),
            Box::new(move |at| {
                let here = reference(&key_of(at.ward.unwrap()));
                at.world
                    .current
                    .values()
                    .any(|(offer, _)| has(offer) && offer["location"].items().contains(&here))
            }),
        );
    } else {
        add("specialty", "eq", specialty.into(), Box::new(move |at| has(at.offer)));
        add(
            "organization.type:above",
            "eq",
            kind.into(),
            Box::new(move |at| {
                let first = target(at.world, &at.offer["providedBy"]);
                let line = std::iter::successors(first, |child| target(at.world, &child["partOf"]));
                line.take(ORGANIZATIONS).any(|organization| is_coded(&organization["type"][0], kind))
            }),
        );
    }
    random.shuffle(&mut all);
    all
}

fn filter(random: &mut Rng, criteria: &mut Vec<Criterion>, depth: usize) -> (String, Holds) {
    if depth == 0 || random.usize(..4) == 0 {
        let Criterion { name, operator, value, holds } = criteria.pop().unwrap();
        return (format!("{name} {operator} {value}"), holds);
    }
    let [(left, first), (right, second)] = [(); 2].map(|()| filter(random, criteria, depth - 1));
    match random.bool() {
        true => (format!("({left} and {right})"), Box::new(move |at| first(at) && second(at))),
        false => (format!("({left} or {right})"), Box::new(move |at| first(at) || second(at))),
    }
}

/// Whether some one ward and indicator of the resource meet all the conditions.
fn meets(world: &World, resource: &Json, conditions: &[Holds]) -> bool {
    let wards: Vec<Option<&Json>> = match resource.get("location") {
        Some(references) => {
            references.items().iter().map(|found| target(world, found)).chain([None]).collect()
        }
        None => vec![Some(resource)],
    };
    wards.into_iter().any(|ward| {
        let indicators = ward.into_iter().flat_map(|ward| ward["extension"].items()).map(Some);
        indicators.chain([None]).any(|indicator| {
            conditions.iter().all(|holds| holds(Choice { world, offer: resource, ward, indicator }))
        })
    })
}

/// Whether the search found something.
fn search(world: &World, random: &mut Rng) -> bool {
    let (searched, chain) = if random.bool() { ("Location", "") } else { ("HealthcareService", "location.") };
    let mut criteria = criteria(random, chain);
    let (text, holds) = filter(random, &mut criteria, 2);
    let is_negated = random.usize(..5) == 0;
    let mut url = format!("{searched}?_filter={}({text})", if is_negated { "not" } else { "" });
    let mut conditions = vec![holds];
    for Criterion { name, operator, value, holds } in
        criteria.into_iter().take(if is_negated { 0 } else { random.usize(..4) })
    {
        url += &format!("&{name}={}{value}", if matches!(operator, "eq" | "sw") { "" } else { operator });
        conditions.push(holds);
    }
    let of_type = |name: &'static str| {
        world
            .current
            .iter()
            .filter(move |(key, _)| key.resource_type.name() == name)
            .map(|(_, (resource, _))| resource)
    };
    let mut expected: Vec<&Json> =
        of_type(searched).filter(|found| meets(world, found, &conditions) != is_negated).collect();
    if chain.is_empty() && random.bool() {
        url += "&_sort=-_lastUpdated";
        expected.sort_by_key(|ward| std::cmp::Reverse(ward["meta"]["lastUpdated"].as_str()));
    }
    let count = random.usize(5..20);
    url += &format!(
        "&_count={count}&_{}include=HealthcareService:location",
        if chain.is_empty() { "rev" } else { "" }
    );

    let id = |resource: &Json| resource["id"].as_str().unwrap().to_owned();
    let refers = |from: &Json, to: &Json| from["location"].items().contains(&reference(&key_of(to)));
    let pages = world.pages(&url, &Everything);
    assert_eq!(pages.len(), expected.len().div_ceil(count).max(1), "{url}");
    for (page, matches) in pages.iter().zip(expected.chunks(count).chain([&[][..]])) {
        let others = of_type(if chain.is_empty() { "HealthcareService" } else { "Location" });
        let included =
            others.filter(|other| matches.iter().any(|found| refers(found, other) || refers(other, found)));
        assert_eq!(page["total"].as_i64(), Some(expected.len() as i64), "{url}");
        assert_eq!(ids(page, "match"), matches.iter().copied().map(id).collect::<Vec<_>>(), "{url}");
        assert_eq!(ids(page, "include"), included.map(id).collect::<Vec<_>>(), "{url}");
    }
    !expected.is_empty()
}
