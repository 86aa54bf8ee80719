//! The national service's and the draft's spellings of a patch, and the repairs that they need.

use crate::issue::template::entries;

entries! {
    dialect_doubled_operator(): lenient(IssueType::Structure),
        "A path has an operator twice in a row, which was read once. Write it once",
        "Un chemin répète un opérateur, qui n’a été lu qu’une fois. Ne l’écrivez qu’une fois";
    dialect_name_repaired(written, proper): lenient(IssueType::Structure),
        "{written} was taken as {proper}. Write {proper}",
        "{written} a été lu comme {proper}. Écrivez {proper}";
    dialect_url_repaired(written: quoted, proper): lenient(IssueType::Structure),
        "A path has {written}, which was read as {proper}. Write the latter",
        "Un chemin contient {written}, qui a été lu comme {proper}. Écrivez cette dernière forme";
    dialect_operation_remove(): lenient(IssueType::Structure),
        "The operation remove was taken as delete. Write delete",
        "L’opération remove a été lue comme delete. Écrivez delete";
    dialect_draft_status(): lenient(IssueType::Structure),
        "A path names the withdrawn extension ror-location-status, and was applied to operationalStatus. Write Location.operationalStatus",
        "Un chemin nomme l’extension retirée ror-location-status, et a été appliqué à operationalStatus. Écrivez Location.operationalStatus";
    dialect_path_too_deep(url): lenient(IssueType::Structure),
        "A path looks for {url} one level too deep, and was read at the level where the profile puts it. Write extension once before it",
        "Un chemin cherche {url} un niveau trop bas ; il a été lu au niveau que prévoit le profil. N’écrivez extension qu’une fois devant";
    dialect_quoted_number(key): lenient(IssueType::Structure),
        "A number in quotes was taken as a number. Write {key} without quotes",
        "Un nombre entre guillemets a été lu comme un nombre. Écrivez {key} sans guillemets";
    dialect_bare_value(): lenient(IssueType::Structure),
        "A value has no type, and took that of its element. Write {{\"name\": \"value\", \"valueInteger\": 0}}, with a path that ends in .value and matches one element",
        "Une valeur sans type a pris celui de son élément. Écrivez {{\"name\": \"value\", \"valueInteger\": 0}}, avec un chemin qui finit par .value et désigne un seul élément";
    dialect_raw_extensions(): lenient(IssueType::Structure),
        "The parts of a value are whole extensions, and were taken as such. Write a delete for each old extension and an add for each new one, whose value has the parts url and extension",
        "Les parties d’une valeur sont des extensions entières, et ont été lues ainsi. Écrivez un delete par ancienne extension, et un add par nouvelle, dont la valeur a les parties url et extension";
    dialect_flat_extensions(): lenient(IssueType::Structure),
        "An operation has parts named extension, which were taken as its value. Write the parts name (extension) and value, and give each sub-extension a part extension of its own",
        "Une opération a des parties nommées extension, qui ont été lues comme sa valeur. Écrivez les parties name (extension) et value, et donnez à chaque sous-extension sa propre partie extension";
    dialect_quantity(): lenient(IssueType::Structure),
        "A value is written as quantity, and was stored as valueQuantity. Write \"valueQuantity\": {{…}}",
        "Une valeur écrite quantity a été enregistrée comme valueQuantity. Écrivez \"valueQuantity\": {{…}}";
    dialect_sibling_nested(url, parent): lenient(IssueType::Structure),
        "{url} stands beside {parent}, and was stored inside it. Write it as a sub-extension",
        "{url} se trouve à côté de {parent}, et a été enregistrée à l’intérieur. Écrivez-la comme sous-extension";
    dialect_default_source(part): lenient(IssueType::Structure),
        "An indicator has no {part}, which was set to 02 (bed management). Send it with every indicator",
        "Un indicateur n’a pas de {part}, qui a pris la valeur 02 (gestion des lits). Envoyez-le avec chaque indicateur";
    dialect_default_date(part): lenient(IssueType::Structure),
        "An indicator has no {part}, which was set to the time of this request. Send it with every indicator",
        "Un indicateur n’a pas de {part}, qui a pris l’heure de cette requête. Envoyez-le avec chaque indicateur";

    dialect_type_not_served(): refuses(Cause::Malformed),
        "The resource is not of a type that is served",
        "La ressource n’est pas d’un type pris en charge";
    dialect_wrong_form(operation: quoted): refuses(Cause::Malformed),
        "An operation of type {operation} cannot take a value in this form; a value is a part with a value[x] or with named parts",
        "Une opération de type {operation} n’accepte pas une valeur sous cette forme ; une valeur est une partie avec un value[x] ou des parties nommées";
    dialect_wrong_form_for_element(name: quoted): refuses(Cause::Malformed),
        "The value for {name} must be a part with a value[x] or with named parts",
        "La valeur de {name} doit être une partie avec un value[x] ou des parties nommées";
    dialect_parts_and_more(): refuses(Cause::Malformed),
        "The value has parts and something else, and only one can count",
        "La valeur contient des parties et autre chose ; il faut choisir";
    dialect_not_one_extension(count): refuses(Cause::Malformed),
        "The value holds {count} extensions, and this form takes one an operation. Send an operation for each, or replace all capacity",
        "La valeur contient {count} extensions, alors que cette forme en accepte une par opération. Envoyez une opération pour chacune, ou remplacez toute la capacité";
    dialect_extension_without_url(): refuses(Cause::Malformed),
        "Each extension of a value needs a url",
        "Chaque extension d’une valeur doit avoir une url";
    dialect_flat_without_parts(): refuses(Cause::Malformed),
        "A part named extension takes parts, and nothing else",
        "Une partie nommée extension contient des parties, et rien d’autre";
    dialect_flat_url_not_first(): refuses(Cause::Malformed),
        "A run of extensions must begin with a url, or a value could belong to the url before it or after it",
        "Une suite d’extensions doit commencer par une url ; sinon, une valeur pourrait dépendre de l’url qui la précède comme de celle qui la suit";
    dialect_flat_without_url(): refuses(Cause::Malformed),
        "Each extension needs a part url, with a valueUri or a valueString",
        "Chaque extension demande une partie url, avec un valueUri ou un valueString";
    dialect_flat_two_values(url: quoted): refuses(Cause::Malformed),
        "The extension {url} has two values",
        "L’extension {url} a deux valeurs";
    dialect_flat_unknown_part(name: quoted): refuses(Cause::Malformed),
        "An extension has no part {name}; it has url, value and extension",
        "Une extension n’a pas de partie {name} ; ses parties sont url, value et extension";
    dialect_flat_bad_value(): refuses(Cause::Malformed),
        "A part value needs exactly one value[x]",
        "Une partie value demande exactement un value[x]";

    dialect_nothing_to_replace(wanted: message): refuses(Cause::NotFound),
        "There is no {wanted} to replace; add it",
        "Rien à remplacer : {wanted} n’existe pas ; utilisez add";
    dialect_nothing_to_set(path: quoted): refuses(Cause::NotFound),
        "The path {path} matches nothing",
        "Le chemin {path} ne désigne rien";
    dialect_no_parent(): invalid(IssueType::BusinessRule),
        "The path matches nothing",
        "Le chemin ne désigne rien";
    dialect_several_matches(count, first, second): invalid(IssueType::MultipleMatches),
        "The path matches {count} elements, such as {first} and {second}, but must match one",
        "Le chemin désigne {count} éléments, dont {first} et {second}, mais doit en désigner un seul";
    dialect_delete_of_several(count): invalid(IssueType::MultipleMatches),
        "The path names no status, and matches {count} indicators; a delete removes one. Send a delete for each, with the codes of its key",
        "Le chemin ne précise aucun statut, et désigne {count} indicateurs ; un delete en supprime un seul. Envoyez un delete pour chacun, avec les codes de sa clé";
    dialect_several_values(count): invalid(IssueType::MultipleMatches),
        "The path matches {count} elements, and only extensions are set several at once",
        "Le chemin désigne {count} éléments ; seules les extensions se modifient à plusieurs";
    dialect_indicator_not_selected(key): invalid(IssueType::BusinessRule),
        "The value is the indicator with {key}, which the path would not select. Either could be meant: make them agree",
        "La valeur est l’indicateur {key}, que le chemin ne désignerait pas. L’un ou l’autre peut être le bon : mettez-les en accord";
    dialect_extension_not_selected(url: quoted): invalid(IssueType::BusinessRule),
        "The value is {url}, which the path would not select. Either could be meant: make them agree",
        "La valeur est {url}, que le chemin ne désignerait pas. L’un ou l’autre peut être le bon : mettez-les en accord";
    dialect_path_too_wide(element): invalid(IssueType::BusinessRule),
        "The path also matches {element}, which is not of the kind that the value holds. Narrow the path to the extension's URL",
        "Le chemin désigne aussi {element}, qui n’est pas de la même nature que la valeur. Restreignez le chemin à l’URL de l’extension";
    dialect_one_or_all(key, count): invalid(IssueType::MultipleMatches),
        "The value could replace the indicator with {key}, or all {count} that the path matches. For the one, wrap it in {{\"extension\": […]}}; for all, delete the others",
        "La valeur pourrait remplacer l’indicateur {key}, ou les {count} que le chemin désigne. Pour un seul, placez-la dans {{\"extension\": […]}} ; pour tous, supprimez les autres";
    dialect_replace_or_join(sent, stored): invalid(IssueType::MultipleMatches),
        "The indicator with {sent} could replace the one with {stored}, or join it. Use add, or replace all capacity",
        "L’indicateur {sent} pourrait remplacer l’indicateur {stored}, ou s’y ajouter. Utilisez add, ou remplacez toute la capacité";
    dialect_indicator_twice(key): invalid(IssueType::BusinessRule),
        "The value has the indicator with {key} twice, and either count could be meant",
        "La valeur contient deux fois l’indicateur {key} ; l’un ou l’autre nombre peut être le bon";
    dialect_extension_twice(url: quoted): invalid(IssueType::MultipleMatches),
        "The value has {url} twice, and either could be meant",
        "La valeur contient deux fois {url} ; l’une ou l’autre peut être la bonne";
    dialect_several_parents(url, parent): invalid(IssueType::MultipleMatches),
        "{url} could belong to several extensions {parent}; put it right after its own",
        "{url} pourrait dépendre de plusieurs extensions {parent} ; placez-la juste après la sienne";
    dialect_several_homes(url: quoted, first, second): invalid(IssueType::MultipleMatches),
        "{url} could be meant for {first} or for {second}. Name one in the path",
        "{url} pourrait viser {first} ou {second}. Précisez lequel dans le chemin";
    dialect_no_home(url, elements: message): invalid(IssueType::BusinessRule),
        "{url} belongs on {elements}, which the resource does not have",
        "{url} se place sur {elements}, que la ressource ne contient pas";
    dialect_extension_takes_no_value(): invalid(IssueType::BusinessRule),
        "This extension has sub-extensions and takes no value; aim at one of those",
        "Cette extension a des sous-extensions et n’accepte pas de valeur ; visez l’une d’elles";
    dialect_value_type_unknown(): invalid(IssueType::BusinessRule),
        "No profile gives the type of this value; write it as a value[x]",
        "Aucun profil ne donne le type de cette valeur ; écrivez-la sous forme de value[x]";
    dialect_bare_value_for_complex(name): invalid(IssueType::BusinessRule),
        "The path matches a {name}, which needs a value[x] or named parts",
        "Le chemin désigne un élément de type {name}, qui demande un value[x] ou des parties nommées";

    dialect_indicator(key): FRAGMENT, "indicator with {key}", "l’indicateur {key}";
}
