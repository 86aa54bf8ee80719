//! Sheets of counts and of wards, and vendors' feeds.

use crate::issue::template::entries;

entries! {
    // Requests
    sheet_sent_as_form(): refuses(Cause::UnsupportedMediaType),
        "Send the file itself as the body, not a form: with curl, --data-binary @FILE",
        "Envoyez le fichier lui-même comme corps, et non un formulaire : avec curl, --data-binary @FICHIER";
    sheet_option_unknown(name, values): refuses(Cause::BadRequest),
        "{name} must come once, as one of {values}",
        "{name} ne peut figurer qu’une fois, avec l’une de ces valeurs : {values}";
    sheet_establishment_malformed(text: quoted): refuses(Cause::BadRequest),
        "establishment is {text}, but must be one FINESS number, of 9 characters, or one national id",
        "establishment vaut {text}, mais doit être un seul numéro FINESS, de 9 caractères, ou un seul identifiant national";
    sheet_format_unknown(name: quoted): refuses(Cause::NotAcceptable),
        "The format {name} is not csv, xlsx or json",
        "Le format {name} n’est ni csv, ni xlsx, ni json";
    changed_since_dry_run(): refuses(Cause::Stale),
        "A ward has changed since the dry run, so nothing was stored. Look at the changes again",
        "Une unité a changé depuis l’essai, donc rien n’a été enregistré. Vérifiez de nouveau les modifications";
    instant_malformed(text: quoted): refuses(Cause::BadRequest),
        "{text} is not a day with a time, such as 2026-11-03T08:00 or 03/11/2026 8h00",
        "{text} n’est pas un jour avec une heure, comme 2026-11-03T08:00 ou 03/11/2026 8h00";
    past_not_kept(earliest): refuses(Cause::BadRequest),
        "This gateway keeps no counts from before {earliest}",
        "Cette passerelle ne conserve pas les nombres antérieurs à {earliest}";
    past_of_too_many_wards(most): refuses(Cause::BadRequest),
        "Past counts are given for at most {most} wards at a time; narrow the search",
        "Les nombres passés sont donnés pour {most} unités au plus à la fois ; précisez la recherche";
    past_of_wards_unknown(wards): warning(IssueType::BusinessRule),
        "Wards whose row has no count, since none of their kept versions is that old: {wards}",
        "Unités dont la ligne est sans nombre, faute d’une version conservée assez ancienne : {wards}";
    past_not_known(): FRAGMENT,
        "(unknown: no version of this ward that old is kept)",
        "(inconnu : aucune version aussi ancienne de cette unité n’est conservée)";
    no_row_to_import(): invalid(IssueType::Processing),
        "There is no row to import",
        "Il n’y a aucune ligne à importer";

    // Headers
    capacity_header_missing(): invalid(IssueType::Processing),
        "The file has no header. Expected a row that names the ward and its counts, such as Unité, Lits installés and Lits disponibles, or the columns lieu, statut and nombre",
        "Le fichier n’a pas d’en-tête. Il faut une ligne qui nomme l’unité et ses nombres, par exemple Unité, Lits installés et Lits disponibles, ou bien les colonnes lieu, statut et nombre";
    wards_header_missing(): invalid(IssueType::Processing),
        "The file has no header. Expected a row that names the columns identifiant, nom, adresse, code postal and ville",
        "Le fichier n’a pas d’en-tête. Il faut une ligne qui nomme les colonnes identifiant, nom, adresse, code postal et ville";
    column_missing(name): invalid(IssueType::Required),
        "the header has no column {name}",
        "il manque la colonne {name}";
    column_twice(name): invalid(IssueType::Structure),
        "the column {name} is there twice",
        "la colonne {name} figure deux fois";
    column_unknown(heading: quoted, hint: message): invalid(IssueType::Structure),
        "the column {heading} is not known{hint}",
        "la colonne {heading} est inconnue{hint}";
    column_not_understood(heading: quoted): invalid(IssueType::Structure),
        "the heading {heading} is not understood, and its column may hold counts or say what they mean. Rename it, as in Lits disponibles H, or delete the column",
        "l’en-tête {heading} n’est pas compris, or sa colonne peut contenir des nombres de lits ou en préciser le sens. Renommez-la, par exemple Lits disponibles H, ou supprimez-la";
    column_count_or_rate(heading: quoted): invalid(IssueType::Structure),
        "the column {heading} could hold numbers of beds or percentages. In its heading, write occupés for beds, or taux d’occupation for a rate",
        "la colonne {heading} peut contenir des nombres de lits ou des pourcentages. Dans son en-tête, écrivez occupés pour des lits, ou taux d’occupation pour un taux";
    column_without_status(heading: quoted): invalid(IssueType::Required),
        "the heading {heading} does not say whether these beds are installed, free, occupied, reserved, closed or additional; say so in it, or add a column statut",
        "l’en-tête {heading} ne dit pas si ces lits sont installés, disponibles, occupés, réservés, fermés ou supplémentaires ; précisez-le, ou ajoutez une colonne statut";
    column_group_unclear(heading: quoted, group: quoted): invalid(IssueType::Structure),
        "{group}, in the row above, may or may not hold for the column {heading}; write all its words into each column's own heading, and delete that row",
        "{group}, à la ligne du dessus, peut valoir ou non pour la colonne {heading} ; écrivez l’en-tête complet dans chaque colonne, et supprimez cette ligne";
    column_left_out(heading: quoted): warning(IssueType::BusinessRule),
        "the column {heading} was left out",
        "la colonne {heading} a été ignorée";
    column_hidden(heading: quoted): invalid(IssueType::Structure),
        "the column {heading} is hidden, but the rows cannot be read without it; show it again",
        "la colonne {heading} est masquée, or les lignes ne peuvent pas être lues sans elle ; affichez-la de nouveau";

    // Titles
    title_dates_counts(title: quoted, date): warning(IssueType::BusinessRule),
        "{title} gives the date {date} to the counts that have none of their own",
        "{title} donne la date du {date} aux nombres qui n’en ont pas";
    title_qualifies_counts(title: quoted, label): warning(IssueType::BusinessRule),
        "{title} is read as {label}, for the counts that do not say otherwise",
        "{title} est lu comme {label}, pour les nombres qui ne précisent rien d’autre";
    title_unclear(title: quoted): invalid(IssueType::Structure),
        "{title} may say which beds are counted, or for when. Say that in each heading, as in Disponibles J+1 or Disponibles Covid+, or else reword it",
        "{title} précise peut-être quels lits sont comptés, ou pour quand. Indiquez-le dans chaque en-tête, par exemple Disponibles J+1 ou Disponibles Covid+, ou reformulez ce texte";
    title_among_counts(title: quoted): invalid(IssueType::Structure),
        "{title} may date or qualify the counts below it. Say that in a column or in the headings, and delete this row",
        "{title} date ou précise peut-être les nombres qui suivent. Indiquez-le dans une colonne ou dans les en-têtes, et supprimez cette ligne";
    title_dates_differ(title: quoted): invalid(IssueType::Value),
        "with {title}, the titles give more than one day; keep only that of the counts, or add a column Date",
        "avec {title}, les titres donnent plusieurs jours ; ne gardez que celui du relevé, ou ajoutez une colonne Date";
    title_date_in_the_future(title: quoted): invalid(IssueType::Value),
        "{title} gives a day that has not come. Write the day on which the beds were counted, and J+1 for a forecast",
        "{title} donne un jour à venir. Écrivez le jour où les lits ont été comptés, et J+1 pour une prévision";
    title_without_day(title: quoted): invalid(IssueType::Value),
        "{title} dates the counts, but gives no day; write it as in Situation au 18/12/2026 à 8h",
        "{title} date les nombres, mais sans donner le jour ; écrivez par exemple Situation au 18/12/2026 à 8h";

    // Rows of counts
    cell_without_heading(position): invalid(IssueType::Structure),
        "cell {position} has a value, but the header names no column there",
        "la cellule {position} est remplie, mais n’a pas d’en-tête";
    text_without_heading(column): warning(IssueType::BusinessRule),
        "column {column} has no heading, so its text was left out",
        "la colonne {column} n’a pas d’en-tête, son texte a donc été ignoré";
    total_row_left_out(): warning(IssueType::BusinessRule),
        "this total was left out",
        "ce total a été ignoré";
    text_row_left_out(): warning(IssueType::BusinessRule),
        "this row was taken for a note, and left out",
        "cette ligne a été prise pour une note, et ignorée";
    row_without_count(): warning(IssueType::BusinessRule),
        "the row has no count, so the ward keeps its own",
        "la ligne n’a aucun nombre, l’unité garde donc les siens";
    count_not_reported(text: quoted): warning(IssueType::BusinessRule),
        "{text} is read as an empty cell, here and below; write 0 where there is no bed",
        "{text} est lu comme une cellule vide, ici et plus bas ; écrivez 0 s’il n’y a aucun lit";
    total_differs(stated, sum): warning(IssueType::BusinessRule),
        "this total is {stated}, but its parts add up to {sum}; only the parts were read",
        "ce total vaut {stated}, mais son détail fait {sum} ; seul le détail a été lu";
    rate_without_count(text: quoted): warning(IssueType::BusinessRule),
        "{text} is a rate, and is not imported. The row gives no number of free beds",
        "{text} est un taux, qui n’est pas importé. La ligne ne donne aucun nombre de lits disponibles";
    rate_differs(stated: quoted, percent): warning(IssueType::BusinessRule),
        "this rate is {stated}, but the counts give {percent} %; only the counts were read",
        "ce taux vaut {stated}, mais les nombres donnent {percent} % ; seuls les nombres ont été lus";
    gender_as_digit(digit): warning(IssueType::BusinessRule),
        "the gender {digit} is read by ANS's codes, here and below: 1 is women and 2 is men, the reverse of INSEE's. Write F or H to be sure",
        "le genre {digit} est lu selon les codes de l’ANS, ici et plus bas : 1 pour les femmes et 2 pour les hommes, à l’inverse de l’INSEE. Écrivez F ou H pour en être sûr";
    ward_missing(): invalid(IssueType::Required),
        "the cell is empty; name the ward by one of its identifiers",
        "la cellule est vide ; indiquez un identifiant de l’unité";
    status_missing(): invalid(IssueType::Required),
        "the cell is empty; every row needs a status",
        "la cellule est vide ; chaque ligne doit avoir un statut";
    count_missing(): invalid(IssueType::Required),
        "the cell is empty; write 0 where there is none",
        "la cellule est vide ; écrivez 0 s’il n’y en a pas";
    count_out_of_range(most): invalid(IssueType::Value),
        "a count must be from 0 to {most}",
        "le nombre doit être compris entre 0 et {most}";
    count_twice(row): invalid(IssueType::Duplicate),
        "row {row} has the same indicator of this ward; keep one of the two",
        "la ligne {row} a le même indicateur pour cette unité ; gardez l’une des deux";
    cell_code_unknown(text: quoted, known): invalid(IssueType::CodeInvalid),
        "{text} is no known code or label; use {known}",
        "{text} n’est ni un code ni un libellé connu ; utilisez {known}";
    cells_contradict(column, one, other): invalid(IssueType::Value),
        "this count is given both {one} and {other} as its {column}",
        "ce nombre reçoit à la fois {one} et {other} comme {column}";
    cell_not_a_date(text: quoted): invalid(IssueType::Value),
        "{text} is not a date; write it day first, as 18/12/2026 14:30, or as 2026-12-18 14:30",
        "{text} n’est pas une date ; écrivez par exemple 18/12/2026 14:30";
    cell_not_a_time(text: quoted): invalid(IssueType::Value),
        "{text} is not a time of that day; write it as 14:30 or 14h30",
        "{text} n’est pas une heure de ce jour ; écrivez par exemple 14:30 ou 14h30";
    time_without_day(text: quoted): invalid(IssueType::Value),
        "{text} has no day; give it in a column Date, or in a title",
        "{text} n’a pas de jour ; donnez-le dans une colonne Date, ou dans un titre";
    time_contradicts_date(text: quoted, date): invalid(IssueType::Value),
        "{text} does not agree with the date {date}; keep one of the two",
        "{text} ne concorde pas avec la date du {date} ; gardez l’un des deux";
    cell_date_too_late(text: quoted): invalid(IssueType::Value),
        "{text} is too far in the future",
        "{text} est trop loin dans le futur";
    cell_time_skipped(text: quoted): invalid(IssueType::Value),
        "{text} does not exist, since the clocks went forward then",
        "{text} n’existe pas, à cause du passage à l’heure d’été";
    count_changed_but_not_its_date(): warning(IssueType::BusinessRule),
        "the count changes but date_maj does not; leave date_maj empty to date it now",
        "le nombre change, mais pas sa date ; videz la date pour le dater de maintenant";
    free_beds_in_closed_row(cell: quoted): invalid(IssueType::BusinessRule),
        "the row says {cell}, yet gives free beds, which dispatchers would be offered. Is the ward closed? If so, write 0 or close it first; if not, correct this cell",
        "la ligne indique {cell}, mais donne des lits disponibles, qui seraient proposés aux régulateurs. L’unité est-elle fermée ? Si oui, écrivez 0 ou fermez-la d’abord ; sinon, corrigez cette cellule";
    sheet_older_than_counts(date: instant): warning(IssueType::Conflict),
        "This sheet has no date, and was already written on {date}, so it does not bring back the beds that have been filled since. If its counts are true now, add the day and the time in a title or in a column date_maj",
        "Ce tableau n’est pas daté et existait déjà le {date} : il ne rend donc pas les lits occupés depuis. Si ses nombres sont actuels, ajoutez le jour et l’heure dans un titre ou dans une colonne date_maj";
    free_count_back_as_exported(exported, imported): invalid(IssueType::BusinessRule),
        "the cell shows {exported}, as when it was exported, but this file was since imported with {imported}. Is this an old copy? If {exported} is true now, empty date_maj or type the time in it; if not, export again",
        "la cellule indique {exported}, comme lors de l’export, mais ce fichier a depuis été importé avec {imported}. Est-ce une ancienne copie ? Si {exported} est le nombre actuel, videz date_maj ou saisissez-y l’heure ; sinon, exportez de nouveau";
    exported_version_lost(): invalid(IssueType::BusinessRule),
        "the exported version is not kept here, and a count has no date, so edited numbers cannot be told from outdated ones; export again, or fill in date_maj",
        "la version exportée n’est pas conservée ici, et un nombre n’a pas de date : impossible de distinguer les nombres modifiés des nombres périmés ; exportez de nouveau, ou remplissez date_maj";
    cell_not_a_version(text: quoted): invalid(IssueType::Value),
        "{text} is not a version as an export writes it, such as v12; leave this column as it was exported",
        "{text} n’est pas une version telle que l’export l’écrit, par exemple v12 ; laissez cette colonne telle qu’elle a été exportée";

    // Naming a ward
    ward_unknown(text: quoted): invalid(IssueType::Value),
        "no ward has the identifier, code or name {text}",
        "aucune unité n’a l’identifiant, le code ou le nom {text}";
    identifier_of_several_wards(text: quoted): invalid(IssueType::Value),
        "several wards have the identifier {text}; use the other identifier, or Location/ID",
        "plusieurs unités ont l’identifiant {text} ; utilisez l’autre identifiant, ou Location/ID";
    several_wards_fit(text: quoted, candidates: messages): invalid(IssueType::Value),
        "{text} could be any of {candidates}; write its identifier, or name the establishment",
        "{text} peut désigner {candidates} ; écrivez son identifiant, ou précisez l’établissement";
    ward_of_another_establishment(text: quoted, establishment: quoted): invalid(IssueType::Value),
        "the ward {text} is not of the establishment {establishment}",
        "l’unité {text} n’est pas de l’établissement {establishment}";
    establishment_not_recognised(establishment: quoted, ward: quoted): invalid(IssueType::Value),
        "no known establishment is called {establishment}, so this row may not be about the ward {ward}; write the establishment's FINESS number in place of its name",
        "aucun établissement connu ne s’appelle {establishment}, cette ligne ne concerne donc peut-être pas l’unité {ward} ; écrivez le numéro FINESS de l’établissement à la place de son nom";
    leading_zeros_lost(text: quoted): invalid(IssueType::Value),
        "{text} may have lost its leading zeros, since a ward has it with them; format the column as text, or use the ward's other identifier",
        "{text} a peut-être perdu ses zéros initiaux, car une unité le porte avec eux ; mettez la colonne au format texte, ou utilisez l’autre identifiant de l’unité";
    code_and_name_disagree(name: quoted, other: quoted, named: quoted): invalid(IssueType::Value),
        "{name} is the name of the ward {other}, but this row is for {named}. Which ward is meant? Correct the code or the name",
        "{name} est le nom de l’unité {other}, or cette ligne désigne {named}. De quelle unité s’agit-il ? Corrigez le code ou le nom";
    name_of_another_ward(name: quoted, other: quoted, named: quoted): warning(IssueType::BusinessRule),
        "{name} is the name of the ward {other}, but this row sets the counts of {named}",
        "{name} est le nom de l’unité {other}, or cette ligne modifie les nombres de {named}";

    // Rows of wards
    ward_twice(row): invalid(IssueType::Duplicate),
        "row {row} has the same ward; keep one of the two",
        "la ligne {row} a la même unité ; gardez l’une des deux";
    establishment_missing(code: quoted): invalid(IssueType::Required),
        "the establishment of {code} is not known; write its FINESS number in the column finess or before the code, as in 210000001/CARDIO, or choose an establishment for the whole file",
        "l’établissement de {code} n’est pas connu ; écrivez son numéro FINESS dans la colonne finess ou devant le code, comme dans 210000001/CARDIO, ou choisissez un établissement pour tout le fichier";
    identifier_without_national_id(text: quoted): invalid(IssueType::Value),
        "no ward has the identifier {text}. A new one needs its establishment's national id (1 and the FINESS number), a slash and a code, as in 1210000001/CARDIO",
        "aucune unité n’a l’identifiant {text}. Pour en créer une, il faut l’identifiant national de l’établissement (1 suivi du numéro FINESS), une barre oblique et un code, comme dans 1210000001/CARDIO";
    new_ward_lacks_field(): invalid(IssueType::Required),
        "a new ward needs this",
        "une nouvelle unité doit avoir cette information";
    not_five_digits(text: quoted): invalid(IssueType::Value),
        "{text} is not a code of five digits",
        "{text} n’est pas un code à cinq chiffres";
    not_degrees(text: quoted, limit): invalid(IssueType::Value),
        "{text} is not a number of degrees from -{limit} to {limit}",
        "{text} n’est pas un nombre de degrés entre -{limit} et {limit}";
    half_a_position(): invalid(IssueType::Required),
        "a position needs both a latitude and a longitude",
        "une position demande à la fois une latitude et une longitude";
    commune_unknown(town: quoted, postcode): invalid(IssueType::Value),
        "no one commune is called {town} near the postcode {postcode}; correct either, or fill in code commune",
        "aucune commune ne s’appelle sans ambiguïté {town} près du code postal {postcode} ; corrigez l’un ou l’autre, ou remplissez code commune";
    town_has_another_postcode(town: quoted, postcode, towns): invalid(IssueType::Value),
        "{town} does not have the postcode {postcode}, which is that of {towns}; correct either, or fill in code commune",
        "{town} n’a pas le code postal {postcode}, qui est celui de {towns} ; corrigez l’un ou l’autre, ou remplissez code commune";
    commune_differs(given, town: quoted, found): warning(IssueType::BusinessRule),
        "{given} is stored as it was given, but {town} has the code {found}",
        "{given} est enregistré tel quel, mais {town} a le code {found}";

    // Feeds
    feed_unknown(name: quoted, hint: message): refuses(Cause::NotFound),
        "There is no feed {name}{hint}",
        "Il n’y a pas de flux {name}{hint}";
    feed_not_json(reason): refuses(Cause::Malformed),
        "Not valid JSON: {reason}",
        "JSON invalide : {reason}";
    feed_key_twice(key: quoted, line): refuses(Cause::Malformed),
        "Not valid JSON: the key {key} appears twice, at line {line}",
        "JSON invalide : la clé {key} figure deux fois, à la ligne {line}";
    feed_too_deep(limit): refuses(Cause::Malformed),
        "Not valid JSON: nesting passes the limit of {limit} levels",
        "JSON invalide : l’imbrication dépasse la limite de {limit} niveaux";
    feed_too_large(limit: size): refuses(Cause::TooLarge),
        "The feed, once in memory, is larger than the limit of {limit}",
        "Une fois en mémoire, le flux dépasse la limite de {limit}";
    feed_without_rows(path): invalid(IssueType::Processing),
        "The feed has no rows: nothing is at {path}",
        "Le flux n’a aucune ligne : rien ne se trouve à {path}";
    feed_ward_without_rows(ward: quoted, place, path): warning(IssueType::BusinessRule),
        "Ward {ward} ({place}): no count was read, since {path} matches nothing there",
        "Unité {ward} ({place}) : aucun nombre n’a été lu, car {path} n’y trouve rien";
    feed_path_leaves_document(path): invalid(IssueType::Value),
        "{path} leads out of the document",
        "{path} sort du document";
    feed_path_without_name(path): invalid(IssueType::Value),
        "{path} has no name",
        "{path} n’a pas de nom";
    feed_path_matches_nothing(path): invalid(IssueType::Value),
        "{path} matches nothing in the document; a path inside the row starts with @",
        "{path} ne trouve rien dans le document ; un chemin dans la ligne commence par @";
    feed_path_not_one_value(path): invalid(IssueType::Value),
        "{path} is an array or an object, not one value",
        "{path} est un tableau ou un objet, et non une valeur";
    feed_path_matches_several(path, count): invalid(IssueType::Value),
        "{path} matches {count} values, but must match one",
        "{path} trouve {count} valeurs, mais doit en trouver une seule";
    feed_value_not_translated(path, text: quoted): invalid(IssueType::CodeInvalid),
        "{path} is {text}, which the mapping does not translate",
        "{path} vaut {text}, que la correspondance ne traduit pas";

    the_columns_are(names): FRAGMENT,
        "; the columns are {names}",
        " ; les colonnes sont {names}";
    format_as_text(): FRAGMENT,
        "; if the spreadsheet made a number or a date of it, format the column as text and type it again",
        " ; si le tableur en a fait un nombre ou une date, mettez la colonne au format texte et ressaisissez-le";
    name_of_tab(): FRAGMENT,
        "Name of the tab",
        "Nom de l’onglet";
    of_ward(name: quoted): FRAGMENT,
        ", ward {name}",
        ", unité {name}";
    of_indicator(name: message): FRAGMENT,
        ", {name}",
        ", {name}";
    read_as_ward(): FRAGMENT,
        "The ward",
        "L’unité";
    read_as_name(): FRAGMENT,
        "The ward's name, which is only checked",
        "Le nom de l’unité, seulement vérifié";
    read_as_establishment(): FRAGMENT,
        "The establishment",
        "L’établissement";
    read_as_date(): FRAGMENT,
        "The date of the counts",
        "La date du relevé";
    read_as_version(): FRAGMENT,
        "The version that was exported, which tells the edited cells",
        "La version exportée, qui permet de repérer les cellules modifiées";
    read_as_column(name): FRAGMENT,
        "The column {name}",
        "La colonne {name}";
    read_as_count(): FRAGMENT,
        "The count",
        "Le nombre";
    read_as_count_of(indicator: message): FRAGMENT,
        "The count of: {indicator}",
        "Le nombre de : {indicator}";
    read_as_total(): FRAGMENT,
        "A total, checked against its parts and left out",
        "Un total, comparé à son détail puis ignoré";
    read_as_rate(): FRAGMENT,
        "A rate, checked against the counts and left out",
        "Un taux, comparé aux nombres puis ignoré";
    read_as_nothing(): FRAGMENT,
        "Left out",
        "Ignorée";
}
