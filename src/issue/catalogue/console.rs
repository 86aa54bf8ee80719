//! The console's requests and words, and the totals and history of counts.

use crate::issue::template::entries;

entries! {
    parameter_not_a_duration(name, value: quoted): refuses(Cause::BadRequest),
        "{name} is {value}, but must be a duration above zero, such as 15m, 6h or 1d",
        "{name} vaut {value}, mais doit être une durée positive, par exemple 15m, 6h ou 1d";
    parameter_not_a_date(name, value: quoted): refuses(Cause::BadRequest),
        "{name} is {value}, but must be a date such as 2026-01-31 or 2026-01-31T08:00",
        "{name} vaut {value}, mais doit être une date, par exemple 2026-01-31 ou 2026-01-31T08:00";
    period_backwards(): refuses(Cause::BadRequest),
        "from lies after to, or in the future",
        "from est postérieur à to, ou situé dans le futur";
    period_too_many_points(limit): refuses(Cause::TooCostly),
        "The history would have more than the limit of {limit} points; take a longer step or a shorter period",
        "L’historique dépasserait la limite de {limit} points ; allongez le pas ou raccourcissez la période";
    history_too_many_samples(limit): refuses(Cause::TooCostly),
        "The history would read more than the limit of {limit} versions; select fewer wards, or take a longer step",
        "L’historique lirait plus que la limite de {limit} versions ; choisissez moins d’unités, ou allongez le pas";
    history_too_many_offers(limit): refuses(Cause::TooCostly),
        "The history would read more than the limit of {limit} earlier versions of offers; start it later, or take a longer step",
        "L’historique lirait plus que la limite de {limit} anciennes versions d’offres ; commencez-le plus tard, ou allongez le pas";

    console_file_unknown(name: quoted): refuses(Cause::NotFound),
        "The console has no file {name}",
        "La console n’a pas de fichier {name}";
    console_counts_malformed(): refuses(Cause::Malformed),
        "Expected the list counts, each with a key and a number, and optionally the list removed",
        "La liste counts est attendue, avec pour chacun key et number, et éventuellement la liste removed";
    console_count_out_of_range(indicator: message, limit): invalid(IssueType::Value),
        "The count of \"{indicator}\" must be a whole number from 0 to {limit}",
        "Le nombre de « {indicator} » doit être un entier compris entre 0 et {limit}";
    console_count_repeated(indicator: message): invalid(IssueType::Duplicate),
        "The indicator \"{indicator}\" is named twice",
        "L’indicateur « {indicator} » figure deux fois";

    usual_beds(): FRAGMENT, "Beds", "Lits";
    usual_beds_by_sex(): FRAGMENT, "Beds, by sex", "Lits, par sexe";
    usual_places(): FRAGMENT, "Places", "Places";

    beds_specialty_not_a_code(text: quoted): refuses(Cause::BadRequest),
        "{text} is not the code of a speciality; /beds/specialties lists them",
        "{text} n’est pas un code de spécialité ; /beds/specialties en donne la liste";

    source_bed_management(): FRAGMENT, "Bed management", "Logiciel de gestion des lits";

    title_of_type(): FRAGMENT, "Kind", "Nature";
    title_of_status(): FRAGMENT, "Status", "Statut";
    title_of_temporality(): FRAGMENT, "Time", "Temporalité";
    title_of_assignment(): FRAGMENT, "Assignment", "Affectation";
    title_of_gender(): FRAGMENT, "Sex", "Sexe";
    title_of_closing_type(): FRAGMENT, "Kind of closing", "Type de fermeture";
    title_of_additional_bed_type(): FRAGMENT, "Kind of additional bed", "Type de lit supplémentaire";
    title_of_crisis_type(): FRAGMENT, "Crisis", "Type de crise";
}
