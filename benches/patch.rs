//! One count replaced in a ward of six indicators, from bytes to validated bytes.

use std::hint::black_box;

use criterion::{Criterion, criterion_group, criterion_main};
use jiff::Timestamp;
use ror_gateway::fhir::{Id, ResourceType, Version, read_stored};
use ror_gateway::gateway::review::{Candidate, as_created};
use ror_gateway::generate::Directory;
use ror_gateway::json::Json;
use ror_gateway::profile::Profiles;
use ror_gateway::ror::dialect::Patch;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn patch(criterion: &mut Criterion) {
    let profiles = Profiles::load(None).unwrap();
    let ward =
        Directory::new(1, 1).resources().find(|resource| resource["id"].as_str() == Some("ward-1")).unwrap();
    let stored = as_created(&profiles, ward, true, jiff::Timestamp::now()).unwrap().resource.bytes().clone();
    let id = Id::parse("ward-1").unwrap();
    let standard: &[u8] = include_bytes!("../examples/patches/set-count.json");
    let national: &[u8] = include_bytes!("../examples/patches/national-replace.json");
    for (name, body, is_interning) in
        [("standard", standard, true), ("national", national, true), ("without interning", standard, false)]
    {
        criterion.bench_function(name, |bencher| {
            bencher.iter(|| {
                let (now, mut repairs) = (Timestamp::now(), Vec::new());
                let parameters = Json::decode(black_box(body), None).unwrap();
                let patch = Patch::read(&profiles, ResourceType::Location, &parameters, false).unwrap();
                let stored = black_box(&stored);
                let before =
                    if is_interning { read_stored(stored) } else { Json::decode(stored, None) }.unwrap();
                let after =
                    patch.apply(&profiles, &before, now, &mut Default::default(), &mut repairs).unwrap();
                let mut candidate =
                    Candidate::new(&profiles, after.resource, &id, Some(&before), repairs, now);
                candidate.settle(&before, &Default::default(), &jiff::tz::TimeZone::UTC).unwrap();
                candidate.stamp(Version(2), now);
                candidate.validate(false).unwrap().resource.bytes().clone()
            })
        });
    }
}

criterion_group!(benches, patch);
criterion_main!(benches);
