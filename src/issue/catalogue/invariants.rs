//! The invariants of R4 and of the profiles. Each code is `invariant-` and the invariant's key.

use crate::issue::Message;
use crate::issue::template::entries;

macro_rules! invariants {
    ($($name:ident: $english:literal, $french:literal;)*) => {
        entries! { $($name(): invalid(IssueType::Invariant), $english, $french;)* }

        /// The message for a key in `profiles/`, such as `per-1`.
        pub fn invariant_with_key(key: &str) -> Option<Message> {
            match format!("invariant_{}", key.replace('-', "_")).as_str() {
                $(stringify!($name) => Some($name()),)*
                _ => None,
            }
        }
    };
}

invariants! {
    invariant_age_1:
        "An age must be positive, with a UCUM unit code (age-1)",
        "Un âge doit être positif, avec un code d’unité UCUM (age-1)";
    invariant_att_1:
        "An attachment with data must have a contentType (att-1)",
        "Une pièce jointe qui a des données doit avoir un contentType (att-1)";
    invariant_cnt_3:
        "A Count must be a whole number, with the UCUM unit code 1 (cnt-3)",
        "Un Count doit être un nombre entier, avec le code d’unité UCUM 1 (cnt-3)";
    invariant_cpt_2:
        "A contact point with a value must have a system, such as phone or email (cpt-2)",
        "Un point de contact qui a une valeur doit avoir un system, comme phone ou email (cpt-2)";
    invariant_dis_1:
        "A distance with a value must have a UCUM unit code (dis-1)",
        "Une distance qui a une valeur doit avoir un code d’unité UCUM (dis-1)";
    invariant_dom_2:
        "A contained resource may not contain others (dom-2)",
        "Une ressource contenue ne peut pas en contenir d’autres (dom-2)";
    invariant_dom_3:
        "A contained resource must be referred to, or refer to its container (dom-3)",
        "Une ressource contenue doit être référencée, ou faire référence à celle qui la contient (dom-3)";
    invariant_dom_4:
        "A contained resource may not have a versionId or lastUpdated (dom-4)",
        "Une ressource contenue ne peut avoir ni versionId ni lastUpdated (dom-4)";
    invariant_dom_5:
        "A contained resource may not have a security label (dom-5)",
        "Une ressource contenue ne peut pas avoir d’étiquette de sécurité (dom-5)";
    invariant_drq_1:
        "A filter must have either a path or a searchParam (drq-1)",
        "Un filtre doit avoir soit un path, soit un searchParam (drq-1)";
    invariant_drq_2:
        "A filter must have either a path or a searchParam (drq-2)",
        "Un filtre doit avoir soit un path, soit un searchParam (drq-2)";
    invariant_drt_1:
        "A duration with a unit code must have a value and the UCUM system (drt-1)",
        "Une durée qui a un code d’unité doit avoir une valeur et le système UCUM (drt-1)";
    invariant_ele_1:
        "An element must have a value or children, and not only an id (ele-1)",
        "Un élément doit avoir une valeur ou des sous-éléments, et pas seulement un id (ele-1)";
    invariant_exp_1:
        "An Expression must have an expression or a reference (exp-1)",
        "Une Expression doit avoir une expression ou une reference (exp-1)";
    invariant_ext_1:
        "An extension must have either a value or extensions (ext-1)",
        "Une extension doit avoir soit une valeur, soit des extensions (ext-1)";
    invariant_inv_1:
        "A task's lastModified may not be before its authoredOn (inv-1)",
        "Le lastModified d’une tâche ne peut pas précéder son authoredOn (inv-1)";
    invariant_org_1:
        "An organization must have a name or an identifier (org-1)",
        "Une organisation doit avoir un nom ou un identifiant (org-1)";
    invariant_org_2:
        "An organization may not have an address whose use is home (org-2)",
        "Une organisation ne peut pas avoir d’adresse dont use vaut home (org-2)";
    invariant_org_3:
        "An organization may not have a telecom whose use is home (org-3)",
        "Une organisation ne peut pas avoir de telecom dont use vaut home (org-3)";
    invariant_per_1:
        "A period may not end before it starts (per-1)",
        "Une période ne peut pas finir avant de commencer (per-1)";
    invariant_qty_3:
        "A quantity with a unit code must have a system (qty-3)",
        "Une quantité qui a un code d’unité doit avoir un system (qty-3)";
    invariant_rat_1:
        "A ratio must have both a numerator and a denominator, or else an extension (rat-1)",
        "Un ratio doit avoir un numérateur et un dénominateur, ou bien une extension (rat-1)";
    invariant_rng_2:
        "The low end of a range may not be above its high end (rng-2)",
        "La borne basse d’un intervalle ne peut pas dépasser sa borne haute (rng-2)";
    invariant_ror_questionnaire_version_required:
        "The questionnaire must be named with its version, as URL|version (ror-questionnaire-version-required)",
        "Le questionnaire doit être désigné avec sa version, sous la forme URL|version (ror-questionnaire-version-required)";
    invariant_sqty_1:
        "A dose, a rate, an origin or the end of a range may not have a comparator (sqty-1)",
        "Une dose, un débit, une origine ou la borne d’un intervalle ne peut pas avoir de comparator (sqty-1)";
    invariant_tim_1:
        "A duration must have a durationUnit (tim-1)",
        "Une duration doit avoir une durationUnit (tim-1)";
    invariant_tim_2:
        "A period must have a periodUnit (tim-2)",
        "Une period doit avoir une periodUnit (tim-2)";
    invariant_tim_4:
        "A duration may not be negative (tim-4)",
        "Une duration ne peut pas être négative (tim-4)";
    invariant_tim_5:
        "A period may not be negative (tim-5)",
        "Une period ne peut pas être négative (tim-5)";
    invariant_tim_6:
        "A periodMax must have a period (tim-6)",
        "periodMax exige period (tim-6)";
    invariant_tim_7:
        "A durationMax must have a duration (tim-7)",
        "durationMax exige duration (tim-7)";
    invariant_tim_8:
        "A countMax must have a count (tim-8)",
        "countMax exige count (tim-8)";
    invariant_tim_9:
        "An offset must have a when other than C, CM, CD and CV (tim-9)",
        "offset exige un when autre que C, CM, CD et CV (tim-9)";
    invariant_tim_10:
        "A timing may not have both timeOfDay and when (tim-10)",
        "Un Timing ne peut pas avoir à la fois timeOfDay et when (tim-10)";
    invariant_trd_1:
        "A trigger may not have both data and a timing (trd-1)",
        "Un déclencheur ne peut pas avoir à la fois data et timing (trd-1)";
    invariant_trd_2:
        "A trigger with a condition must have data (trd-2)",
        "Un déclencheur qui a une condition doit avoir data (trd-2)";
    invariant_trd_3:
        "A named event must have a name, a periodic one a timing, and a data event data (trd-3)",
        "Un événement nommé doit avoir name, un événement périodique timing, et un événement de données data (trd-3)";
}
