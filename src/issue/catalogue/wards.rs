//! A ward's life: its establishment, its offers, its address, its closing.

use crate::issue::template::entries;

entries! {
    finess_malformed(text: quoted): invalid(IssueType::Value),
        "{text} is not a FINESS number, which has 9 characters, as in 210000001 or 2A0000001; nor is it a national id",
        "{text} n’est pas un numéro FINESS, qui compte 9 caractères, comme 210000001 ou 2A0000001, ni un identifiant national";
    establishment_unknown(name: quoted): invalid(IssueType::Value),
        "no establishment is called {name}; give its FINESS number too, in the column finess",
        "aucun établissement ne s’appelle {name} ; donnez aussi son numéro FINESS, dans la colonne finess";
    establishment_ambiguous(name: quoted): invalid(IssueType::Value),
        "several establishments are called {name}; give its FINESS number too, in the column finess",
        "plusieurs établissements s’appellent {name} ; donnez aussi son numéro FINESS, dans la colonne finess";
    establishment_named_twice(id, name: quoted, row): invalid(IssueType::Value),
        "row {row} calls the establishment {id} {name}; give it the same name in every row, or give each its own FINESS number",
        "la ligne {row} appelle l’établissement {id} {name} ; donnez-lui le même nom sur chaque ligne, ou donnez à chacun son numéro FINESS";
    name_of_another_establishment(name: quoted, other, own): invalid(IssueType::Value),
        "{name} is the name of the establishment {other}, but this ward is of {own}",
        "{name} est le nom de l’établissement {other}, or cette unité relève de {own}";
    ward_without_establishment(): invalid(IssueType::Required),
        "this ward is of no known establishment; give it a new code with the establishment's FINESS number first, as in 210000001/CARDIO",
        "cette unité ne relève d’aucun établissement connu ; donnez-lui d’abord un nouveau code avec le numéro FINESS de l’établissement, comme 210000001/CARDIO";
    ward_code_taken(identifier: quoted): invalid(IssueType::Duplicate),
        "another ward has the identifier {identifier}",
        "une autre unité a l’identifiant {identifier}";
    ward_code_changed(old: quoted, new: quoted): warning(IssueType::BusinessRule),
        "counts that are sent to {old} will no longer reach this ward; tell whoever sends them to use {new}",
        "les nombres envoyés à {old} n’arriveront plus à cette unité ; demandez à ceux qui les envoient d’utiliser {new}";
    ward_name_taken(name: quoted, other: quoted): warning(IssueType::Duplicate),
        "this establishment already has a ward called {name}, which is {other}; if they are one ward, its beds will count twice",
        "cet établissement a déjà une unité nommée {name}, qui est {other} ; s’il s’agit de la même, ses lits compteront deux fois";
    ward_may_be_a_twin(name: quoted, other: quoted): invalid(IssueType::Duplicate),
        "this would create a ward called {name}, but {other} has that name, and has counts. Is it the same ward, even if it has moved? Then keep its identifier, and write the new code in a column headed nouveau code. If they are two wards, add a row for {other} to this file",
        "cette ligne créerait une unité nommée {name}, or {other} porte ce nom et déclare des lits. Est-ce la même unité, même déménagée ? Gardez alors son identifiant, et écrivez le nouveau code dans une colonne intitulée nouveau code. S’il s’agit de deux unités, ajoutez à ce fichier une ligne pour {other}";
    ward_form_malformed(): refuses(Cause::Malformed),
        "The body must be an object with a text for each field",
        "Le corps doit être un objet avec un texte pour chaque champ";
    example_row_left_out(): warning(IssueType::Informational),
        "this is the template's example, so it is left out",
        "c’est l’exemple du modèle, il est donc ignoré";

    specialty_unknown(text: quoted, hint: message): invalid(IssueType::CodeInvalid),
        "{text} is not the label or the code of one speciality{hint}",
        "{text} n’est ni le libellé ni le code d’une spécialité précise{hint}";
    specialty_not_listed(code): warning(IssueType::CodeInvalid),
        "the code {code} is not in this gateway's list of specialities, which may be out of date; it is stored as it is",
        "le code {code} ne figure pas dans la liste des spécialités de cette passerelle, qui peut être ancienne ; il est enregistré tel quel";
    specialties_read_as_number(text: quoted): invalid(IssueType::Value),
        "{text} may be two codes that were read as one number, and lost their zeros; put + between them",
        "{text} est peut-être deux codes lus comme un seul nombre, qui ont perdu leurs zéros ; séparez-les par +";
    label_unknown(text: quoted, hint: message): invalid(IssueType::CodeInvalid),
        "{text} is not one of the values that this can have{hint}",
        "{text} n’est pas une des valeurs possibles{hint}";
    label_of_another_code(label: quoted, code): invalid(IssueType::Value),
        "{label} is not the label of the code {code}; keep one of the two",
        "{label} n’est pas le libellé du code {code} ; gardez l’un des deux";
    such_as(values: messages): FRAGMENT,
        "; write for instance {values}",
        " ; écrivez par exemple {values}";
    not_an_age(text: quoted): invalid(IssueType::Value),
        "{text} is not an age; write a number of years, or for instance 6 months or 28 days",
        "{text} n’est pas un âge ; écrivez un nombre d’années, ou par exemple 6 mois ou 28 jours";
    ages_reversed(): invalid(IssueType::Value),
        "the lowest age is above the highest",
        "l’âge minimal dépasse l’âge maximal";
    offer_needs_specialty(): warning(IssueType::Required),
        "this is kept with the ward's specialities, and it has none",
        "cette information est enregistrée avec les spécialités de l’unité, qui n’en a aucune";
    too_many_offers(limit): refuses(Cause::TooLarge),
        "The file would write more than {limit} offers, one for each speciality of each ward. Split it",
        "Le fichier écrirait plus de {limit} offres, une par spécialité de chaque unité. Découpez-le";

    position_dropped(): warning(IssueType::BusinessRule),
        "The latitude and longitude were those of the old address, so they were removed",
        "La latitude et la longitude étaient celles de l’ancienne adresse, elles ont donc été retirées";
    commune_replaced(sent: quoted, town: quoted, code): warning(IssueType::BusinessRule),
        "The commune {sent} is not that of the address in {town}, so it was replaced by {code}",
        "La commune {sent} n’est pas celle de l’adresse à {town}, elle a donc été remplacée par {code}";
    ward_may_be_anothers(heading: quoted, cell: quoted, ward: quoted): invalid(IssueType::Value),
        "the column {heading} is not read, but its {cell} may be another establishment, with a ward {ward} of its own. Whose ward is this? Give each row's FINESS number in a column headed finess, or remove the column {heading} if all the wards are of one establishment",
        "la colonne {heading} n’est pas lue, or {cell} y désigne peut-être un autre établissement, qui aurait sa propre unité {ward}. À qui est cette unité ? Donnez le numéro FINESS de chaque ligne dans une colonne intitulée finess, ou retirez la colonne {heading} si toutes les unités sont du même établissement";
    row_under_another_establishment(name: quoted, ward: quoted): invalid(IssueType::Value),
        "this row seems to come under {name}, which may be another establishment, with a ward {ward} of its own. Whose ward is this? Write its establishment's FINESS number beside that name, or in a column headed finess",
        "cette ligne semble relever de {name}, qui est peut-être un autre établissement, avec sa propre unité {ward}. À qui est cette unité ? Écrivez le numéro FINESS de son établissement à côté de ce nom, ou dans une colonne intitulée finess";
    name_is_in_the_footer(): FRAGMENT,
        ". That name is in the footer, which no longer counts once a title has your FINESS number",
        ". Ce nom est en pied de tableau, et ne compte plus si un titre porte votre numéro FINESS";
    or_name_the_establishment(): FRAGMENT,
        ". If the whole file is about one establishment, you may instead give its number with the import: on the page, as --establishment, or as ?establishment=",
        ". Si tout le fichier concerne un seul établissement, vous pouvez aussi donner son numéro avec l’import : sur la page, par --establishment ou par ?establishment=";
    ward_in_another_town(ward: quoted, stored: quoted, town: quoted): invalid(IssueType::Value),
        "the ward {ward} is in {stored}, but this row is in {town}. Has it moved, or is this another establishment's ward? Give the row's FINESS number in a column headed finess",
        "l’unité {ward} est à {stored}, or cette ligne est à {town}. A-t-elle déménagé, ou est-ce l’unité d’un autre établissement ? Donnez le numéro FINESS de la ligne dans une colonne intitulée finess";
    cell_back_as_exported(what: quoted): invalid(IssueType::Conflict),
        "{what} is as it was exported, but this file has since been imported with another value. Is this an old copy? If you mean to go back, empty the row's version; to reopen a ward, writing rouvert is enough",
        "{what} a sa valeur de l’export, mais ce fichier a depuis été importé avec une autre. Est-ce une ancienne copie ? Pour revenir à cette valeur, videz la version de la ligne ; pour rouvrir une unité, il suffit d’écrire rouvert";
    changed_since_export(what): warning(IssueType::BusinessRule),
        "what has changed since this file was exported stays as it is now: {what}",
        "ce qui a changé depuis l’export de ce fichier reste tel quel : {what}";
    edited_and_changed_since_export(what: quoted): invalid(IssueType::Conflict),
        "{what} was edited in this file, but the ward may have changed since its export. Which is right? Edit a new export, or empty the row's version to impose the whole row",
        "{what} a été modifié dans ce fichier, or l’unité a pu changer depuis son export. Quelle valeur est la bonne ? Modifiez un nouvel export, ou videz la version de la ligne pour imposer toute la ligne";
    exported_ward_gone(ward: quoted): invalid(IssueType::Conflict),
        "no ward has the identifier {ward} any more: it may have been deleted or given a new code since this export. Edit a new export, or empty the row's version to create it",
        "plus aucune unité n’a l’identifiant {ward} : elle a pu être supprimée ou changer de code depuis cet export. Modifiez un nouvel export, ou videz la version de la ligne pour la créer";
    ward_version_malformed(text: quoted): invalid(IssueType::Value),
        "{text} is not a version as an export writes it; leave this column as it was exported, and empty for a new ward",
        "{text} n’est pas une version telle que l’export l’écrit ; laissez cette colonne telle qu’elle a été exportée, et vide pour une nouvelle unité";
    far_from_town(town: quoted): warning(IssueType::BusinessRule),
        "the row's position or commune code is not in {town}, so this is taken for an old address's and left out; if it is right, send it without the column ville",
        "la position ou le code commune de la ligne n’est pas à {town} : la valeur est prise pour celle d’une ancienne adresse et ignorée ; si elle est juste, envoyez-la sans la colonne ville";
    position_miswritten(town: quoted, latitude, longitude): invalid(IssueType::Value),
        "this position is far from {town}: its numbers are exchanged, or a sign is wrong; you probably mean the latitude {latitude} and the longitude {longitude}",
        "cette position est loin de {town} : ses nombres sont inversés, ou un signe est faux ; il s’agit sans doute de la latitude {latitude} et de la longitude {longitude}";
    moved_to_unknown_commune(postcode: quoted, town: quoted): invalid(IssueType::Value),
        "The ward's commune is that of its old address, and no one commune has the postcode {postcode} and the name {town}. Change both in the same patch, or set the extension ror-commune-cog in it",
        "La commune de l’unité est celle de son ancienne adresse, et aucune commune n’a sans ambiguïté le code postal {postcode} et le nom {town}. Changez les deux dans le même patch, ou donnez-y l’extension ror-commune-cog";

    reopened_with_free_beds(): warning(IssueType::BusinessRule),
        "its free beds were counted before it reopened, and may be doubted and relayed as 0; confirm them",
        "ses lits disponibles ont été relevés avant sa réouverture, et peuvent être mis en doute et relayés à 0 ; confirmez-les";
    closed_and_not_deleted(): warning(IssueType::BusinessRule),
        "this ward has had counts, so it is closed for good and not deleted; it stays in past figures",
        "cette unité a eu des relevés, elle est donc fermée définitivement et non supprimée ; elle reste dans les chiffres passés";
    no_ward_to_delete(): warning(IssueType::NotFound),
        "there is no such ward to delete",
        "il n’y a pas d’unité à supprimer sous cet identifiant";

    may_not_write_foreign_offer(client: message): refuses(Cause::Forbidden),
        "{client} may write only an offer whose providedBy is one of its establishments, or a part of one",
        "{client} ne peut écrire qu’une offre dont providedBy est un de ses établissements, ou une partie de l’un d’eux";
    may_not_list_foreign_ward(client: message): refuses(Cause::Forbidden),
        "{client} may list in an offer only existing wards of its establishments, each as Location/ID",
        "{client} ne peut citer dans une offre que des unités existantes de ses établissements, chacune sous la forme Location/ID";
    may_not_reveal(client: message): refuses(Cause::Forbidden),
        "{client} may not lift a sensitive mark, or give a sensitive ward an offer that is not; only an admin may",
        "{client} n’a pas le droit de retirer la mention sensible, ni de donner à une unité sensible une offre qui ne l’est pas ; seul un administrateur le peut";
}
