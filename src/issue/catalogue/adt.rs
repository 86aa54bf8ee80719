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
        "The feed has been silent for over an hour and newer counts were entered, which stand until its next message",
        "Le flux est muet depuis plus d’une heure et des nombres plus récents ont été saisis : ils valent jusqu’à son prochain message";

    // The census
    adt_census_instant_unreadable(text: quoted): refuses(Cause::BadRequest),
        "at must be a date with a time, such as 2026-03-02T08:00, and not {text}",
        "at doit être une date avec une heure, comme 2026-03-02T08:00, et non {text}";
    adt_census_in_the_future(text: quoted): refuses(Cause::BadRequest),
        "A census cannot be of {text}, which is in the future",
        "Une liste des présents ne peut pas dater de {text}, qui est dans le futur";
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
    adt_census_leaves_ward_empty(identifier: quoted): warning(IssueType::BusinessRule),
        "Nobody is in the ward {identifier}; a census must list the patients of every mapped unit",
        "Personne n’est présent dans l’unité {identifier} ; la liste doit couvrir toutes les UF du flux";
    adt_census_old(): warning(IssueType::BusinessRule),
        "The census is over a day old, so the counts are right only if the feed has had every movement since",
        "La liste des présents date de plus d’un jour : les nombres ne sont justes que si le flux a reçu tous les mouvements depuis";
}
