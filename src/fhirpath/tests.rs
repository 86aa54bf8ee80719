use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::{Config, RngSeed};

use super::*;
use crate::fhir::Type;
use crate::issue::Cause;

fn ward() -> Json {
    let text = r#"{
        "resourceType": "Location", "id": "w1", "status": "active", "name": "Réanimation", "stray": 1,
        "contained": [{"resourceType": "Organization", "name": "Val Fleuri"}],
        "extension": [
            {"url": "beds", "extension": [
                {"url": "kind", "valueCodeableConcept": {"coding": [{"code": "01"}]}},
                {"url": "count", "valueInteger": 4}]},
            {"url": "beds", "extension": [
                {"url": "kind", "valueCodeableConcept": {"coding": [{"code": "02"}]}},
                {"url": "count", "valueInteger": 0}]},
            {"url": "seen", "valueDateTime": "2026-01-31T08:15:00+01:00"},
            {"url": "load", "valueQuantity": {"value": 150, "code": "kg"}},
            {"url": "open", "valueBoolean": false}],
        "alias": ["Réa", null, "REA"],
        "_alias": [null, {"extension": [{"url": "why", "valueCode": "masked"}]}],
        "_description": {"id": "d"},
        "position": {"longitude": 2.1300, "latitude": 48}
    }"#;
    Json::parse(text).unwrap()
}

fn run(expression: &str, resource: &Json, steps: u64) -> Result<Json, Error> {
    let items = Expression::parse(expression)?
        .evaluate(resource, &mut Budget::new(steps).at(jiff::Timestamp::UNIX_EPOCH))?;
    Ok(items.iter().map(Item::to_json).collect())
}

fn cases(table: &str) -> impl Iterator<Item = (&str, &str)> {
    let lines = table.lines().map(str::trim).filter(|line| !line.is_empty() && !line.starts_with('#'));
    lines.map(|line| line.split_once(" => ").unwrap_or((line, "")))
}

/// Each line is an expression, ` => `, and its result on the ward or the message that refuses it.
#[track_caller]
fn check(table: &str) {
    let ward = ward();
    for (expression, expected) in cases(table) {
        let found =
            run(expression, &ward, 1_000_000).map_or_else(|error| error.to_string(), |json| json.to_string());
        assert_eq!(found, expected, "{expression}");
    }
}

#[test]
fn the_grammar_s_examples() {
    for (text, _) in cases(include_str!("../../grammar/fhirpath-accepted.txt")) {
        let expression = Expression::parse(text).unwrap_or_else(|error| panic!("{text}: {error}"));
        assert_eq!(Expression::parse(&expression.to_string()), Ok(expression), "{text}");
    }
    for (text, message) in cases(include_str!("../../grammar/fhirpath-refused.txt")) {
        assert_eq!(Expression::parse(text).unwrap_err().to_string(), message, "{text}");
    }
}

#[test]
fn a_doubled_operator_is_told_apart_with_its_byte_offset() {
    let error = Expression::parse("'é' and  and b").unwrap_err();
    assert_eq!(error.doubled_operator(), Some(10));
    assert!(error.to_string().contains("column 10"));
}

#[test]
fn the_short_ways_answer_as_the_long_ones() {
    check(
        r#"
        extension.where(url = 'seen' and $index = 2).url => ["seen"]
        extension.extension.where(url = 'kind' and valueCodeableConcept.coding.code = '02').count() => [1]
        extension.where(url = 'open' and valueBoolean = true).count() => [0]
        extension.where(url = 'open' or url = 'load').count() => [2]
        alias = 'Réa' => [false]
        contained.name = 'Val Fleuri' => [true]
        stray = '1' => []"#,
    );
}

#[test]
fn navigation() {
    check(
        r#"
        Location.extension('beds').extension('count').value => [4,0]
        extension.extension.valueInteger => [4,0]
        extension.valueDate | stray | nothing | Patient.name | resourceType => []
        Resource.id => ["w1"]
        contained.ofType(Organization).name => ["Val Fleuri"]
        alias.select(hasValue()) => [true,false,true]
        alias[1].extension('why').value => ["masked"]
        description.id => ["d"]
        alias[3] | alias[-1] => []
        position.longitude => [2.1300]
        position.children().type().name => ["decimal","decimal"]
        extension[0].descendants().count() => [9]
        repeat(extension).url.distinct() => ["beds","seen","load","open","kind","count"]
        status.is(string) and status.ofType(string).empty() and position is BackboneElement => [true]
        "#,
    );
}

#[test]
fn conditions() {
    check(
        r#"
        extension.where(extension.where(url = 'kind' and value.coding.code = '02') and url).extension[1].value => [0]
        extension.where(valueBoolean).count() => [0]
        extension.where(valueDateTime = '2026-01-31T08:15:00+01:00').count() => [0]
        extension.where(extension) => A condition needs one item, but got 2
        (false and alias.single()).combine(true or alias.single()) => [false,true]
        ({} and true) | ({} or false) | (true implies {}) | (true xor {}) | description.not() => []
        ({} and false).combine({} or true).combine({} implies true) => [false,true,true]
        iif(name, 'named', alias.single()) => ["named"]
        alias.where($index > 1) => ["REA"]
        "#,
    );
}

#[test]
fn comparison() {
    check(
        r#"
        position.longitude = 2.13 and position.latitude = 48 and position.longitude ~ 2.1 => [true]
        name ~ 'RÉANIMATION' and name != 'RÉANIMATION' and (1 | 2) ~ (2 | 1) and (1 | 2) != (2 | 1) => [true]
        extension[0] = extension[0] and extension[0] !~ extension[1] => [true]
        (extension | extension).count() => [5]
        1 | 1.0 | 1 '1' | '1' => [1,"1"]
        extension('seen').value | @2026-01-31T07:15:00.0Z => ["2026-01-31T08:15:00+01:00"]
        extension('seen').value < @2026-02 and @9999-12-30 < @9999-12-31 and @0001 < @0002 => [true]
        (extension('seen').value = @2026-01-31) | (extension('seen').value < @2026-01-31T12:00:00) => []
        extension('load').value > 99.5 'kg' and 2 days = 2 'd' => [true]
        'REA' in alias and (alias contains 'x').not() and alias.first().subsetOf(alias) => [true]
        name < 3 => Values of the types String and Integer have no order
        "#,
    );
}

#[test]
fn arithmetic_is_exact() {
    check(
        r#"
        0.1 + 0.2 => [0.3]
        2 + 3 * 4 - 7 div 2 - -7 mod 4 => [14]
        (1 / 0) | (1 mod 0) | (2147483647 + 1) | 2.power(31) => []
        2.5.round() | 2.power(-2) | 1.44.sqrt() | (-1.5).floor() => [3,0.25,1.2,-2]
        extension.extension('count').value.aggregate($total + $this, 0) => [4]
        (extension('load').value + 5 'kg') * 2 => ["310 'kg'"]
        '-1.50'.toDecimal() | '1.5'.toInteger() | 'Y'.toBoolean() => [-1.50,true]
        extension('seen').value.toDate() => ["2026-01-31"]
        "#,
    );
}

#[test]
fn a_date_moves_by_whole_units_of_its_precision() {
    check(
        r#"
        extension('seen').value - 1 day => ["2026-01-30T08:15:00+01:00"]
        extension.where(url = 'seen' and value < @2026-02-02T00:00:00Z - 24 hours).url => ["seen"]
        now() - 1 day < now() => [true]
        (@2024-01-31 + 1 month) | (@2024-02-29 + 1 year) | (@2026-01-01 - 1.9 weeks) => ["2024-02-29","2025-02-28","2025-12-25"]
        (@2026 + 23 months) | (@2026-01 + 45 days) | (@2026-01-01T + 47 hours) => ["2027","2026-02","2026-01-02"]
        (@T23:30 + 1 hour) | (@T00:00:00.5 - 510 'ms') => ["00:30","23:59:59.990"]
        (@9999 + 1 year) | (@0001-01-01 - 1 day) | (@2026 + 99999999999999999999 days) => []
        "#,
    );
    for text in
        ["@2026-01-01 + 1 'mo'", "@2026-01-01 + 1 hour", "@T08 + 1 day", "now() + 1 'kg'", "now() + 1"]
    {
        assert_eq!(run(text, &ward(), 1_000).unwrap_err().cause(), Cause::Unprocessable, "{text}");
    }
}

#[test]
fn a_leap_second_is_kept() {
    check(
        r#"
        @2016-12-31T23:59:60Z | '23:59:60.25'.toTime() => ["2016-12-31T23:59:60Z","23:59:60.25"]
        @2016-12-31T23:59:60Z.select($this > @2016-12-31T23:59:59.9Z and $this < @2017-01-01T00:00:00Z) => [true]
        @2016-12-31T23:59:60Z = @2017-01-01T00:59:60+01:00 and @T23:59:60 < @T23:59:60.5 => [true]
        "#,
    );
}

#[test]
fn quantities_convert_between_common_units() {
    check(
        r#"
        (5 'mg').value | (5 'mg').unit => [5,"mg"]
        extension('load').value = 0.15 't' and 1 'h' > 59 minutes and 1 year = 12 months and 4 'g' ~ 4040 'mg' => [true]
        (1 'kg' | 1000 'g').count() => [1]
        (1 'm' + 5 'cm') | 2 'L'.toQuantity('mL') => ["105 'cm'","2000 'mL'"]
        (1 'kg' = 1 'm') | (1 year = 1 'a') | (4 < 5 'g') | 1 'kg'.toQuantity('s') => []
        1 'cm'.comparable(1 '[in_i]').combine(1 'cm'.comparable(1 's')) => [true,false]
        "#,
    );
}

#[test]
fn inexact_results_keep_fifteen_digits() {
    check(
        r#"
        1.exp() | 10.ln() | 1000.log(10) | 2.sqrt() | 27.power(1 / 3) => [2.71828182845905,2.30258509299405,3,1.4142135623731]
        0.ln() | (-1).sqrt() | 5.log(1) | 5.log(0) | 100.exp() | (-8).power(0.5) => []
        "#,
    );
}

#[test]
fn precision_and_boundaries() {
    check(
        r#"
        position.longitude.select(precision() | lowBoundary() | highBoundary(2)) => [4,2.12995000,2.14]
        (-1.5).lowBoundary(0) | 1.lowBoundary(-1) | @2026.lowBoundary(5) | @2026.lowBoundary({}) => [-2]
        @2024-02.select(precision() | lowBoundary() | highBoundary()) => [6,"2024-02-01","2024-02-29"]
        @9999T.highBoundary() | @2026-01-31T.lowBoundary(12) => ["9999-12-31T23:59:59.999-12:00","2026-01-31T00:00+14:00"]
        extension('seen').value.highBoundary() | @T10:30.highBoundary(6) => ["2026-01-31T08:15:00.999+01:00","10:30:59"]
        "#,
    );
}

#[test]
fn sorting() {
    check(
        r#"
        (2 | 1.5 | 10).sort() => [1.5,2,10]
        ('b' | 'aa' | 'c').sort(length() desc, -$this) => ["aa","c","b"]
        extension.sort(-extension('count').value, url asc).url => ["load","open","seen","beds","beds"]
        (@2026-01-31T08 | @2026-01-31 | @2025).sort() => ["2025","2026-01-31","2026-01-31T08"]
        (1 'kg' | 20 'g').sort() => ["20 'g'","1 'kg'"]
        (1 | 'a').sort() => Values of the types Integer and String have no order
        "#,
    );
}

#[test]
fn complex_elements_differ_by_the_extensions_of_their_primitives() {
    let name = |twins: &str| format!(r#"{{"given": ["Ana", "Zoé"], "_given": {twins}}}"#);
    let mark = r#"{"extension": [{"url": "usual", "valueBoolean": true}]}"#;
    let [first, second] = [format!("[{mark}, null]"), format!("[null, {mark}]")].map(|twins| name(&twins));
    let person = format!(r#"{{"resourceType": "Practitioner", "name": [{first}, {second}, {first}]}}"#);
    let verdicts = "(name[0] = name[1]).combine(name[0] ~ name[1]).combine(name[0] = name[2])\
        .combine(name[0].given = name[1].given).combine(name.distinct().count())";
    assert_eq!(
        run(verdicts, &Json::parse(&person).unwrap(), 10_000).unwrap().to_string(),
        "[false,false,true,true,2]"
    );
}

#[test]
fn strings_count_characters() {
    check(
        r#"
        name.length() | name.indexOf('a') | name.substring(1, 2) => [11,2,"éa"]
        'éa'.toChars().join('-').upper() & {} => ["É-A"]
        'a,,b'.split(',') => ["a","","b"]
        'lit 12'.replaceMatches('([0-9]+)', '$1a $$1') => ["lit 12a $1"]
        name.matches('anim') and name.matchesFull('R|anim').not() => [true]
        name.encode('hex').decode('hex') | 'f'.decode('hex') => ["Réanimation"]
        '<&lt;'.escape('html').select($this | unescape('html')) => ["&lt;&amp;lt;","<&lt;"]
        position.startsWith('2') => startsWith needs a primitive value, but got a value of type BackboneElement
        "#,
    );
}

#[test]
fn what_is_outside_the_subset_is_never_answered() {
    for text in [
        "4 = 4 'g.g-1'",
        "1 'Cel' | 1 'K'",
        "2 'm' * 2 'm'",
        "now() + 0.5 's'",
        "0.0034.highBoundary(1)",
        "@T08.highBoundary()",
        "name.matches('(?=R)')",
    ] {
        assert!(
            matches!(run(text, &ward(), 1_000_000), Err(error) if error.cause() == Cause::Unsupported),
            "{text}"
        );
    }
}

#[test]
fn places_lead_back_to_their_nodes() {
    let ward = ward();
    let places = |text| Expression::parse(text).unwrap().places(&ward, &mut Budget::default());
    let found =
        places("extension.where(url = 'beds').last().extension('count').value | alias.extension | %resource");
    let found: Vec<String> = found.unwrap().iter().map(ElementPath::to_string).collect();
    assert_eq!(found, [".extension[1].extension[1].valueInteger", ".alias[1].extension[0]", ""]);

    let root = Node::resource(&ward).unwrap();
    let nodes = places("descendants()")
        .unwrap()
        .into_iter()
        .map(|place| Item::Node(place.0.iter().fold(root, |node, segment| node.child(segment).unwrap())));
    assert_eq!(
        nodes.map(|item| item.to_json()).collect::<Json>(),
        run("descendants()", &ward, 1_000).unwrap()
    );
    assert!(matches!(places("name.upper()"), Err(error) if error.cause() == Cause::Unprocessable));
}

#[test]
fn an_element_is_tested_with_its_resource() {
    let ward = ward();
    let node = Node::new(Type::named("Extension").unwrap(), &ward["extension"][2], None);
    let invariant =
        Expression::parse("value.exists() != extension.exists() and %resource.id = 'w1'").unwrap();
    assert_eq!(invariant.test_at(node, &ward, &mut Budget::default()), Ok(Some(true)));
}

#[test]
fn runaway_expressions_exhaust_the_budget() {
    for text in [
        "1.repeat($this + 1)".to_owned(),
        "'ab'.repeat($this & $this)".to_owned(),
        "descendants().aggregate($total.combine($total), 1)".to_owned(),
        format!("name{}", ".replace('', 'abcdefghijklmnop')".repeat(12)),
        format!("name{}", ".replaceMatches('.+', '$0$0$0$0$0$0$0$0')".repeat(12)),
        format!("name{}", ".encode('hex')".repeat(40)),
        format!("name{}", ".select(%resource.descendants())".repeat(8)),
        "name.matches('(a{1000}){1000}')".to_owned(),
    ] {
        assert!(
            matches!(run(&text, &ward(), 50_000), Err(error) if error.cause() == Cause::TooCostly),
            "{text}"
        );
    }
}

#[test]
fn sets_take_linear_work() {
    let aliases = (0..2_000).map(|number| Json::from(number.to_string())).collect();
    let ward = Json::from([("resourceType", "Location".into()), ("alias", aliases)]);
    assert_eq!(run("(alias | alias).count()", &ward, 100_000).unwrap().to_string(), "[2000]");
}

#[test]
fn no_expression_overflows_a_small_stack() {
    let nest = |open: &str, core: &str, close: &str, times| {
        [&open.repeat(times), core, &close.repeat(times)].concat()
    };
    let shapes = [
        ("(", ")"),
        ("-", ""),
        ("where(", ")"),
        ("aggregate(", ")"),
        ("iif(true,", ")"),
        ("", "+1"),
        ("", ".a"),
    ];
    let deep = nest(r#"{"assigner":{"identifier":"#, "{}", "}}", 30);
    let deep = Json::parse(&format!(r#"{{"resourceType":"Location","identifier":[{deep}]}}"#)).unwrap();
    let checks = move || {
        for (open, close) in shapes {
            let deepest = nest(open, "1", close, 63);
            assert!(run(&deepest, &deep, 100_000).is_ok(), "{open}{close}");
            Expression::parse(&deepest).unwrap().check(&deepest, Type::of_resource(&deep).unwrap(), None);
            for times in [64, 700, 100_000] {
                assert!(
                    matches!(run(&nest(open, "1", close, times), &deep, 1), Err(error) if error.cause() == Cause::TooCostly)
                );
            }
        }
        assert!(run(&nest("where(", "(%context | %context) ~ $this", ")", 60), &deep, 100_000).is_ok());
        let chains =
            (2..60).fold("1".to_owned(), |inner, length| format!("({inner}{})", "+1".repeat(length)));
        assert!(matches!(Expression::parse(&chains), Err(error) if error.cause() == Cause::TooCostly));
    };
    std::thread::Builder::new().stack_size(2 << 20).spawn(checks).unwrap().join().unwrap();
}

/// Well-formed, with every function and operator on every kind of value.
fn expressions() -> impl Strategy<Value = String> {
    let terms = "{} true 0 1 2147483647 (-2147483647-1) 0.5 79228162514264337593543950335.0 7922816251426433759354395033.5 \
        0.0000000000000000000000000001 '' 'é(' 'hex' 'json' '\\\\' 2'kg' 3'[oz_av]' 2147483647days 1year 7'ms' @2016-12-31T23:59:60.5Z @9999-12-31T23:59:59-14:00 @0001 @T23 \
        $this $index $total alias description extension extension.value position position.longitude";
    let operators = "and or xor implies in contains = != ~ !~ < >= | + - & * / div mod";
    let words = |text: &'static str| select(text.split(' ').collect::<Vec<_>>());
    words(terms).prop_map(str::to_owned).prop_recursive(3, 12, 3, move |inner| {
        let call = (select(signatures::FUNCTIONS), prop::collection::vec(inner.clone(), 4), any::<bool>());
        prop_oneof![
            (inner.clone(), words(operators), inner)
                .prop_map(|(a, operator, b)| format!("({a} {operator} {b})")),
            call.prop_map(|((name, _, count), operands, most)| {
                let count = if most { 3.min(*count.end()) } else { *count.start() };
                format!("{}.{name}({})", operands[3], operands[..count].join(", "))
            }),
        ]
    })
}

proptest! {
    #![proptest_config(Config { cases: 1_000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn expressions_print_back_and_never_panic(text in expressions()) {
        if let Ok(expression) = Expression::parse(&text) {
            let findings = expression.check(&text, Type::named("Location").unwrap(), None);
            let mended = corrected(&text, &findings.iter().collect::<Vec<_>>(), 0);
            prop_assert!(Expression::parse(&mended).is_ok(), "{}", mended);
            prop_assert_eq!(&Expression::parse(&expression.to_string()), &Ok(expression));
        }
        match run(&text, &ward(), 10_000) {
            Ok(result) => prop_assert_eq!(Json::parse(&result.to_string()).unwrap(), result),
            Err(error) => prop_assert!(error.cause() != Cause::BadRequest, "{}", error),
        }
    }

    #[test]
    fn any_text_parses_or_is_refused_at_a_character(text in r"([a1T.,()\[\]{}'`\\@$%/*+=!é -]|and|is|u00|2026){0,12}") {
        match Expression::parse(&text) {
            Ok(expression) => prop_assert_eq!(&Expression::parse(&expression.to_string()), &Ok(expression)),
            Err(error) => {
 prop_assert!(matches!(error.cause(), Cause::BadRequest | Cause::Unsupported));
 prop_assert!(error.doubled_operator().is_none_or(|offset| text.is_char_boundary(offset)));
}
        }
    }
}
