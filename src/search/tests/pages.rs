use super::*;
use crate::limits::INCLUDES_PER_PAGE;

#[test]
fn a_sort_looks_at_what_met_the_criteria() {
    directory().check(
        &Everything,
        "
        Location?_sort=-name => full men bare open
        Location?_sort=_lastUpdated,-_id => men full open bare
        Location?_sort=-nb-capacity => men full open bare
        Location?capacity-status=02&_sort=-nb-capacity => open men full
        Location?near=46|5|200&_sort=near => open men full
        HealthcareService?_sort=organization.name => babies adults
        HealthcareService?location.near=45|5|200&_sort=location.near => adults babies
        HealthcareService?location.near=45|5|200&location.capacity-status=02&location.nb-capacity=gt0&_sort=location.near => babies adults",
    );
}

#[test]
fn includes_come_once_and_are_never_matches() {
    directory().check(
        &Everything,
        "
        HealthcareService?_include=* => adults babies + full men open site unit
        Organization?_id=unit&_include=Organization:partof => unit + site
        Organization?_id=unit,site&_include=Organization:partof => site unit + group
        Organization?_id=unit&_include:iterate=Organization:partof => unit + group site
        Task?_include=Task:focus:Location => task
        Location?_id=open&_revinclude=HealthcareService:location&_include:iterate=HealthcareService:location => open + adults full",
    );
}

#[test]
fn a_bundle_has_its_total_links_and_distances() {
    let bundle = directory().bundle("Location?near=45.1|5|50&_count=1&_elements=name", &Everything).unwrap();
    let link = format!("{BASE}/Location?near=45.1%7C5%7C50&_count=1&_elements=name");
    let distance =
        json!({"value": Json::Number("11.120".into()), "unit": "km", "system": UCUM, "code": "km"});
    let subsetted =
        json!({"system": "http://terminology.hl7.org/CodeSystem/v3-ObservationValue", "code": "SUBSETTED"});
    let expected = json!({"resourceType": "Bundle", "type": "searchset", "total": 2,
        "link": [{"relation": "self", "url": link}, {"relation": "next", "url": link.clone() + "&_cursor=WyJmdWxsIl0"}],
        "entry": [{"fullUrl": format!("{BASE}/Location/full"),
            "resource": {"resourceType": "Location", "id": "full", "name": "Réanimation, aile Nord",
                "meta": {"lastUpdated": "2026-03-01T23:30:00.000Z", "tag": [subsetted]}},
            "search": {"mode": "match", "extension": [
                {"url": "http://hl7.org/fhir/StructureDefinition/location-distance", "valueDistance": distance}]}}]});
    assert_eq!(bundle, expected);
    let counted = directory().bundle("Location?_summary=count&_count=2", &Everything).unwrap();
    assert_eq!((counted["total"].as_i64(), counted.get("entry"), next(&counted)), (Some(4), None, None));
}

#[test]
fn a_cursor_works_on_another_node_after_writes() {
    let world = directory();
    let first = world.bundle("Location?near=46|5|200&_sort=near&_count=2", &Everything).unwrap();
    let mut other = World::of(world.current.values().rev().map(|(resource, _)| resource.clone()));
    other.delete("Location/men");
    assert_eq!(other.find(next(&first).unwrap(), &Everything), "full");
    let resorted = next(&first).unwrap().replace("_sort=near", "_sort=name");
    assert!(other.find(&resorted, &Everything).contains("does not belong to this query"));
}

#[test]
fn a_page_holds_fewer_matches_rather_than_too_many_includes() {
    let mut world = directory();
    let body = Body::restored(b"{}").unwrap();
    let mut add_tasks = |focus: &str, numbers: std::ops::Range<usize>| {
        let task = json!({"focus": reference(focus)});
        let key = |number| Key::parse(&format!("Task/{number}")).unwrap();
        let first = Document::new(record(&key(0), None), Some(&task), &indexing());
        for number in numbers {
            let document = first.updated(record(&key(number), Some(body.clone())), &task, &task);
            world.index.apply(Arc::new(document));
        }
        let query = parse("Location?_revinclude=Task:focus", Handling::Default, false).unwrap();
        let page = world.index.search(&query, &Everything).map_err(|refusal| refusal.cause)?;
        Ok((page.total, page.matches.len(), page.included.len(), page.next.is_some()))
    };
    assert_eq!(add_tasks("Location/bare", 0..INCLUDES_PER_PAGE), Ok((4, 4, INCLUDES_PER_PAGE, false)));
    let one_more = INCLUDES_PER_PAGE..INCLUDES_PER_PAGE + 1;
    assert_eq!(add_tasks("Location/men", one_more.clone()), Ok((4, 2, INCLUDES_PER_PAGE, true)));
    assert_eq!(add_tasks("Location/bare", one_more), Err(Cause::TooCostly));
}

#[test]
fn a_page_holds_fewer_matches_rather_than_too_many_bytes() {
    let mut world = World::of([json!({"resourceType": "Organization", "id": "site"})]);
    let three_mebibytes = Body::restored(&vec![b' '; 3 << 20]).unwrap();
    let ward = json!({"managingOrganization": reference("Organization/site")});
    for number in 10..40 {
        let key = format!("Location/{number}");
        let record = record(&Key::parse(&key).unwrap(), Some(three_mebibytes.clone()));
        world.index.apply(Arc::new(Document::new(record, Some(&ward), &indexing())));
        world.put(json!({"resourceType": "HealthcareService", "id": number.to_string(), "location": [reference(&key)]}));
    }
    let page = |url: &str| {
        let page = world.index.search(&parse(url, Handling::Default, false).unwrap(), &Everything);
        let page = page.map_err(|refusal| refusal.issues[0].message.code())?;
        Ok::<_, String>((page.matches.len(), page.included.len(), page.next.map(|next| next.to_string())))
    };
    let (matches, _, cursor) = page("Location").unwrap();
    assert_eq!(
        (matches, page(&format!("Location?_cursor={}", cursor.clone().unwrap()))),
        (21, Ok((9, 0, None)))
    );
    assert_eq!(page("HealthcareService?_include=HealthcareService:location"), Ok((21, 21, cursor)));
    assert_eq!(
        page("Organization?_revinclude=Location:organization"),
        Err("search-includes-too-large".into())
    );
}
