//! Searches: their criteria, result parameters, limits and spellings.

use crate::issue::template::entries;

entries! {
    search_unknown_parameter(resource_type, name: quoted, hint: message): refuses(Cause::Unsupported),
        "{resource_type} has no search parameter {name}{hint}",
        "{resource_type} n’a pas de paramètre de recherche {name}{hint}";
    search_parameter_left_out(reason: message): warning(IssueType::NotSupported),
        "Left out {reason}",
        "Paramètre ignoré, {reason}";
    search_parameter_forbidden(name): refuses(Cause::Forbidden),
        "This client may not search or sort by {name}",
        "Ce client n’a pas le droit de chercher ou de trier par {name}";
    search_criteria_missing(): refuses(Cause::BadRequest),
        "Expected search criteria, such as identifier=…, but there are none",
        "Il faut des critères de recherche, par exemple identifier=…, mais il n’y en a aucun";
    search_criteria_only(): refuses(Cause::BadRequest),
        "only criteria are allowed here",
        "seuls des critères sont permis ici";
    search_unknown_type(name: quoted, hint: message): refuses(Cause::BadRequest),
        "{name} is not a resource type of this server{hint}",
        "{name} n’est pas un type de ressource de ce serveur{hint}";
    search_not_a_reference(parameter): refuses(Cause::BadRequest),
        "{parameter} is not a reference, and cannot be followed",
        "{parameter} n’est pas une référence et ne peut pas être suivi";
    search_wrong_target(parameter, resource_type): refuses(Cause::BadRequest),
        "{parameter} does not refer to a {resource_type}",
        "{parameter} ne fait pas référence à une ressource {resource_type}";
    search_malformed_has(): refuses(Cause::BadRequest),
        "expected _has:Type:reference:parameter",
        "la forme attendue est _has:Type:référence:paramètre";
    search_unknown_modifier(parameter, modifier: quoted, allowed, hint: message): refuses(Cause::BadRequest),
        "{parameter} has no modifier {modifier}, only :{allowed}{hint}",
        "{parameter} n’a pas de modificateur {modifier}, seulement :{allowed}{hint}";
    search_modifiers_conflict(): refuses(Cause::BadRequest),
        "only :above can go with another modifier, or an operator other than eq",
        "seul :above peut accompagner un autre modificateur, ou un opérateur autre que eq";
    search_unsupported_operator(operator, parameter, kind): refuses(Cause::BadRequest),
        "{operator} is not supported on {parameter}, which is a {kind}",
        "{operator} ne s’applique pas à {parameter}, qui est de type {kind}";

    search_empty_value(): refuses(Cause::BadRequest),
        "a value is empty",
        "une valeur est vide";
    search_text_without_letters(value: quoted): refuses(Cause::BadRequest),
        "{value} has no letter or digit, and the rest is ignored; use :exact to search for it as it is",
        "{value} n’a ni lettre ni chiffre, et le reste est ignoré ; utilisez :exact pour le chercher tel quel";
    search_invalid_boolean(value: quoted): refuses(Cause::BadRequest),
        "expected true or false, not {value}",
        "il faut true ou false, et non {value}";
    search_invalid_id(value: quoted): refuses(Cause::BadRequest),
        "expected an id of at most 64 letters, digits, - and ., not {value}",
        "il faut un id d’au plus 64 lettres, chiffres, tirets et points, et non {value}";
    search_invalid_token(value: quoted): refuses(Cause::BadRequest),
        "expected a code, or system|code, not {value}",
        "il faut un code, ou système|code, et non {value}";
    search_invalid_typed_identifier(value: quoted): refuses(Cause::BadRequest),
        "expected type system|type code|value, not {value}",
        "il faut système du type|code du type|valeur, et non {value}";
    search_invalid_date(value: quoted): refuses(Cause::BadRequest),
        "expected a date such as ge2026-01-31 or 2026-01-31T14:30:00Z, not {value}",
        "il faut une date comme ge2026-01-31 ou 2026-01-31T14:30:00Z, et non {value}";
    search_invalid_number(value: quoted): refuses(Cause::BadRequest),
        "expected a number such as 3 or gt0, not {value}",
        "il faut un nombre comme 3 ou gt0, et non {value}";
    search_invalid_quantity(value: quoted): refuses(Cause::BadRequest),
        "expected a quantity such as ge200 or ge200|http://unitsofmeasure.org|kg, not {value}",
        "il faut une quantité comme ge200 ou ge200|http://unitsofmeasure.org|kg, et non {value}";
    search_invalid_position(value: quoted): refuses(Cause::BadRequest),
        "expected latitude|longitude|distance|km, such as 47.21|-1.55|15|km, not {value}",
        "il faut latitude|longitude|distance|km, par exemple 47.21|-1.55|15|km, et non {value}";
    search_invalid_commune(value: quoted): refuses(Cause::BadRequest),
        "expected INSEE code|distance|km, such as 44109|15|km, not {value}",
        "il faut code INSEE|distance|km, par exemple 44109|15|km, et non {value}";
    search_invalid_reference(value: quoted): refuses(Cause::BadRequest),
        "expected an id, Type/id with a type that it can refer to, or a URL, not {value}",
        "il faut un id, Type/id avec un type que ce paramètre peut désigner, ou une URL, et non {value}";
    search_unknown_commune_centre(code): refuses(Cause::BadRequest),
        "no commune is known by the INSEE code {code}, which is not the same as a postcode; use near with coordinates",
        "aucune commune n’est connue sous le code INSEE {code}, qui n’est pas le code postal ; utilisez near avec des coordonnées";
    search_rough_distances(wards): warning(IssueType::Informational),
        "Wards on this page that have no position: {wards}. Their distances are rough, being those of their communes' centres.",
        "Unités sans position sur cette page : {wards}. Leur distance est approchée : c’est celle du centre de leur commune.";
    search_word_for_code(word: quoted, examples): refuses(Cause::BadRequest),
        "{word} is no code; write one such as {examples}",
        "{word} n’est pas un code ; écrivez par exemple {examples}";
    search_word_for_unlisted_code(word: quoted): refuses(Cause::BadRequest),
        "{word} is no code; write the code that ANS's nomenclatures (NOS) give for it",
        "{word} n’est pas un code ; écrivez celui que lui donnent les nomenclatures de l’ANS (NOS)";
    search_code_not_listed(word: quoted, codes): refuses(Cause::BadRequest),
        "{word} is no code; write one of {codes}",
        "{word} n’est pas un code ; écrivez l’un de ceux-ci : {codes}";
    search_missing_ampersand(name, value: quoted): refuses(Cause::BadRequest),
        "an & is missing before {name} in the value {value}",
        "il manque un & avant {name} dans la valeur {value}";
    search_equals_for_hyphen(meant): refuses(Cause::BadRequest),
        "there is an = in place of a hyphen; did you mean {meant}?",
        "il y a un = à la place d’un tiret ; vouliez-vous dire {meant} ?";

    filter_syntax(expected: message, column, found: message): refuses(Cause::BadRequest),
        "expected {expected} at column {column}, but found {found}",
        "à la colonne {column}, il faut {expected}, mais on trouve {found}";
    filter_token_end(): FRAGMENT,
        "the end",
        "la fin";
    filter_token_connective_or_end(): FRAGMENT,
        "and, or, or the end",
        "and, or ou la fin";
    filter_token_connective_or_parenthesis(): FRAGMENT,
        "and, or, or )",
        "and, or ou )";
    filter_token_parameter(): FRAGMENT,
        "a search parameter",
        "un paramètre de recherche";
    filter_token_operator(): FRAGMENT,
        "an operator such as eq or ge",
        "un opérateur comme eq ou ge";
    filter_token_value(): FRAGMENT,
        "a value, or text in double quotes",
        "une valeur, ou un texte entre guillemets droits";
    filter_value_alone(value: quoted): refuses(Cause::BadRequest),
        "{value} needs a parameter and an operator",
        "il manque un paramètre et un opérateur devant {value}";
    filter_ambiguous_entries(parameter): refuses(Cause::BadRequest),
        "parentheses cannot give each {parameter} criteria of its own; search once for each",
        "des parenthèses ne peuvent pas donner à chaque {parameter} ses propres critères ; faites une recherche pour chacun";
    filter_too_long(limit: size): refuses(Cause::TooCostly),
        "longer than the limit of {limit}",
        "dépasse la limite de {limit}";
    filter_too_deep(limit): refuses(Cause::TooCostly),
        "deeper than the limit of {limit} levels, where each \"and\" and each \"or\" counts as a level",
        "dépasse la limite de {limit} niveaux, chaque « and » et chaque « or » comptant pour un niveau";

    search_parameter_repeated(): refuses(Cause::BadRequest),
        "it is given twice",
        "ce paramètre est donné deux fois";
    search_modifier_not_allowed(): refuses(Cause::BadRequest),
        "it takes no modifier",
        "ce paramètre ne prend pas de modificateur";
    search_invalid_count(value: quoted): refuses(Cause::BadRequest),
        "expected a whole number, not {value}",
        "il faut un nombre entier, et non {value}";
    search_invalid_summary(value: quoted): refuses(Cause::BadRequest),
        "expected count or false, not {value}",
        "il faut count ou false, et non {value}";
    search_unsupported_summary(): refuses(Cause::Unsupported),
        "only count is supported; _elements selects elements",
        "seul count est pris en charge ; _elements permet de choisir des éléments";
    search_invalid_total(value: quoted): refuses(Cause::BadRequest),
        "expected none, estimate or accurate, not {value}",
        "il faut none, estimate ou accurate, et non {value}";
    search_unknown_element(resource_type, name: quoted, hint: message): refuses(Cause::BadRequest),
        "{resource_type} has no top-level element {name}{hint}",
        "{resource_type} n’a pas d’élément de premier niveau {name}{hint}";
    search_foreign_cursor(): refuses(Cause::BadRequest),
        "it does not belong to this query; follow the next link of a page as it is",
        "ce curseur n’appartient pas à cette recherche ; suivez tel quel le lien next d’une page";
    search_sort_without_point(): refuses(Cause::BadRequest),
        "Sorting by distance needs a near or near-insee-code criterion",
        "Le tri par distance demande un critère near ou near-insee-code";
    search_sort_chain_unsupported(): refuses(Cause::BadRequest),
        "a key may follow one reference, to one type of resource",
        "une clé de tri ne peut suivre qu’une référence, vers un seul type de ressource";
    search_include_modifier(modifier: quoted): refuses(Cause::BadRequest),
        "the only modifier is :iterate, not {modifier}",
        "le seul modificateur est :iterate, et non {modifier}";
    search_malformed_include(value: quoted, hint: message): refuses(Cause::BadRequest),
        "expected Type:parameter, not {value}{hint}",
        "il faut Type:paramètre, et non {value}{hint}";
    search_useless_include(include, resource_type, hint: message): refuses(Cause::BadRequest),
        "{include} can bring nothing in this search of {resource_type}{hint}",
        "{include} ne peut rien apporter à cette recherche de {resource_type}{hint}";
    search_hint_iterate(): FRAGMENT,
        "; it needs :iterate and another include that leads to it",
        " ; il lui faut :iterate et une autre inclusion qui y mène";

    search_included_other_version(referrer, target, version, current): warning(IssueType::Informational),
        "{referrer} refers to version {version} of {target}, but the current version, {current}, is included",
        "{referrer} fait référence à la version {version} de {target}, mais c’est la version actuelle, {current}, qui est incluse";

    search_too_many_parameters(limit): refuses(Cause::TooCostly),
        "The query passes the limit of {limit} parameters",
        "La recherche dépasse la limite de {limit} paramètres";
    search_too_many_criteria(limit): refuses(Cause::TooCostly),
        "The query passes the limit of {limit} criteria",
        "La recherche dépasse la limite de {limit} critères";
    search_too_many_values(limit): refuses(Cause::TooCostly),
        "The query passes the limit of {limit} values",
        "La recherche dépasse la limite de {limit} valeurs";
    search_value_too_long(limit): refuses(Cause::TooCostly),
        "The query passes the limit of {limit} bytes in one value",
        "La recherche dépasse la limite de {limit} octets pour une valeur";
    search_chain_too_long(limit): refuses(Cause::TooCostly),
        "a criterion may follow at most {limit} references",
        "un critère peut suivre au plus {limit} références";
    search_too_many_sort_keys(limit): refuses(Cause::TooCostly),
        "the limit is {limit} keys",
        "la limite est de {limit} clés";
    search_too_many_combinations(limit): refuses(Cause::TooCostly),
        "The query passes the limit of {limit} criteria once its alternatives and repeats are multiplied out; list the values of one parameter with commas",
        "La recherche dépasse la limite de {limit} critères une fois ses alternatives et ses répétitions développées ; séparez les valeurs d’un même paramètre par des virgules";
    search_too_many_steps(limit): refuses(Cause::TooCostly),
        "The search passes the limit of {limit} steps for each stored resource and entry; use fewer criteria or values",
        "La recherche dépasse la limite de {limit} étapes par ressource et par entrée enregistrées ; utilisez moins de critères ou de valeurs";
    search_too_many_includes(limit): refuses(Cause::TooCostly),
        "One match brings more than the limit of {limit} included resources",
        "Un seul résultat apporte plus que la limite de {limit} ressources incluses";
    search_includes_too_large(limit: size): refuses(Cause::TooCostly),
        "One match and what it includes pass the limit of {limit} for a page; search for the included resources themselves, which come in pages",
        "Un seul résultat et ses inclusions dépassent la limite de {limit} par page ; cherchez directement les ressources incluses, qui viendront par pages";
    search_form_media_type(declared: quoted, expected): refuses(Cause::UnsupportedMediaType),
        "The Content-Type is {declared}; a search is posted as {expected}",
        "Le Content-Type est {declared} ; une recherche s’envoie en {expected}";

    search_strict_handling(): FRAGMENT,
        "Refused under strict handling",
        "Refusé en mode strict";
    search_draft_spelling(written: quoted, meant: quoted): lenient(IssueType::Invalid).causing(Cause::BadRequest),
        "{written} stands for {meant}",
        "{written} est lu comme {meant}";
    search_guide_spelling(written: quoted, meant: quoted): warning(IssueType::Invalid),
        "{written} stands for {meant}",
        "{written} est lu comme {meant}";
    search_draft_addition(written: quoted, added: quoted): lenient(IssueType::Invalid).causing(Cause::BadRequest),
        "{written} also asks for {added}",
        "{written} demande aussi {added}";
    search_guide_addition(written: quoted, added: quoted): warning(IssueType::Invalid),
        "{written} also asks for {added}",
        "{written} demande aussi {added}";
    search_spaces_trimmed(): lenient(IssueType::Invalid).causing(Cause::BadRequest),
        "Spaces around a name or value are not part of it",
        "Les espaces autour d’un nom ou d’une valeur n’en font pas partie";
    search_identifier_has_spaces(identifier: quoted): warning(IssueType::Invalid),
        "The identifier {identifier} starts or ends with a space; if that was a +, send it as %2B",
        "L’identifiant {identifier} commence ou finit par un espace ; s’il s’agissait d’un +, envoyez-le comme %2B";
    search_identifier_system_ignored(system: quoted): lenient(IssueType::Invalid).causing(Cause::BadRequest),
        "{system} lists the types of identifiers and is not their system, so any system matches",
        "{system} énumère les types d’identifiants et n’en est pas le système ; tout système convient donc";
    search_plus_as_space(): warning(IssueType::Invalid),
        "The + of a time zone arrived as a space; send it as %2B",
        "Le + d’un fuseau horaire est arrivé sous forme d’espace ; envoyez-le comme %2B";
    search_system_carried_over(): warning(IssueType::Invalid),
        "A system holds for the codes that follow it after commas",
        "Un système vaut pour les codes qui le suivent après des virgules";
    filter_test_repeated(): warning(IssueType::Invalid),
        "A value alone after \"or\" repeats the test before it",
        "Une valeur seule après « or » reprend le test qui la précède";
    filter_short_postcode(): warning(IssueType::Invalid),
        "A postcode of fewer than five digits is the start of one",
        "Un code postal de moins de cinq chiffres est lu comme un début de code postal";
}
