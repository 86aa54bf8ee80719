//! What validation finds against R4 and the profiles.
//!
//! An error against a profile is only lenient on a resource other than a ward: see `ror::rules`.

use crate::issue::template::entries;

entries! {
    validated_resource_too_large(limit: size): refuses(Cause::TooLarge),
        "The resource is larger than the limit of {limit}",
        "La ressource dépasse la limite de {limit}";
    resource_nested_too_deeply(limit): refuses(Cause::TooLarge),
        "The resource is nested deeper than the limit of {limit} levels",
        "L’imbrication de la ressource dépasse la limite de {limit} niveaux";
    too_many_findings(limit): invalid(IssueType::TooCostly),
        "There are more problems than the {limit} that one answer lists",
        "Il y a plus de problèmes que les {limit} qu’une réponse peut énumérer";

    element_unknown(owner, name: quoted, hint: message): invalid(IssueType::Structure),
        "{owner} has no element {name}{hint}",
        "{owner} n’a pas d’élément {name}{hint}";
    element_not_an_object(subject, found: message): invalid(IssueType::Structure),
        "{subject} must be an object with content, not {found}",
        "{subject} doit être un objet non vide, et non {found}";
    element_not_an_array(subject, found: message): invalid(IssueType::Structure),
        "{subject} must be an array with items, not {found}",
        "{subject} doit être un tableau non vide, et non {found}";
    element_is_null(subject): invalid(IssueType::Structure),
        "{subject} is null; leave it out",
        "{subject} vaut null ; omettez-le";
    element_holds_null(subject): invalid(IssueType::Structure),
        "{subject} holds a null; leave it out",
        "{subject} contient un null ; omettez-le";
    element_lists_unequal(key, values, companions): invalid(IssueType::Structure),
        "{key} and _{key} must be equally long, not {values} and {companions}; pad with null",
        "{key} et _{key} doivent avoir la même longueur, et non {values} et {companions} ; complétez avec null";
    element_has_several_types(subject, name): invalid(IssueType::Structure),
        "{subject} has more than one {name}[x]; keep one",
        "{subject} a plusieurs {name}[x] ; n’en gardez qu’un";
    element_type_not_allowed(subject, allowed: message, key, value: message): invalid(IssueType::Structure),
        "{subject} takes {allowed}, not {key}{value}",
        "{subject} prend {allowed}, et non {key}{value}";
    element_missing(owner, element: message, codes: message): invalid(IssueType::Required),
        "{owner} lacks the required {element}{codes}",
        "{owner} doit avoir {element}{codes}";
    element_too_few(owner, element: message, count, least): invalid(IssueType::Required),
        "{owner} has the {element} {count} times; the least allowed is {least}",
        "{owner} a {count} fois {element} ; le minimum est {least}";
    element_too_many(owner, element: message, count, most): invalid(IssueType::Structure),
        "{owner} has the {element} {count} times; the most allowed is {most}",
        "{owner} a {count} fois {element} ; le maximum est {most}";
    element_not_allowed(owner, element: message): invalid(IssueType::Structure),
        "{owner} may not have the {element}",
        "{owner} ne peut pas avoir {element}";
    contained_type_unknown(subject): invalid(IssueType::Structure),
        "{subject} has no known resourceType",
        "{subject} n’a pas de resourceType connu";

    extension_value_missing(subject, key): invalid(IssueType::Required),
        "{subject} must have a {key}, not only _{key}",
        "{subject} doit avoir un {key}, et pas seulement _{key}";
    extension_misplaced(name, contexts: message, parent): invalid(IssueType::Structure),
        "{name} belongs directly on {contexts}, not on {parent}",
        "{name} se place directement sur {contexts}, et non sur {parent}";
    modifier_extension_unknown(url: quoted): invalid(IssueType::NotSupported),
        "The modifierExtension {url} changes the meaning in a way that the gateway does not know; remove it, or send it as an extension",
        "La modifierExtension {url} change le sens d’une façon que la passerelle ne connaît pas ; retirez-la, ou envoyez-la comme extension";

    primitive_malformed(subject, wanted: message, found: message): invalid(IssueType::Value),
        "{subject} must be {wanted}, not {found}",
        "{subject} doit être {wanted}, et non {found}";
    string_longer_than_r4_allows(subject, limit): lenient(IssueType::TooLong),
        "{subject} is longer than the {limit} characters that R4 allows",
        "{subject} dépasse les {limit} caractères que R4 autorise";
    fixed_value_differs(subject, wanted, found: quoted): invalid(IssueType::Value),
        "{subject} must be {wanted}, not {found}",
        "{subject} doit valoir {wanted}, et non {found}";
    pattern_not_met(subject, pattern, found: quoted): invalid(IssueType::Value),
        "{subject} must contain {pattern}, but is {found}",
        "{subject} doit contenir {pattern}, mais vaut {found}";

    code_outside_value_set(subject, code: quoted, value_set): invalid(IssueType::CodeInvalid),
        "{subject}: the code {code} is not in {value_set}",
        "{subject} : le code {code} ne figure pas dans {value_set}";
    code_has_wrong_shape(subject, code: quoted, value_set, shapes: message): invalid(IssueType::CodeInvalid),
        "{subject}: the code {code} does not look like one of {value_set}: {shapes}, where # is a digit",
        "{subject} : le code {code} n’a pas la forme de ceux de {value_set} : {shapes}, où # est un chiffre";
    code_is_deprecated(subject, code: quoted, value_set): lenient(IssueType::CodeInvalid),
        "{subject}: the code {code} is deprecated; use a current code of {value_set}",
        "{subject} : le code {code} est obsolète ; utilisez un code en vigueur de {value_set}";
    coding_lacks_code(subject, systems: message, value_set): invalid(IssueType::CodeInvalid),
        "{subject}: there is no code; send a coding with the system {systems} and a code of {value_set}",
        "{subject} : il n’y a pas de code ; envoyez un coding avec le système {systems} et un code de {value_set}";
    coding_lacks_system(subject, code: quoted, value_set, systems: message): invalid(IssueType::CodeInvalid),
        "{subject}: the code {code} has no system; {value_set} takes {systems}",
        "{subject} : le code {code} n’a pas de système ; {value_set} prend {systems}";
    coding_has_wrong_system(subject, code: quoted, system: quoted, value_set, systems: message):
        invalid(IssueType::CodeInvalid),
        "{subject}: the code {code} has the system {system}; {value_set} takes {systems}",
        "{subject} : le code {code} a le système {system} ; {value_set} prend {systems}";

    reference_target_not_allowed(subject, allowed: message, found: quoted): invalid(IssueType::Value),
        "{subject} must refer to {allowed}, not to {found}",
        "{subject} doit faire référence à {allowed}, et non à {found}";
    reference_contradicts_its_type(subject, declared, found: quoted): invalid(IssueType::Value),
        "{subject} must refer to its type, {declared}, not to {found}",
        "{subject} doit faire référence à son type, {declared}, et non à {found}";
    reference_to_no_contained_resource(id: quoted): invalid(IssueType::Invariant),
        "No contained resource has the id {id} (ref-1)",
        "Aucune ressource contenue n’a l’id {id} (ref-1)";
    reference_malformed(reference: quoted, hint: message): lenient(IssueType::Value),
        "The reference {reference} leads nowhere, since it is not of the form Type/id{hint}",
        "La référence {reference} ne mène nulle part, car elle n’est pas de la forme Type/id{hint}";
    reference_needs_bundle(reference: quoted): lenient(IssueType::Value),
        "The reference {reference} leads nowhere: it can only name an entry of the same transaction. Write Type/id",
        "La référence {reference} ne mène nulle part : elle ne peut désigner qu’une entrée de la même transaction. Écrivez Type/id";
    reference_is_unresolved_search(reference: quoted): lenient(IssueType::Value),
        "The reference {reference} leads nowhere: a search is resolved only in a Bundle, as Type?criteria. Write Type/id",
        "La référence {reference} ne mène nulle part : une recherche n’est résolue que dans un Bundle, sous la forme Type?critères. Écrivez Type/id";
    system_not_absolute(subject, system: quoted, hint: message): lenient(IssueType::Value),
        "{subject} must be an absolute URI, such as https://… or urn:oid:…, not {system}{hint}",
        "{subject} doit être une URI absolue, comme https://… ou urn:oid:…, et non {system}{hint}";
    extension_url_not_absolute(url: quoted): lenient(IssueType::Value),
        "The extension URL {url} is no absolute URI; only a sub-extension may have a bare name",
        "L’URL d’extension {url} n’est pas une URI absolue ; seule une sous-extension peut porter un simple nom";

    narrative_not_one_div(namespace): invalid(IssueType::Invariant),
        "The narrative must be one well-formed <div xmlns=\"{namespace}\"> (txt-1)",
        "Le narratif doit être un seul <div xmlns=\"{namespace}\"> bien formé (txt-1)";
    narrative_element_forbidden(name: quoted): invalid(IssueType::Invariant),
        "The narrative may not have the element {name} (txt-1)",
        "Le narratif ne peut pas avoir l’élément {name} (txt-1)";
    narrative_attribute_forbidden(name: quoted): invalid(IssueType::Invariant),
        "The narrative may not have the attribute {name} (txt-1)",
        "Le narratif ne peut pas avoir l’attribut {name} (txt-1)";
    narrative_links_to_script(link: quoted): invalid(IssueType::Invariant),
        "The narrative may not link to the script {link} (txt-1)",
        "Le narratif ne peut pas avoir de lien vers le script {link} (txt-1)";
    narrative_empty(): invalid(IssueType::Invariant),
        "The narrative must have some text or an image (txt-2)",
        "Le narratif doit contenir du texte ou une image (txt-2)";
    xhtml_unescaped(written, escaped): lenient(IssueType::Invariant),
        "The narrative is not well-formed XHTML: write {escaped} for {written} (txt-1)",
        "Le narratif n’est pas du XHTML bien formé : écrivez {escaped} pour {written} (txt-1)";
    xhtml_unknown_entity(entity: quoted): lenient(IssueType::Invariant),
        "The narrative is not well-formed XHTML: XML has no entity {entity}; write the character itself (txt-1)",
        "Le narratif n’est pas du XHTML bien formé : l’entité {entity} n’existe pas en XML ; écrivez le caractère lui-même (txt-1)";
    xhtml_bad_character(character): lenient(IssueType::Invariant),
        "The narrative is not well-formed XHTML: XML does not allow the character {character} (txt-1)",
        "Le narratif n’est pas du XHTML bien formé : XML n’admet pas le caractère {character} (txt-1)";
    xhtml_attribute_repeated(name): lenient(IssueType::Invariant),
        "The narrative is not well-formed XHTML: a tag has the attribute {name} twice (txt-1)",
        "Le narratif n’est pas du XHTML bien formé : une balise a deux fois l’attribut {name} (txt-1)";
    xhtml_attribute_not_spaced(name): lenient(IssueType::Invariant),
        "The narrative is not well-formed XHTML: the attribute {name} needs a space before it (txt-1)",
        "Le narratif n’est pas du XHTML bien formé : l’attribut {name} doit être précédé d’une espace (txt-1)";
    xhtml_hyphens_in_comment(): lenient(IssueType::Invariant),
        "The narrative is not well-formed XHTML: a comment may not hold -- (txt-1)",
        "Le narratif n’est pas du XHTML bien formé : un commentaire ne peut pas contenir -- (txt-1)";
    xhtml_wrong_namespace(namespace): lenient(IssueType::Invariant),
        "Every element of the narrative must be in the namespace {namespace} (txt-1)",
        "Tous les éléments du narratif doivent être dans l’espace de noms {namespace} (txt-1)";

    excused_by_stored_version(): FRAGMENT,
        ". The stored version has this fault too, so it does not block the write",
        ". La version enregistrée a aussi ce défaut, qui ne bloque donc pas l’écriture";
    value_in_brackets(value: message): FRAGMENT, " ({value})", " ({value})";
    element_named(name): FRAGMENT, "element {name}", "l’élément {name}";
    slice_named(element, slice): FRAGMENT, "{element} {slice}", "l’élément {element} de type {slice}";
    extension_named(name): FRAGMENT, "extension {name}", "l’extension {name}";
    with_code_of(value_set): FRAGMENT, ", with a code of {value_set}", ", avec un code de {value_set}";

    r4_uri(): FRAGMENT, "a URI, without spaces", "une URI, sans espaces";
    r4_code(): FRAGMENT,
        "a code: a string with no space at either end and none doubled",
        "un code : une chaîne sans espace au début ni à la fin, et sans espaces doublées";
    r4_boolean(): FRAGMENT, "true or false", "true ou false";
    r4_integer(): FRAGMENT,
        "a whole number of 32 bits, without a point or an exponent",
        "un nombre entier de 32 bits, sans décimales ni exposant";
    r4_unsigned_int(): FRAGMENT, "a whole number from 0 to 2147483647", "un nombre entier de 0 à 2147483647";
    r4_positive_int(): FRAGMENT, "a whole number from 1 to 2147483647", "un nombre entier de 1 à 2147483647";
    r4_date(): FRAGMENT, "a date such as 2025-03-14", "une date comme 2025-03-14";
    r4_date_time(): FRAGMENT,
        "a date, or a time with seconds and a zone such as 2025-03-14T09:30:00+01:00",
        "une date, ou un instant avec les secondes et le fuseau comme 2025-03-14T09:30:00+01:00";
    r4_instant(): FRAGMENT,
        "a time with seconds and a zone such as 2025-03-14T09:30:00+01:00",
        "un instant avec les secondes et le fuseau comme 2025-03-14T09:30:00+01:00";
    r4_time(): FRAGMENT, "a time of day such as 09:30:00", "une heure comme 09:30:00";
    r4_id(): FRAGMENT,
        "1 to 64 letters, digits, hyphens and dots",
        "une suite de 1 à 64 lettres, chiffres, tirets et points";
    r4_oid(): FRAGMENT, "an OID such as urn:oid:1.2.250", "un OID comme urn:oid:1.2.250";
    r4_uuid(): FRAGMENT, "urn:uuid: and a UUID in lower case", "urn:uuid: suivi d’un UUID en minuscules";
    r4_base64(): FRAGMENT, "base64", "du base64";
    r4_string(): FRAGMENT,
        "a string that is not blank and has no control characters",
        "une chaîne non vide et sans caractères de contrôle";
}
