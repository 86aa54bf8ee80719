//! The département and the region of a commune. Codes and names are those of INSEE's Code officiel géographique.

/// A code and a name.
pub type Area = (&'static str, &'static str);

#[rustfmt::skip]
const REGIONS: [(Area, &[Area]); 18] = [
    (("01", "Guadeloupe"), &[("971", "Guadeloupe")]),
    (("02", "Martinique"), &[("972", "Martinique")]),
    (("03", "Guyane"), &[("973", "Guyane")]),
    (("04", "La Réunion"), &[("974", "La Réunion")]),
    (("06", "Mayotte"), &[("976", "Mayotte")]),
    (("11", "Île-de-France"), &[
        ("75", "Paris"), ("77", "Seine-et-Marne"), ("78", "Yvelines"), ("91", "Essonne"), ("92", "Hauts-de-Seine"),
        ("93", "Seine-Saint-Denis"), ("94", "Val-de-Marne"), ("95", "Val-d'Oise"),
    ]),
    (("24", "Centre-Val de Loire"), &[
        ("18", "Cher"), ("28", "Eure-et-Loir"), ("36", "Indre"), ("37", "Indre-et-Loire"), ("41", "Loir-et-Cher"),
        ("45", "Loiret"),
    ]),
    (("27", "Bourgogne-Franche-Comté"), &[
        ("21", "Côte-d'Or"), ("25", "Doubs"), ("39", "Jura"), ("58", "Nièvre"), ("70", "Haute-Saône"),
        ("71", "Saône-et-Loire"), ("89", "Yonne"), ("90", "Territoire de Belfort"),
    ]),
    (("28", "Normandie"), &[
        ("14", "Calvados"), ("27", "Eure"), ("50", "Manche"), ("61", "Orne"), ("76", "Seine-Maritime"),
    ]),
    (("32", "Hauts-de-France"), &[
        ("02", "Aisne"), ("59", "Nord"), ("60", "Oise"), ("62", "Pas-de-Calais"), ("80", "Somme"),
    ]),
    (("44", "Grand Est"), &[
        ("08", "Ardennes"), ("10", "Aube"), ("51", "Marne"), ("52", "Haute-Marne"), ("54", "Meurthe-et-Moselle"),
        ("55", "Meuse"), ("57", "Moselle"), ("67", "Bas-Rhin"), ("68", "Haut-Rhin"), ("88", "Vosges"),
    ]),
    (("52", "Pays de la Loire"), &[
        ("44", "Loire-Atlantique"), ("49", "Maine-et-Loire"), ("53", "Mayenne"), ("72", "Sarthe"), ("85", "Vendée"),
    ]),
    (("53", "Bretagne"), &[
        ("22", "Côtes-d'Armor"), ("29", "Finistère"), ("35", "Ille-et-Vilaine"), ("56", "Morbihan"),
    ]),
    (("75", "Nouvelle-Aquitaine"), &[
        ("16", "Charente"), ("17", "Charente-Maritime"), ("19", "Corrèze"), ("23", "Creuse"), ("24", "Dordogne"),
        ("33", "Gironde"), ("40", "Landes"), ("47", "Lot-et-Garonne"), ("64", "Pyrénées-Atlantiques"),
        ("79", "Deux-Sèvres"), ("86", "Vienne"), ("87", "Haute-Vienne"),
    ]),
    (("76", "Occitanie"), &[
        ("09", "Ariège"), ("11", "Aude"), ("12", "Aveyron"), ("30", "Gard"), ("31", "Haute-Garonne"), ("32", "Gers"),
        ("34", "Hérault"), ("46", "Lot"), ("48", "Lozère"), ("65", "Hautes-Pyrénées"), ("66", "Pyrénées-Orientales"),
        ("81", "Tarn"), ("82", "Tarn-et-Garonne"),
    ]),
    (("84", "Auvergne-Rhône-Alpes"), &[
        ("01", "Ain"), ("03", "Allier"), ("07", "Ardèche"), ("15", "Cantal"), ("26", "Drôme"), ("38", "Isère"),
        ("42", "Loire"), ("43", "Haute-Loire"), ("63", "Puy-de-Dôme"), ("69", "Rhône"), ("73", "Savoie"),
        ("74", "Haute-Savoie"),
    ]),
    (("93", "Provence-Alpes-Côte d'Azur"), &[
        ("04", "Alpes-de-Haute-Provence"), ("05", "Hautes-Alpes"), ("06", "Alpes-Maritimes"),
        ("13", "Bouches-du-Rhône"), ("83", "Var"), ("84", "Vaucluse"),
    ]),
    (("94", "Corse"), &[("2A", "Corse-du-Sud"), ("2B", "Haute-Corse")]),
];

/// The département that a commune's code starts with, and its region. An overseas collectivity has neither.
pub fn of_commune(code: &str) -> Option<[Area; 2]> {
    REGIONS.iter().find_map(|&(region, departements)| {
        Some([*departements.iter().find(|(start, _)| code.starts_with(start))?, region])
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_of_the_101_departements_is_in_one_region() {
        let mainland = (1..=95).filter(|&number| number != 20).map(|number| format!("{number:02}"));
        let all: Vec<_> =
            mainland.chain(["2A", "2B", "971", "972", "973", "974", "976"].map(Into::into)).collect();
        for code in &all {
            assert_eq!(of_commune(&format!("{code:0<4}1")).unwrap()[0].0, code);
        }
        assert_eq!(REGIONS.iter().map(|(_, departements)| departements.len()).sum::<usize>(), all.len());
        assert_eq!(of_commune("2A004"), Some([("2A", "Corse-du-Sud"), ("94", "Corse")]));
        assert_eq!(of_commune("98818"), None);
    }
}
