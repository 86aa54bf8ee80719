use super::*;

#[track_caller]
fn check(table: &str) {
    directory().check(&Everything, table);
}

#[test]
fn tokens_and_strings() {
    check(
        r"
        Location?identifier=a => men
        Location?identifier=A =>
        Location?_filter=identifier sw a => full men
        Location?_filter=identifier sw a|B or identifier sw A => full
        Location?identifier=|a,urn:ids|a\|B => full men
        Location?identifier=urn:ids| => full
        Location?identifier=urn:ids|a =>
        Location?identifier:of-type=urn:codes|25|a => men
        Location?identifier:of-type=urn:codes|26|a =>
        Location?status=http://hl7.org/fhir/location-status|active => full
        Location?status:not=active => bare men open
        Location?_id=men,nowhere => men
        Location?_id:not=men&name:missing=true => bare open
        HealthcareService?specialty=urn:codes|cEX => adults
        Location?name=REA,coe => full men
        Location?name=reanimation\, aile => full
        Location?name=aile =>
        Location?name:contains=aile => full
        Location?name:exact=Cardiologie => men
        Location?name:exact=cardiologie,Cardio =>
        Location?_filter=name eq cardio or name ew nord => full
        Location?_filter=name eq cardiologie => men
        Location?_filter=name pr true and name ne cardiologie => full",
    );
}

#[test]
fn a_date_is_a_range_in_the_servers_zone() {
    check(
        "
        Location?_lastUpdated=2026-03-01 => men
        Location?_lastUpdated=ne2026-03-01 => full
        Location?_lastUpdated=gt2026-03-01 => full
        Location?_lastUpdated=le2026-03-01 => men
        Location?_lastUpdated=lt2026-03-02T00:30 => men
        Location?_lastUpdated=ge2026-03-01T23:30:00Z => full
        Location?_lastUpdated=gt2026-03-01T23:30:00Z =>
        Task?authored-on=2026-02-10 =>
        Task?authored-on=ap2026-02-10 => task
        HealthcareService?notavailable-closing-reopeningdate=2026 => adults
        HealthcareService?notavailable-closing-reopeningdate=ge2026-08-20 => adults babies
        HealthcareService?notavailable-closing-reopeningdate=gt2026-08-20 => babies
        HealthcareService?notavailable-closing-reopeningdate=sa2026-08-01 => babies
        HealthcareService?notavailable-closing-reopeningdate=eb2026-08-21 => adults
        HealthcareService?notavailable-closing-reopeningdate=eb2026-08-20 =>",
    );
}

#[test]
fn numbers_and_quantities() {
    check(
        "
        Location?nb-capacity=10 => full
        Location?nb-capacity=1e1 => full open
        Location?nb-capacity=ap28 => men
        Location?nb-capacity=gt2&nb-capacity=lt10 => open
        Location?limit-value=250|http://unitsofmeasure.org|kg => men
        Location?limit-value=gt200||cm =>
        HealthcareService?age-range-low=le1&age-range-high=ge2 => babies
        HealthcareService?age-range-high=gt2|http://unitsofmeasure.org|a => adults
        HealthcareService?age-range-low=le4||wk => babies",
    );
}

#[test]
fn criteria_meet_on_one_entry() {
    check(
        "
        Location?capacity-status=02&nb-capacity=gt0 => men open
        Location?capacity-status=02&nb-capacity=gt0&gender-capacity-available=01 =>
        Location?capacity-status=02&_filter=nb-capacity gt 0 => men open
        Location?_filter=(capacity-status eq 02 and name pr true) and nb-capacity gt 0 => men
        Location?_filter=capacity-status eq 02 and (nb-capacity gt 2 or name sw card) => men open
        Location?capacity-status=01&capacity-status=02 => full men
        Location?capacity-status=01&capacity-status=02&nb-capacity=gt0 => men
        Location?equipment-type=088&limit-value=ge200||kg => men
        Location?equipment-type=088&equipment-type=089&capacity-status=01 => full
        Organization?_has:Location:organization:capacity-status=02&_has:Location:organization:nb-capacity=gt0 =>",
    );
}

#[test]
fn a_negation_narrows_the_entry_beside_it_or_else_the_ward() {
    check(
        "
        Location?capacity-status=02&gender-capacity-available:not=01 => men open
        Location?capacity-status=02&gender-capacity-available:missing=true => open
        Location?capacity-status=02&nb-capacity=ne0 => men open
        Location?_filter=capacity-status eq 02 and not(nb-capacity eq 0) => men open
        Location?_filter=capacity-status eq 02 and not(not(nb-capacity gt 0)) => men open
        Location?capacity-status:not=01 => bare open
        Location?nb-capacity:missing=true => bare
        Location?capacity-status=02&capacity-status:not=01 => open
        Location?_filter=not(capacity-status eq 02 and nb-capacity gt 0) => bare full
        Location?_filter=capacity-status eq 01 and not(capacity-status eq 02 and nb-capacity gt 0) => full",
    );
}

#[test]
fn criteria_meet_on_one_ward() {
    check(
        "
        HealthcareService?location.name=rea&location.capacity-status=02&location.nb-capacity=gt0 =>
        HealthcareService?location.name=rea&_filter=location.nb-capacity eq 5 =>
        HealthcareService?location.name=rea&_filter=location.nb-capacity eq 5 or specialty eq x =>
        HealthcareService?location.name=rea&_filter=location.nb-capacity eq 5 or specialty eq cex => adults
        HealthcareService?location._id=full&location._id=open =>
        HealthcareService?location.status:not=active => adults babies
        HealthcareService?_filter=not(location.status eq active) => babies
        HealthcareService?_filter=location.nb-capacity eq 5 and not(location.name sw rea) => adults
        HealthcareService?_filter=location.nb-capacity eq 10 and not(location.name sw rea) =>",
    );
}

#[test]
fn references_chains_and_cycles() {
    check(
        "
        HealthcareService?location=men,Location/nowhere => adults babies
        HealthcareService?location=https://ror.example/fhir/Location/open => adults
        HealthcareService?location=https://other.example/Location/men => babies
        HealthcareService?location._id=nowhere =>
        Location?organization:missing=false => full
        HealthcareService?organization.type=101 => babies
        HealthcareService?organization.type:above=101&organization.name:above=groupe => adults babies
        HealthcareService?organization.type:not:above=101 =>
        Task?focus.name:missing=true => task
        Task?focus:Location.name:missing=true =>
        Task?focus.location.name=card => task
        Location?_has:HealthcareService:location:_has:Task:focus:authored-on=2026 => men",
    );
}

#[test]
fn a_deleted_resource_leaves_its_referrers_and_may_come_back() {
    let mut world = directory();
    let site = world.get("Organization/site").unwrap().clone();
    world.delete("Organization/site");
    world.check(
        &Everything,
        "HealthcareService?organization=site&_include=HealthcareService:organization => babies
        HealthcareService?organization.name:above=groupe =>
        Organization?type:missing=true => group unit",
    );
    world.put(site);
    world.check(&Everything, "HealthcareService?organization.name:above=groupe => adults babies");
}

#[test]
fn proximity() {
    check(
        "
        Location?near=45|5|22.3|km => full men
        Location?near=45|5|22200|m => full
        Location?near=45.15|5 => men
        Location?near=45|5|1,46|5|1 => full open
        Location?near-insee-code=38185|60|km => full men
        Location?near-insee-code=38185|58|km => men",
    );
    let unknown = directory().find("Location?_id=none&near-insee-code=2a999|5", &Everything);
    assert!(unknown.starts_with("400 no commune is known by the INSEE code 2A999"), "{unknown}");
}

#[test]
fn a_scope_holds_at_every_hop() {
    directory().check(
        &Public,
        "
        HealthcareService => adults
        HealthcareService?_id:not=adults =>
        Location?_has:HealthcareService:location:_id:missing=false => full open
        Location?_id=men&_revinclude=HealthcareService:location => men
        Task?focus.location.name=card =>
        Task?_include=Task:focus&_include:iterate=HealthcareService:location => task
        Location?nb-capacity:missing=true => 403 This client may not search or sort by nb-capacity
        Task?_filter=not(focus:Location.nb-capacity gt 0) => 403 This client may not search or sort by nb-capacity
        HealthcareService?_sort=location.nb-capacity => 403 This client may not search or sort by nb-capacity",
    );
    let bundle = directory().bundle("Location?_id=men", &Public).unwrap();
    assert_eq!(bundle["entry"][0]["resource"].get("extension"), None);
}

#[test]
fn a_mistake_is_named() {
    check(
        r#"
        Location?nb-capacite=1 => 400 "nb-capacite": Location has no search parameter "nb-capacite"; did you mean nb-capacity?
        HealthcareService?near=45|5 => 400 "near": HealthcareService has no search parameter "near"; did you mean location.near?
        Location?_cuont=1 => 400 "_cuont": Location has no search parameter "_cuont"; did you mean _count?
        Location?name:contain=a => 400 "name:contain": name has no modifier "contain", only :missing, :exact, :contains; did you mean contains?
        Location?name= => 400 "name": a value is empty
        Location?name=a, => 400 "name": a value is empty
        Location?name:missing=yes => 400 "name:missing": expected true or false, not "yes"
        Location?name.city=a => 400 "name.city": Location:name is not a reference, and cannot be followed
        Location?nb-capacity=>0 => 400 "nb-capacity": expected a number such as 3 or gt0, not ">0"
        Location?nb-capacity=1e999 => 400 "nb-capacity": expected a number such as 3 or gt0, not "1e999"
        Location?near=95|5 => 400 "near": expected latitude|longitude|distance|km, such as 47.21|-1.55|15|km, not "95|5"
        Location?_filter=status gt a => 400 "_filter": "status": gt is not supported on status, which is a token
        Location?_has:Location:organization:name=a => 400 "_has:Location:organization:name": Location:organization does not refer to a Location
        Location?_count=-1 => 400 "_count": expected a whole number, not "-1"
        Location?_count=1&_count=2 => 400 "_count": it is given twice
        Location?_elements=adress => 400 "_elements": Location has no top-level element "adress"; did you mean address?
        Location?_sort=near => 400 Sorting by distance needs a near or near-insee-code criterion
        Location?_include:iterate=Organization:partof => 400 _include=Organization:partof can bring nothing in this search of Location; it needs :iterate and another include that leads to it
        Location?_include=HealthcareService:location => 400 _include=HealthcareService:location can bring nothing in this search of Location; did you mean _revinclude=HealthcareService:location?"#,
    );
}

#[test]
fn the_cost_of_a_query_is_limited() {
    let repeated = |part: &str, times, between| vec![part; times].join(between);
    let wards =
        (0..600).map(|n| json!({"resourceType": "Location", "id": n.to_string(), "name": n.to_string()}));
    let world = World::of(wards);
    for (query, limit) in [
        (repeated("name=a", 101, "&"), "100 parameters"),
        (repeated(&format!("_filter={}", repeated("name eq a", 60, " and ")), 2, "&"), "100 criteria"),
        (format!("name={}", repeated("a", 2001, ",")), "2000 values"),
        (format!("name={}", "a".repeat(4097)), "4096 bytes"),
        (format!("{}name=a", repeated("partof.", 5, "")), "at most 4 references"),
        (repeated("_filter=nb-capacity gt 0 or name eq a", 12, "&"), "1000 criteria once"),
        (format!("name:contains={}", repeated("a", 2000, ",")), "10 steps"),
    ] {
        let refusal = world.bundle(&format!("Location?{query}"), &Everything).unwrap_err();
        assert!(refusal.cause == Cause::TooCostly && refusal.to_string().contains(limit), "{refusal}");
    }
}

#[test]
fn only_a_search_may_leave_out_an_unknown_parameter() {
    let query = parse("Location?_id=men&colour=red", Handling::Lenient, false).unwrap();
    let page = directory().index.search(&query, &Everything).unwrap();
    let bundle =
        Json::decode(&page.to_bundle(BASE, &query, &Everything, Language::French).unwrap(), None).unwrap();
    assert_eq!(bundle["link"][0]["url"], format!("{BASE}/Location?_id=men").into());
    let issue = &bundle["entry"][1]["resource"]["issue"][0];
    assert_eq!(issue["severity"], "warning".into());
    assert_eq!(
        issue["details"]["text"],
        "Paramètre ignoré, « colour » : Location n’a pas de paramètre de recherche « colour »".into()
    );
    assert!(parse("Location?_filter=colour eq red", Handling::Lenient, false).is_err());
    assert!(parse("Location?nb-capacity=many", Handling::Lenient, false).is_err());
    for criteria in ["_id=men&colour=red", "", "identifier=", "_id=men&_count=1"] {
        assert!(parse(&format!("Location?{criteria}"), Handling::Lenient, true).is_err(), "{criteria}");
    }
}

#[test]
fn only_plain_ids_and_identifiers_are_a_lookup() {
    let lookup = |criteria| {
        let query = parse(&format!("Location?{criteria}"), Handling::Default, true).unwrap();
        query.lookup().map(|lookup| match lookup {
            Lookup::Ids(keys) => keys.iter().map(ToString::to_string).collect::<Vec<_>>().join(" "),
            Lookup::Identifiers(tokens) => {
                tokens.into_iter().map(|token| token.value()).collect::<Vec<_>>().join(" ")
            }
        })
    };
    assert_eq!(lookup("_id=a,b").unwrap(), "Location/a Location/b");
    assert_eq!(lookup("identifier=a,urn:ids|b").unwrap(), "a b");
    for criteria in
        ["identifier=urn:ids|", "identifier:not=a", "identifier:of-type=|26|a", "_id=a&name=b", "type=a"]
    {
        assert_eq!(lookup(criteria), None, "{criteria}");
    }
}
