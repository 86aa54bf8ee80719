//! FHIRPath Patch and JSON Patch: operations that cannot be read, or cannot apply.

use crate::issue::template::entries;

entries! {
    patch_not_parameters(hint: message): refuses(Cause::Malformed),
        "A FHIRPath Patch is a resource of type Parameters{hint}",
        "Un FHIRPath Patch est une ressource de type Parameters{hint}";
    patch_parameter_not_array(found: message): refuses(Cause::Malformed),
        "Parameters.parameter must be an array, not {found}",
        "Parameters.parameter doit être un tableau, et non {found}";
    patch_unknown_member(owner, name: quoted, hint: message): refuses(Cause::Malformed),
        "{owner} takes no member {name} in a patch{hint}",
        "Dans un patch, {owner} n’accepte pas le membre {name}{hint}";
    patch_too_many_operations(count, limit): refuses(Cause::TooLarge),
        "The patch has {count} operations, more than the limit of {limit}",
        "Le patch compte {count} opérations, au-delà de la limite de {limit}";
    patch_not_an_operation(): refuses(Cause::Malformed),
        "Each parameter of a patch must have the name \"operation\"",
        "Chaque paramètre d’un patch doit porter le nom « operation »";
    patch_unknown_type(name: quoted, types): refuses(Cause::Malformed),
        "The type {name} is not one of {types}",
        "Le type {name} ne fait pas partie de {types}";
    patch_unknown_part(name: quoted, hint: message): refuses(Cause::Malformed),
        "An operation has no part {name}{hint}",
        "Une opération n’a pas de partie {name}{hint}";
    patch_spare_part(operation, name: quoted): refuses(Cause::Malformed),
        "An operation of type {operation} takes no part {name}",
        "Une opération de type {operation} n’accepte pas de partie {name}";
    patch_part_twice(name: quoted): refuses(Cause::Malformed),
        "The part {name} is given twice",
        "La partie {name} figure deux fois";
    patch_part_missing(name: quoted): refuses(Cause::Malformed),
        "The part {name} is missing",
        "Il manque la partie {name}";
    patch_part_not_text(name: quoted): refuses(Cause::Malformed),
        "The part {name} needs a valueString or a valueCode",
        "La partie {name} demande un valueString ou un valueCode";
    patch_part_not_index(name: quoted): refuses(Cause::Malformed),
        "The part {name} needs a valueInteger of 0 or more",
        "La partie {name} demande un valueInteger positif ou nul";
    patch_part_without_name(): refuses(Cause::Malformed),
        "Each part needs a name",
        "Chaque partie doit avoir un nom";
    patch_part_with_two_values(name: quoted, first: quoted, second: quoted): refuses(Cause::Malformed),
        "The part {name} has both {first} and {second}",
        "La partie {name} contient à la fois {first} et {second}";
    patch_part_without_value(name: quoted): refuses(Cause::Malformed),
        "The part {name} needs a value[x], such as valueString, or nested parts",
        "La partie {name} demande un value[x], comme valueString, ou des parties imbriquées";
    patch_no_nested_parts(name: quoted): refuses(Cause::Malformed),
        "The part {name} needs an array of one or more nested parts",
        "La partie {name} demande un tableau d’au moins une partie imbriquée";
    patch_unknown_resource(name: quoted): refuses(Cause::Malformed),
        "The part {name} has a resource of no known type",
        "La partie {name} contient une ressource de type inconnu";
    patch_unknown_value_type(name: quoted, key: quoted): refuses(Cause::Malformed),
        "The part {name} has {key}, which is no value[x] of R4",
        "La partie {name} contient {key}, qui n’est pas un value[x] de R4";

    patch_path_matches_nothing(path: quoted, hint: message): invalid(IssueType::NotFound),
        "The path {path} matches nothing{hint}",
        "Le chemin {path} ne désigne rien{hint}";
    patch_path_matches_several(path: quoted, count, first, second): invalid(IssueType::MultipleMatches),
        "The path {path} matches {count} elements, such as {first} and {second}, but must match one",
        "Le chemin {path} désigne {count} éléments, dont {first} et {second}, mais doit en désigner un seul";
    patch_path_not_a_list(path: quoted): invalid(IssueType::Structure),
        "The path {path} is not a list",
        "Le chemin {path} ne désigne pas une liste";
    patch_path_not_whole_list(path: quoted): invalid(IssueType::MultipleMatches),
        "The path {path} must match one whole list",
        "Le chemin {path} doit désigner une seule liste entière";
    patch_path_is_resource(): invalid(IssueType::Processing),
        "The path is the resource itself, but this operation needs one of its elements",
        "Le chemin désigne la ressource elle-même, alors que cette opération porte sur l’un de ses éléments";
    patch_index_out_of_range(part, index, last): invalid(IssueType::Value),
        "The {part} is {index}, but must be from 0 to {last}",
        "La partie {part} vaut {index}, mais doit être comprise entre 0 et {last}";
    patch_unknown_element(owner, name: quoted, hint: message): invalid(IssueType::Structure),
        "{owner} has no element {name}{hint}",
        "{owner} n’a pas d’élément {name}{hint}";
    patch_element_exists(name): invalid(IssueType::Duplicate),
        "The element {name} is there already and does not repeat",
        "L’élément {name} existe déjà et ne peut pas être répété";
    patch_wrong_type(owner, name, allowed: message, given: message): invalid(IssueType::Value),
        "{owner}.{name} takes {allowed}, not {given}",
        "{owner}.{name} accepte {allowed}, et non {given}";
    patch_untyped_parts(owner, name): invalid(IssueType::Value),
        "Nested parts do not tell the type of {owner}.{name}; give a value[x], or a name such as valueCoding",
        "Des parties imbriquées n’indiquent pas le type de {owner}.{name} ; donnez un value[x], ou un nom comme valueCoding";
    patch_wrong_json(name, wanted: message, found: message): invalid(IssueType::Value),
        "A value of type {name} must be {wanted}, not {found}",
        "Une valeur de type {name} doit être {wanted}, et non {found}";
    patch_extensions_on_complex_value(name): invalid(IssueType::Value),
        "A value of type {name} holds its own extensions; only a primitive takes a member that starts with _value",
        "Une valeur de type {name} contient elle-même ses extensions ; seule une valeur primitive accepte un membre commençant par _value";
    patch_extensions_not_object(found: message): invalid(IssueType::Value),
        "The extensions of a value must be in an object, not {found}",
        "Les extensions d’une valeur doivent être dans un objet, et non dans {found}";
    patch_misshapen_resource(): invalid(IssueType::Structure),
        "The resource does not have the shape that R4 gives it at this place",
        "À cet endroit, la ressource n’a pas la forme prévue par R4";
    patch_changes_identity(name): invalid(IssueType::BusinessRule),
        "A patch cannot change the resource's {name}",
        "Un patch ne peut pas modifier l’élément {name} de la ressource";
    patch_result_too_deep(limit): invalid(IssueType::TooLong),
        "The result would pass the limit of {limit} levels of nesting",
        "Le résultat dépasserait la limite de {limit} niveaux d’imbrication";

    json_patch_not_array(found: message): refuses(Cause::Malformed),
        "A JSON Patch is an array of operations, not {found}",
        "Un JSON Patch est un tableau d’opérations, et non {found}";
    json_patch_unknown_op(): refuses(Cause::Malformed),
        "\"op\" must be one of add, remove, replace, move, copy, test",
        "« op » doit valoir add, remove, replace, move, copy ou test";
    json_patch_bad_pointer(member: quoted): refuses(Cause::Malformed),
        "{member} must be a JSON Pointer, such as /extension/0",
        "{member} doit être un pointeur JSON, comme /extension/0";
    json_patch_value_missing(): refuses(Cause::Malformed),
        "\"value\" is missing",
        "Il manque « value »";
    json_patch_too_many_values(limit): refuses(Cause::TooLarge),
        "The patch passes the limit of {limit} values",
        "Le patch dépasse la limite de {limit} valeurs";
    json_patch_copies_too_much(limit: size): refuses(Cause::TooLarge),
        "What the patch copies is larger than the limit of {limit}",
        "Ce que le patch copie dépasse la limite de {limit}";
    json_patch_too_many_members(limit): invalid(IssueType::TooLong),
        "An object would pass the limit of {limit} members",
        "Un objet dépasserait la limite de {limit} membres";
    json_patch_test_failed(path: quoted): invalid(IssueType::Conflict),
        "The value at {path} is not the one tested for",
        "La valeur de {path} n’est pas celle qu’attend le test";
    json_patch_no_target(path: quoted): invalid(IssueType::NotFound),
        "There is no place {path}",
        "L’emplacement {path} n’existe pas";
    json_patch_no_source(): invalid(IssueType::NotFound),
        "There is nothing at \"from\"",
        "Il n’y a rien à l’emplacement « from »";
    json_patch_move_into_itself(path: quoted): invalid(IssueType::Processing),
        "At {path}: a value cannot be moved inside itself",
        "À {path} : une valeur ne peut pas être déplacée dans elle-même";

    in_operation(number): FRAGMENT, "Operation {number}", "Opération {number}";
    patch_hint_json_patch(): FRAGMENT,
        "; send a JSON Patch as application/json-patch+json",
        " ; un JSON Patch s’envoie en application/json-patch+json";
    patch_hint_start_list(): FRAGMENT, "; a list is started with add", " ; une liste se commence avec add";
    patch_any_r4_type(): FRAGMENT, "one of the types of R4", "l’un des types de R4";
    patch_parts_for_resource(): FRAGMENT,
        "nested parts; send it as \"resource\"",
        "des parties imbriquées ; envoyez la valeur dans « resource »";
}
