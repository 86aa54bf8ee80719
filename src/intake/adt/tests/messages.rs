//! What is answered.

use super::*;

/// The code of each MSA, and the place and code of each ERR.
fn verdicts(answer: &str) -> String {
    let of_segment = |segment: &str| match segment.split('|').collect::<Vec<_>>()[..] {
        ["MSA", code, ..] => Some(code.to_owned()),
        ["ERR", _, place, error, ..] => Some(format!("{place} {}", &error[..3])),
        _ => None,
    };
    answer.split('\r').filter_map(of_segment).collect::<Vec<_>>().join(" ")
}

#[test]
fn each_fault_is_answered_with_its_place_and_occupies_no_bed() {
    let admission = |more: &str| message(&format!("A01 M1 1100 0800 {more}"));
    for (bytes, expected) in [
        (admission("PV1-19="), "AE PV1^1^19 101"),
        (admission("ZBE-2=19510417X"), "AE ZBE^1^2 102"),
        (admission("ZBE-2=20620302080000"), "AE ZBE^1^2 102"),
        (admission("ZBE-2=20620302080000 MSH-7=20620302080000"), "AE ZBE^1^2 102"),
        (admission("MSH-9=ADT"), "AE MSH^1^9 101"),
        (admission("PID-18=D1").replace("PV1|", "ZZZ|"), "AE PV1 100"),
        (admission("PV1-2=I").repeat(2), "AE MSH 100"),
        (admission("MSH-9=ORU^R01"), "AR MSH^1^9 200"),
        (admission("MSH-11=T"), "AR MSH^1^11 202"),
        (admission("MSH-12=3.0"), "AR MSH^1^12 203"),
        (admission("MSH-3=DPI"), "AR MSH^1^3 103"),
        (admission("PV1-2=I") + &"x".repeat(crate::limits::ADT_MESSAGE_BYTES), "AR  207"),
        ("<ADT_A01>VERDIER".into(), "AR MSH 100"),
    ] {
        let mut hospital = Hospital::with("sender = 'gam'");
        let answer = hospital.receive(bytes);
        assert_eq!((verdicts(&answer).as_str(), hospital.register.in_use("1100").occupied), (expected, 0));
        let kept = serde_json::to_string(&hospital.register.details).unwrap();
        assert!(
            answer.is_ascii()
                && !["VERDIER", "P4471", "19510417"].iter().any(|it| (kept.clone() + &answer).contains(it))
        );
        assert_eq!((hospital.register.details.faults.len(), hospital.register.head.last_accepted), (1, None));
    }
}

#[test]
fn enhanced_mode_gets_the_answers_that_it_asks_for() {
    const FAULT: &str = " PV1^1^19 101";
    for (commit, application, taken, refused) in [
        ("", "", "AA", "AE"),
        ("NE", "AL", "AA", "AE"),
        ("AL", "NE", "CA", "CE"),
        ("AL", "", "CA", "CE"),
        ("AL", "AL", "CA AA", "CE"),
        ("ER", "NE", "", "CE"),
        ("SU", "ER", "CA", "AE"),
        ("NE", "SU", "AA", ""),
        ("NE", "NE", "", ""),
        ("", "FRA", "AA", "AE"),
    ] {
        let short = format!("A01 M1 1100 0800 MSH-15={commit} MSH-16={application}");
        let mut hospital = Hospital::new();
        assert_eq!(verdicts(&hospital.receive(message(&short))), taken, "{short}");
        assert_eq!(
            verdicts(&hospital.receive(message(&format!("{short} PV1-19=")))).replace(FAULT, ""),
            refused,
            "{short}"
        );
        assert_eq!(hospital.register.in_use("1100").occupied, 1);
    }
    assert_eq!(
        verdicts(&Hospital::new().receive(message("A01 M1 1100 0800 MSH-15=AL MSH-11=T"))),
        "CR MSH^1^11 202"
    );
    assert_eq!(Hospital::new().receive(message("A01 - - - MSH-9=ACK^A01")), "");
}

#[test]
fn an_answer_mirrors_its_message_whatever_the_bytes_of_a_name() {
    let text = message("A02 M1 1100 0800 MSH-4=CH MSH-6=ROR MSH-10=71 MSH-18=8859/15").replace('|', "#");
    let bytes: Vec<u8> =
        text.replace('\r', "\r\n").bytes().map(|byte| if byte == b'u' { 0xff } else { byte }).collect();
    let mut hospital = Hospital::new();
    let answer = hospital.receive(bytes);
    let own_id = answer.split('#').nth(9).unwrap();
    assert_eq!(
        answer.replace(own_id, "ID"),
        "\x0bMSH#^~\\&#ROR-GATEWAY#ROR#GAM#CH#20260302233000+0000##ACK^A02^ACK#ID#P#2.5^FRA^2.11######8859/15\rMSA#AA#71\r\x1c\r"
    );
    assert_eq!(hospital.beds(), "1100");
}

#[test]
fn a_class_that_no_unit_counts_is_noted() {
    let mut hospital = Hospital::new();
    hospital.send("A01 M1 1100 0800 PV1-2=H; A04 M2 7777 0800 PV1-2=E; A04 M3 1100 0800 PV1-2=R");
    assert_eq!(hospital.register.details.unlisted_classes, [("H".into(), 1)].into());
}

#[test]
fn each_message_has_one_outcome() {
    let mut hospital = Hospital::new();
    hospital.send("A01 M1 1100 0800; A01 M1 1100 0800; A02 M2 7777 0900; A12 M9 1100 0900; A31 - - -; A01 M3 - 0800 PV1-19=S2 MSH-10=P4471-1");
    let Register { head, details, .. } = &hospital.register;
    assert_eq!(
        serde_json::json!([
            head.outcomes,
            details.unmapped_units,
            details.faults[0].fault,
            details.faults[0].control_id
        ])
        .to_string(),
        r#"[{"applied":2,"unmapped":1,"duplicate":1,"unknown":1,"ignored":1},{"7777":1},"NoUnit",null]"#
    );
}
