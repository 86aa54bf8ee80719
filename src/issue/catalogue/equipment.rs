//! Equipment, and its sheet.

use crate::issue::template::entries;

entries! {
    equipment_key_repeated(key: quoted): invalid(IssueType::BusinessRule),
        "Two entries are for the equipment {key}; send one number for each type and its limits",
        "Deux entrées portent sur l’équipement {key} ; envoyez un seul nombre par type et par limites";
    equipment_header_missing(): invalid(IssueType::Processing),
        "The file has no header. Expected a row that names the columns lieu, équipement and nombre",
        "Le fichier n’a pas d’en-tête. Il faut une ligne qui nomme les colonnes lieu, équipement et nombre";
    equipment_missing(): invalid(IssueType::Required),
        "the cell is empty; name the equipment by its code or its label",
        "la cellule est vide ; indiquez le code ou le libellé de l’équipement";
    equipment_unknown(text: quoted, hint: message): invalid(IssueType::Value),
        "{text} is not a code or a label of the ROR's list of equipment, JDV_J18{hint}",
        "{text} n’est ni un code ni un libellé de la liste des équipements du ROR, JDV_J18{hint}";
    equipment_limit_malformed(text: quoted, unit, most): invalid(IssueType::Value),
        "{text} is not a limit in {unit}, above 0 and up to {most}; where there is none, leave it empty",
        "{text} n’est pas une limite en {unit}, supérieure à 0 et d’au plus {most} ; s’il n’y en a pas, laissez vide";
    equipment_ambiguous(first: quoted, second: quoted): invalid(IssueType::Value),
        "this ward has both {first} and {second}; say which is meant in the columns poids max and diamètre max",
        "cette unité a à la fois {first} et {second} ; précisez lequel dans les colonnes poids max et diamètre max";
    equipment_twice(row): invalid(IssueType::Duplicate),
        "row {row} has the same equipment of this ward, with the same limits; keep one row, with their total",
        "la ligne {row} a le même équipement pour cette unité, avec les mêmes limites ; gardez une seule ligne, avec leur total";
    equipment_too_many(most): invalid(IssueType::TooCostly),
        "a ward may have at most {most} rows of equipment",
        "une unité peut avoir au plus {most} lignes d’équipement";
    equipment_added_or_corrected(new: quoted, old: quoted): invalid(IssueType::BusinessRule),
        "the file has {new}, but leaves out the ward's {old}. To have both, use mode=update (--update). To correct the limit, add a row for the old one with supprimé as its nombre, or use mode=replace (--replace), which removes all that the file leaves out",
        "le fichier contient {new}, mais pas {old}, que l’unité a déjà. Pour avoir les deux, utilisez mode=update (--update). Pour corriger la limite, ajoutez une ligne pour l’ancien avec supprimé comme nombre, ou utilisez mode=replace (--replace), qui supprime tout ce que le fichier omet";
    equipment_left_out_stays(keys): warning(IssueType::BusinessRule),
        "the ward keeps the equipment that the file leaves out: {keys}",
        "l’unité conserve les équipements que le fichier omet : {keys}";
    equipment_of_another_ward(name: quoted, other: quoted, named: quoted): warning(IssueType::BusinessRule),
        "{name} is the name of the ward {other}, but this row sets the equipment of {named}",
        "{name} est le nom de l’unité {other}, or cette ligne modifie les équipements de {named}";
    weight_without_equipment(): refuses(Cause::BadRequest),
        "A weight is compared with the limit of some equipment; name that too, as in equipment=089 for a bariatric bed",
        "Le poids est comparé à la limite d’un équipement ; indiquez aussi celui-ci, par exemple equipment=089 pour un lit bariatrique";
    equipment_code_unknown(code: quoted): refuses(Cause::BadRequest),
        "{code} is not a code of equipment; /equipment/types lists them",
        "{code} n’est pas un code d’équipement ; /equipment/types en donne la liste";
}
