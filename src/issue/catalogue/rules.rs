//! The business rules of a ward, and the repairs of misspelt values.

use crate::issue::template::entries;

entries! {
    negative_count(name, count): invalid(IssueType::BusinessRule),
        "{name} is {count}; a count must be 0 or more",
        "{name} vaut {count} ; un nombre doit être supérieur ou égal à 0";
    indicator_key_repeated(key: quoted): invalid(IssueType::BusinessRule),
        "Two indicators have the key {key}; send one count for each key",
        "Deux indicateurs ont la clé {key} ; envoyez un seul nombre par clé";
    indicator_part_has_two_codes(part, first: quoted, second: quoted): invalid(IssueType::BusinessRule),
        "{part} has both the codes {first} and {second}; send one",
        "{part} porte à la fois les codes {first} et {second} ; n’en envoyez qu’un";
    indicator_key_part_misspelt(name: quoted, meant): invalid(IssueType::Structure),
        "An indicator has no part {name}, so its count would stand for another indicator; did you mean {meant}?",
        "Un indicateur n’a pas de partie {name} : son nombre vaudrait donc pour un autre indicateur ; vouliez-vous dire {meant} ?";
    indicator_part_not_read(name: quoted, meant): lenient(IssueType::Structure),
        "An indicator has no part {name}, so it is kept but not read; did you mean {meant}?",
        "Un indicateur n’a pas de partie {name} : elle est conservée, mais n’est pas lue ; vouliez-vous dire {meant} ?";
    count_outside_indicator(url: quoted, proper): lenient(IssueType::Structure),
        "The extension {url} is kept, but its count is not read; an indicator has the URL {proper}",
        "L’extension {url} est conservée, mais son nombre n’est pas lu ; un indicateur a l’URL {proper}";
    indicator_dated_in_future(date: instant): warning(IssueType::BusinessRule),
        "capacityUpdateDate {date} is in the future; check the sender's clock",
        "La date de mise à jour {date} est dans le futur ; vérifiez l’horloge de l’émetteur";
    position_off_the_globe(name, degrees, limit): invalid(IssueType::BusinessRule),
        "The {name} {degrees} is off the globe; it must be from -{limit} to {limit}",
        "La {name} {degrees} est hors du globe ; elle doit être comprise entre -{limit} et {limit}";

    repaired_url(written: quoted, proper: quoted): lenient(IssueType::Value),
        "The URL {written} is misspelt; write {proper}",
        "L’URL {written} est mal écrite ; écrivez {proper}";
    repaired_value_int(): lenient(IssueType::Value),
        "FHIR has no valueInt; write valueInteger",
        "valueInt n’existe pas en FHIR ; écrivez valueInteger";
    repaired_quoted_number(subject): lenient(IssueType::Value),
        "{subject} is a number; write it without quotes",
        "{subject} est un nombre ; écrivez-le sans guillemets";
    repaired_system(written: quoted, proper: quoted): lenient(IssueType::Value),
        "The system {written} is not the URL of a code system; write {proper}",
        "Le système {written} n’est pas l’URL d’un système de codes ; écrivez {proper}";
    repaired_code_for_concept(name, key): lenient(IssueType::Value),
        "{name} is not a {key}; write a valueCodeableConcept whose coding has a system and a code",
        "{name} n’est pas un {key} ; écrivez un valueCodeableConcept dont le coding a un système et un code";
    repaired_status_extension(): lenient(IssueType::Value),
        "The extension ror-location-status was withdrawn, and its code was stored as operationalStatus; write operationalStatus, which is a Coding",
        "L’extension ror-location-status a été retirée, et son code a été enregistré dans operationalStatus ; écrivez operationalStatus, qui est un Coding";
    status_extension_not_read(value_set): lenient(IssueType::Value),
        "The extension ror-location-status is kept but not read, since it does not give exactly one code of {value_set}; write operationalStatus",
        "L’extension ror-location-status est conservée, mais n’est pas lue, car elle ne donne pas un et un seul code de {value_set} ; écrivez operationalStatus";
    status_extension_contradicted(): lenient(IssueType::Value),
        "The extension ror-location-status is kept but not read, since operationalStatus has another code; remove the extension",
        "L’extension ror-location-status est conservée, mais n’est pas lue, car operationalStatus porte un autre code ; retirez l’extension";
    repaired_limit_beside_equipment(): lenient(IssueType::Value),
        "ror-location-equipment-limit stands beside its equipment, and was stored inside it; write it as a sub-extension of ror-location-equipment",
        "ror-location-equipment-limit figure à côté de son équipement, et a été enregistrée dans celui-ci ; écrivez-la comme sous-extension de ror-location-equipment";
    identifier_system_is_type_list(system: quoted): lenient(IssueType::Value),
        "The system {system} is the list of the types of identifiers; give the type in identifier.type, and leave this system out",
        "Le système {system} est la liste des types d’identifiants ; indiquez le type dans identifier.type, et omettez ce système";
    repaired_display(display: quoted, other, code, proper: quoted): lenient(IssueType::Value),
        "The display {display} belongs to the code {other}, but the code sent is {code}, {proper}; the code governs, so write its display, or change the code",
        "Le libellé {display} est celui du code {other}, mais le code envoyé est {code}, {proper} ; le code fait foi : écrivez son libellé, ou changez de code";
}
