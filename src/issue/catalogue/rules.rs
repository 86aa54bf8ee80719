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
    indicator_dated_in_future(date: quoted): warning(IssueType::BusinessRule),
        "capacityUpdateDate {date} is in the future; check the sender's clock",
        "La date de mise à jour {date} est dans le futur ; vérifiez l’horloge de l’émetteur";
    indicator_older_than_stored(date: quoted, replaced: quoted): warning(IssueType::BusinessRule),
        "This indicator, of {date}, is older than the one it replaces, of {replaced}",
        "Cet indicateur, daté du {date}, est plus ancien que celui qu’il remplace, daté du {replaced}";
    more_free_than_installed(free, installed): warning(IssueType::BusinessRule),
        "More beds are free ({free}) than installed ({installed})",
        "Il y a plus de lits disponibles ({free}) que de lits installés ({installed})";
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
    repaired_display(display: quoted, other, code, proper: quoted): lenient(IssueType::Value),
        "The display {display} belongs to the code {other}, but the code sent is {code}, {proper}; the code governs, so write its display, or change the code",
        "Le libellé {display} est celui du code {other}, mais le code envoyé est {code}, {proper} ; le code fait foi : écrivez son libellé, ou changez de code";
}
