//! Admissions feeds: their messages, their census, and why a count is not published.
//!
//! None takes anything that a message or a census says about a patient.

use crate::issue::template::entries;

entries! {
    // Feeds
    adt_feed_unknown(name: quoted, hint: message): refuses(Cause::NotFound),
        "There is no admissions feed {name}{hint}",
        "Il n’y a pas de flux de mouvements {name}{hint}";
    adt_feed_of_others(name: quoted): refuses(Cause::Forbidden),
        "The feed {name} maps wards of another establishment",
        "Le flux {name} alimente des unités d’un autre établissement";
    adt_feed_still_runs(name: quoted): invalid(IssueType::BusinessRule),
        "The feed {name} is running; take it out of --adt on every node before erasing its stays",
        "Le flux {name} est en service ; retirez-le de --adt sur chaque nœud avant d’effacer ses venues";
    adt_address_not_allowed(address): warning(IssueType::Forbidden),
        "The address {address} is not among those of allow",
        "L’adresse {address} ne figure pas dans allow";
    adt_handshake_failed(address, reason): warning(IssueType::Forbidden),
        "The TLS handshake with {address} failed: {reason}",
        "La négociation TLS avec {address} a échoué : {reason}";

    // Messages. The English goes into acknowledgements, so it is in ASCII.
    adt_message_unframed(): invalid(IssueType::Structure),
        "A message came without its MLLP frame, which starts with the byte 0x0B",
        "Un message est arrivé hors d’une trame MLLP, qui commence par l’octet 0x0B";
    adt_frame_unfinished(): invalid(IssueType::Structure),
        "A frame was dropped, since it did not end with the bytes 0x1C 0x0D",
        "Une trame a été abandonnée, car elle ne finissait pas par les octets 0x1C 0x0D";
    adt_message_too_large(limit: size): refuses(Cause::TooLarge),
        "The message is larger than the limit of {limit}",
        "Le message dépasse la limite de {limit}";
    adt_message_not_hl7(): invalid(IssueType::Structure),
        "The frame does not start with an MSH segment in HL7's pipe form",
        "La trame ne commence pas par un segment MSH au format ER7";
    adt_frame_with_several_messages(): invalid(IssueType::Structure),
        "The frame holds several messages; send each in a frame of its own",
        "La trame contient plusieurs messages ; envoyez chacun dans sa propre trame";
    adt_message_of_another_type(): invalid(IssueType::NotSupported),
        "Only ADT messages are taken (MSH-9)",
        "Seuls les messages ADT sont acceptés (MSH-9)";
    adt_event_missing(): invalid(IssueType::Required),
        "The message names no event, such as A01 (MSH-9)",
        "Le message n’indique pas d’événement, tel que A01 (MSH-9)";
    adt_processing_id_refused(): invalid(IssueType::NotSupported),
        "MSH-11 is not the feed's processing_id, which by default is P for production",
        "MSH-11 n’est pas le processing_id du flux, qui vaut par défaut P pour la production";
    adt_version_refused(): invalid(IssueType::NotSupported),
        "Only HL7 version 2 is taken (MSH-12)",
        "Seule la version 2 de HL7 est acceptée (MSH-12)";
    adt_sender_refused(): invalid(IssueType::Forbidden),
        "MSH-3 is not the feed's sender",
        "MSH-3 n’est pas l’émetteur (sender) du flux";
    adt_visit_missing(): invalid(IssueType::Required),
        "The message has no PV1 segment",
        "Le message n’a pas de segment PV1";
    adt_stay_number_missing(): invalid(IssueType::Required),
        "The stay has no number, in PV1-19 or in PID-18",
        "La venue n’a de numéro ni en PV1-19 ni en PID-18";
    adt_time_unreadable(field): invalid(IssueType::Value),
        "{field} is not a time of the form YYYYMMDDHHMMSS",
        "{field} n’est pas un horodatage de la forme AAAAMMJJHHMMSS";
    adt_time_far_ahead(field, days): invalid(IssueType::Value),
        "{field} is more than {days} days in the future",
        "{field} est à plus de {days} jours dans le futur";
    adt_too_many_stays(limit): invalid(IssueType::TooCostly),
        "The feed has reached its limit of {limit} stays",
        "Le flux a atteint sa limite de {limit} venues";
    adt_unit_missing(): warning(IssueType::Required),
        "An admission names no housing unit (PV1-3), so it takes no bed until one is given",
        "Une admission n’indique pas d’UF d’hébergement (PV1-3) : elle n’occupe aucun lit tant qu’il n’y en a pas";

    // Wards
    adt_ward_not_found(identifier: quoted): warning(IssueType::NotFound),
        "No ward has the identifier {identifier}",
        "Aucune unité n’a l’identifiant {identifier}";
    adt_ward_ambiguous(identifier: quoted): warning(IssueType::MultipleMatches),
        "Several wards have the identifier {identifier}, so none gets the counts",
        "Plusieurs unités ont l’identifiant {identifier} : aucune ne reçoit les nombres";
    adt_census_awaited(): warning(IssueType::BusinessRule),
        "Nothing is published until a census says who is in bed",
        "Rien n’est publié tant qu’une liste des présents n’a pas été chargée";
    adt_unit_newer_than_census(unit: quoted): warning(IssueType::BusinessRule),
        "The unit {unit} was mapped after the last census, so nothing is published until the next",
        "L’UF {unit} a été ajoutée après la dernière liste des présents : rien n’est publié avant la prochaine";
    adt_installed_count_missing(): warning(IssueType::BusinessRule),
        "The ward has no installed count, so only the occupied one is published",
        "L’unité n’a pas de nombre de lits ou de places installés : seule l’occupation est publiée";
    adt_free_kept_by_gender(): warning(IssueType::BusinessRule),
        "Staff keep the free beds by gender, which the feed cannot tell, so only the occupied count is published",
        "Les lits disponibles sont tenus par genre, ce que le flux ne sait pas déduire : seule l’occupation est publiée";
    adt_counts_taken_over(): warning(IssueType::BusinessRule),
        "Counts were entered after the feed's last message, and stand until its next",
        "Des nombres ont été saisis après le dernier message du flux, et valent jusqu’au prochain";

    // Doubts
    adt_messages_lost(feed: quoted): warning(IssueType::BusinessRule),
        "The store was restored or has lost data, so the admissions feed {feed} gives no free bed until its next census",
        "La base a été restaurée ou a perdu des données : le flux de mouvements {feed} ne donne aucun lit disponible avant sa prochaine liste des présents";
    adt_census_before_messages(feed: quoted): warning(IssueType::BusinessRule),
        "The census of the admissions feed {feed} was extracted over an hour before its first message, so movements may be missing. Load a new census",
        "La liste des présents du flux de mouvements {feed} précède de plus d’une heure son premier message : des mouvements peuvent manquer. Chargez une nouvelle liste";
    adt_messages_not_stored(feed: quoted): warning(IssueType::BusinessRule),
        "The admissions feed {feed} cannot store its messages, so recent movements are not counted",
        "Le flux de mouvements {feed} ne peut pas enregistrer ses messages : les mouvements récents ne sont pas comptés";
    adt_movement_refused(feed: quoted): warning(IssueType::BusinessRule),
        "The admissions feed {feed} has refused a movement that may concern this ward; send it again corrected, or load a census",
        "Le flux de mouvements {feed} a refusé un mouvement qui peut concerner cette unité ; renvoyez-le corrigé, ou chargez une liste des présents";
    adt_stay_number_ambiguous(feed: quoted): warning(IssueType::BusinessRule),
        "In the admissions feed {feed}, a stay in this ward has the same number as another, so their movements may be confused",
        "Dans le flux de mouvements {feed}, une venue de cette unité a le même numéro qu’une autre : leurs mouvements peuvent être confondus";
    adt_bed_undecided(feed: quoted): warning(IssueType::BusinessRule),
        "The admissions feed {feed} cannot tell whether a patient is in this ward, so the number of free beds is not sure; a census would settle it",
        "Le flux de mouvements {feed} ne sait pas si un patient est dans cette unité : le nombre de lits disponibles n’est pas sûr ; une liste des présents lèverait le doute";
    adt_patient_unplaced(feed: quoted): warning(IssueType::BusinessRule),
        "The admissions feed {feed} has an inpatient whose unit it does not know, who may be in this ward",
        "Le flux de mouvements {feed} compte un patient hospitalisé dont il ignore l’UF, et qui peut être dans cette unité";

    // The census
    adt_census_instant_unreadable(text: quoted): refuses(Cause::BadRequest),
        "at must be a date with a time, such as 2026-03-02T08:00, and not {text}",
        "at doit être une date avec une heure, comme 2026-03-02T08:00, et non {text}";
    adt_census_title_unclear(row): invalid(IssueType::Value),
        "Row {row} dates the census, but not with one day and time. Say when it was extracted, with at",
        "La ligne {row} date la liste, mais sans donner un seul jour et son heure. Indiquez quand elle a été extraite, avec at";
    adt_census_in_the_future(at): refuses(Cause::BadRequest),
        "A census cannot be of {at}, which is in the future",
        "Une liste des présents ne peut pas dater de {at}, qui est dans le futur";
    adt_census_header_missing(): invalid(IssueType::Structure),
        "A census needs a header with the columns venue (the stay's number) and uf (the housing unit)",
        "La liste des présents doit avoir un en-tête avec les colonnes venue (numéro de venue) et uf (UF d’hébergement)";
    adt_census_column_twice(name): invalid(IssueType::Structure),
        "Several columns could be {name}; give that heading to one alone",
        "Plusieurs colonnes peuvent être {name} ; ne donnez cet intitulé qu’à une seule";
    adt_census_cell_empty(): invalid(IssueType::Required),
        "the cell is empty, and each row needs both a stay and a unit",
        "la cellule est vide, or chaque ligne doit avoir une venue et une UF";
    adt_census_number_rounded(): invalid(IssueType::Value),
        "a spreadsheet has rounded this number; format the column as text, and extract it again",
        "un tableur a arrondi ce numéro ; mettez la colonne au format texte et refaites l’extraction";
    adt_census_stay_twice(first): invalid(IssueType::BusinessRule),
        "this stay is also in row {first}, with another unit",
        "cette venue figure aussi à la ligne {first}, dans une autre UF";
    adt_census_without_mapped_unit(): invalid(IssueType::BusinessRule),
        "No row has a unit that the feed maps, so every bed would be shown as free; check the file and its column uf",
        "Aucune ligne n’a d’UF connue du flux, si bien que tous les lits paraîtraient disponibles ; vérifiez le fichier et sa colonne uf";
    adt_census_unit_not_mapped(unit: message, count): warning(IssueType::BusinessRule),
        "the unit{unit} is not mapped, so its rows ({count}) are left out",
        "l’UF{unit} n’est rattachée à aucune unité : ses lignes ({count}) sont ignorées";
    adt_census_units_unlisted(units): invalid(IssueType::BusinessRule),
        "These units have no row, so all their beds would be shown as free: {units}. Add their patients or, if they are empty, say so with unlisted=empty",
        "Ces UF n’ont aucune ligne, si bien que tous leurs lits paraîtraient disponibles : {units}. Ajoutez leurs patients ou, si elles sont vides, indiquez-le (unlisted=empty)";
    adt_census_older_than_last(last): invalid(IssueType::BusinessRule),
        "This census is older than the last one, which is of {last}; extract a new one",
        "Cette liste des présents est plus ancienne que la précédente, qui date de {last} ; refaites l’extraction";
    adt_census_older_than_loss(lost): invalid(IssueType::BusinessRule),
        "Movements from before {lost} may have been lost, and this census is older than that; extract a new one",
        "Des mouvements antérieurs à {lost} ont pu être perdus, et cette liste des présents est plus ancienne ; refaites l’extraction";
    adt_census_undoes_movements(count): invalid(IssueType::Required),
        "Taken as of now, this census would change the beds of stays that had a message in the last 24 hours ({count}); say when it was extracted, as in at=2026-03-02T08:00",
        "Datée de maintenant, cette liste changerait les lits de venues qui ont eu un message depuis 24 heures ({count}) ; indiquez l’heure de l’extraction, comme dans at=2026-03-02T08:00";
    adt_census_bed_unknown(): warning(IssueType::BusinessRule),
        "this patient keeps a bed, and the feed does not know in which unit; give that unit, or every ward is doubted until the patient moves",
        "ce patient garde un lit, dans une UF que le flux ne connaît pas ; indiquez cette UF, sinon toutes les unités sont douteuses jusqu’à son prochain mouvement";
    adt_census_old(): warning(IssueType::BusinessRule),
        "The census is over a day old, so the counts are right only if the feed has had every movement since",
        "La liste des présents date de plus d’un jour : les nombres ne sont justes que si le flux a reçu tous les mouvements depuis";
}
