//! What the invented directory is made from. The towns are real, with INSEE's codes, and the other
//! codes and their displays are ANS's. The establishments, streets and wards are invented.

use jiff::Timestamp;

/// A code and its display.
pub type Code = (&'static str, &'static str);

/// 2026-01-05T08:00:00Z.
pub const DEFAULT_NOW: Timestamp = Timestamp::constant(1_767_600_000, 0);

pub const DIRECTORY_IDENTIFIER: Code =
    ("25", "Identifiant du lieu de réalisation de l'offre connu par l'instance ROR");
pub const SYNC_IDENTIFIER: Code = ("26", "Identifiant de la zone d'hébergement connu par l'établissement");

/// How an establishment's name begins, and its category.
pub const CATEGORIES: [(&str, Code); 3] = [
    ("Centre hospitalier", ("355", "Centre hospitalier (CH)")),
    ("Hôpital", ("101", "Centre hospitalier régional (CHR)")),
    ("Polyclinique", ("365", "Etablissement de soins pluridisciplinaire")),
];

#[rustfmt::skip]
pub const PLACES: [&str; 23] = [
    "des Trois Aulnes", "du Val d'Orsenne", "de Clairsaule", "des Hauts de Brévanne", "du Pré aux Hérons",
    "de la Combe Fleurie", "des Sept Fontaines", "du Bois d'Arlande", "de Montsereine", "des Rives d'Ambre",
    "du Clos des Merles", "de la Roche aux Lys", "des Quatre Saules", "du Gué d'Aubelle", "de Valcendre",
    "des Monts d'Ysère", "du Champ des Grives", "de Belorme", "des Coteaux d'Ancel", "du Lac d'Éverne",
    "de la Tour aux Cèdres", "des Landes d'Orvel", "du Pont des Ormes",
];

#[rustfmt::skip]
pub const STREETS: [&str; 8] = [
    "avenue des Glycines", "rue des Sorbiers", "boulevard des Alouettes", "chemin des Noisetiers",
    "rue du Vieux Pressoir", "allée des Mésanges", "route des Coteaux", "rue de la Source",
];

pub const UNITS: [&str; 2] = ["Pôle de médecine", "Pôle de chirurgie et de soins critiques"];

/// A kind of ward.
pub struct Kind {
    pub code: &'static str,
    pub name: &'static str,
    pub activity: Code,
    /// Its place in `UNITS`.
    pub unit: usize,
    /// Give or take a quarter.
    pub beds: i64,
    pub ages: (i64, i64),
    pub equipment: Option<Code>,
}

pub const BARIATRIC_BED: Code =
    ("089", "Lit d'hospitalisation obésité (poids entre 250 et 350 kg) - bariatrique");
const TELEMETRY: Code = ("112", "Equipement pour monitorage par télémétrie");
const OXYGEN: Code = ("115", "Prises d'oxygène dans les chambres");
const FLUIDISED_BED: Code = ("186", "Lit fluidisé");
const INFANT_VENTILATOR: Code = ("136", "Respirateur néonatal et pédiatrique de transport");

#[rustfmt::skip]
pub const KINDS: [Kind; 20] = [
    Kind { code: "MED", name: "Médecine polyvalente", unit: 0, beds: 30, ages: (18, 120),
        activity: ("083", "Médecine polyvalente"), equipment: Some(BARIATRIC_BED) },
    Kind { code: "CARDIO", name: "Cardiologie", unit: 0, beds: 26, ages: (18, 120),
        activity: ("013", "Cardiologie générale"), equipment: Some(TELEMETRY) },
    Kind { code: "REA", name: "Réanimation", unit: 1, beds: 14, ages: (18, 120),
        activity: ("127", "Réanimation médico-chirurgicale (polyvalente)"), equipment: Some(FLUIDISED_BED) },
    Kind { code: "ORTHO", name: "Chirurgie orthopédique", unit: 1, beds: 24, ages: (15, 120),
        activity: ("025", "Chirurgie orthopédique et traumatologique"), equipment: None },
    Kind { code: "GERIA", name: "Court séjour gériatrique", unit: 0, beds: 28, ages: (75, 120),
        activity: ("491", "Médecine gériatrique aiguë"), equipment: None },
    Kind { code: "PNEUMO", name: "Pneumologie", unit: 0, beds: 22, ages: (18, 120),
        activity: ("114", "Pneumologie"), equipment: Some(OXYGEN) },
    Kind { code: "MEDINT", name: "Médecine interne", unit: 0, beds: 28, ages: (18, 120),
        activity: ("085", "Médecine interne"), equipment: None },
    Kind { code: "NEURO", name: "Neurologie", unit: 0, beds: 22, ages: (18, 120),
        activity: ("097", "Neurologie"), equipment: None },
    Kind { code: "USIC", name: "Soins intensifs de cardiologie", unit: 1, beds: 12, ages: (18, 120),
        activity: ("354", "Soins intensifs spécialisés cardiologie (USIC)"), equipment: Some(TELEMETRY) },
    Kind { code: "DIGEST", name: "Chirurgie digestive", unit: 1, beds: 26, ages: (15, 120),
        activity: ("033", "Chirurgie viscérale et digestive"), equipment: Some(BARIATRIC_BED) },
    Kind { code: "REAPED", name: "Réanimation pédiatrique", unit: 1, beds: 12, ages: (0, 17),
        activity: ("130", "Réanimation spécialisée pédiatrique"), equipment: Some(INFANT_VENTILATOR) },
    Kind { code: "UNV", name: "Unité neurovasculaire", unit: 0, beds: 16, ages: (18, 120),
        activity: ("098", "Neurologie vasculaire"), equipment: None },
    Kind { code: "GERONTO", name: "Gérontologie", unit: 0, beds: 32, ages: (65, 120),
        activity: ("050", "Gériatrie, Gérontologie"), equipment: None },
    Kind { code: "CARDINT", name: "Cardiologie interventionnelle", unit: 0, beds: 16, ages: (18, 120),
        activity: ("014", "Cardiologie interventionnelle"), equipment: None },
    Kind { code: "REAMED", name: "Réanimation médicale", unit: 1, beds: 16, ages: (18, 120),
        activity: ("126", "Réanimation médicale"), equipment: None },
    Kind { code: "REACHIR", name: "Réanimation chirurgicale", unit: 1, beds: 14, ages: (18, 120),
        activity: ("122", "Réanimation chirurgicale"), equipment: None },
    Kind { code: "ONCO", name: "Oncologie digestive", unit: 0, beds: 20, ages: (18, 120),
        activity: ("189", "Oncologie digestive et viscérale (cancérologie)"), equipment: None },
    Kind { code: "MAIN", name: "Chirurgie de la main", unit: 1, beds: 12, ages: (15, 120),
        activity: ("467", "Chirurgie orthopédique et traumatologique spécialisée main"), equipment: None },
    Kind { code: "USINV", name: "Soins intensifs neurovasculaires", unit: 1, beds: 12, ages: (18, 120),
        activity: ("356", "Soins intensifs spécialisés neurologie vasculaire (USINV)"), equipment: None },
    Kind { code: "SRPR", name: "Réadaptation post-réanimation", unit: 0, beds: 14, ages: (18, 120),
        activity: ("244", "Soins de réadaptation Post Réanimation (SRPR)"), equipment: Some(OXYGEN) },
];

pub struct Town {
    pub name: &'static str,
    pub commune: &'static str,
    pub postcode: &'static str,
    pub region: Code,
    pub latitude: f64,
    pub longitude: f64,
}

const AUVERGNE_RHONE_ALPES: Code = ("84", "Auvergne-Rhône-Alpes");
const ILE_DE_FRANCE: Code = ("11", "Ile-de-france");
const PROVENCE: Code = ("93", "Provence-Alpes-Côte d'Azur");
const OCCITANIE: Code = ("76", "Occitanie");
const NOUVELLE_AQUITAINE: Code = ("75", "Nouvelle-Aquitaine");
const PAYS_DE_LA_LOIRE: Code = ("52", "Pays de la Loire");
const BRETAGNE: Code = ("53", "Bretagne");
const HAUTS_DE_FRANCE: Code = ("32", "Hauts-de-France");
const GRAND_EST: Code = ("44", "Grand-Est");
const NORMANDIE: Code = ("28", "Normandie");
const CENTRE: Code = ("24", "Centre-Val-de-Loire");
const BOURGOGNE: Code = ("27", "Bourgogne-Franche-Comté");
const CORSE: Code = ("94", "Corse");
const REUNION: Code = ("04", "La Réunion");
const MARTINIQUE: Code = ("02", "Martinique");

/// The first four are neighbours, so that a small directory covers one area.
pub const TOWNS: [Town; 40] = [
    town("Villeurbanne", "69266", "69100", AUVERGNE_RHONE_ALPES, 45.77, 4.88),
    town("Vienne", "38544", "38200", AUVERGNE_RHONE_ALPES, 45.52, 4.87),
    town("Saint-Étienne", "42218", "42000", AUVERGNE_RHONE_ALPES, 45.44, 4.39),
    town("Bourg-en-Bresse", "01053", "01000", AUVERGNE_RHONE_ALPES, 46.21, 5.23),
    town("Paris", "75056", "75001", ILE_DE_FRANCE, 48.86, 2.35),
    town("Marseille", "13055", "13001", PROVENCE, 43.30, 5.40),
    town("Toulouse", "31555", "31000", OCCITANIE, 43.60, 1.44),
    town("Bordeaux", "33063", "33000", NOUVELLE_AQUITAINE, 44.84, -0.58),
    town("Nantes", "44109", "44000", PAYS_DE_LA_LOIRE, 47.22, -1.55),
    town("Rennes", "35238", "35000", BRETAGNE, 48.11, -1.68),
    town("Lille", "59350", "59000", HAUTS_DE_FRANCE, 50.63, 3.06),
    town("Strasbourg", "67482", "67000", GRAND_EST, 48.57, 7.75),
    town("Rouen", "76540", "76000", NORMANDIE, 49.44, 1.10),
    town("Orléans", "45234", "45000", CENTRE, 47.90, 1.91),
    town("Dijon", "21231", "21000", BOURGOGNE, 47.32, 5.04),
    town("Nice", "06088", "06000", PROVENCE, 43.71, 7.26),
    town("Montpellier", "34172", "34000", OCCITANIE, 43.61, 3.88),
    town("Grenoble", "38185", "38000", AUVERGNE_RHONE_ALPES, 45.19, 5.72),
    town("Créteil", "94028", "94000", ILE_DE_FRANCE, 48.79, 2.46),
    town("Nanterre", "92050", "92000", ILE_DE_FRANCE, 48.89, 2.21),
    town("Versailles", "78646", "78000", ILE_DE_FRANCE, 48.80, 2.13),
    town("Reims", "51454", "51100", GRAND_EST, 49.26, 4.03),
    town("Nancy", "54395", "54000", GRAND_EST, 48.69, 6.18),
    town("Metz", "57463", "57000", GRAND_EST, 49.12, 6.18),
    town("Amiens", "80021", "80000", HAUTS_DE_FRANCE, 49.89, 2.30),
    town("Caen", "14118", "14000", NORMANDIE, 49.18, -0.37),
    town("Brest", "29019", "29200", BRETAGNE, 48.40, -4.48),
    town("Angers", "49007", "49000", PAYS_DE_LA_LOIRE, 47.47, -0.55),
    town("Le Mans", "72181", "72000", PAYS_DE_LA_LOIRE, 48.01, 0.20),
    town("Tours", "37261", "37000", CENTRE, 47.39, 0.69),
    town("Poitiers", "86194", "86000", NOUVELLE_AQUITAINE, 46.58, 0.34),
    town("Limoges", "87085", "87000", NOUVELLE_AQUITAINE, 45.83, 1.26),
    town("Pau", "64445", "64000", NOUVELLE_AQUITAINE, 43.30, -0.37),
    town("Perpignan", "66136", "66000", OCCITANIE, 42.70, 2.90),
    town("Avignon", "84007", "84000", PROVENCE, 43.95, 4.81),
    town("Clermont-Ferrand", "63113", "63000", AUVERGNE_RHONE_ALPES, 45.78, 3.09),
    town("Besançon", "25056", "25000", BOURGOGNE, 47.24, 6.02),
    town("Ajaccio", "2A004", "20000", CORSE, 41.93, 8.74),
    town("Saint-Denis", "97411", "97400", REUNION, -20.89, 55.45),
    town("Fort-de-France", "97209", "97200", MARTINIQUE, 14.62, -61.06),
];

const fn town(
    name: &'static str,
    commune: &'static str,
    postcode: &'static str,
    region: Code,
    latitude: f64,
    longitude: f64,
) -> Town {
    Town { name, commune, postcode, region, latitude, longitude }
}
