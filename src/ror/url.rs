//! The URLs that code needs by name. They are ANS's and HL7's.

macro_rules! definition {
    ($name:literal) => {
        concat!("https://interop.esante.gouv.fr/ig/fhir/ror/StructureDefinition/", $name)
    };
}

/// What the URL of every ROR profile and extension starts with.
pub const DEFINITIONS: &str = definition!("");
pub const CAPACITY: &str = definition!("ror-location-supported-capacity");
pub const EQUIPMENT: &str = definition!("ror-location-equipment");
pub const EQUIPMENT_LIMIT: &str = definition!("ror-location-equipment-limit");
pub const PATIENT_TYPE: &str = definition!("ror-healthcareservice-patient-type");
pub const SENSITIVE_UNIT: &str = definition!("ror-healthcareservice-sensitive-unit");
pub const CONTACT: &str = definition!("ror-healthcareservice-contact");
pub const CONTACT_TELECOM: &str = definition!("ror-healthcareservice-contact-telecom");
pub const CHANNEL: &str = definition!("ror-telecom-communication-channel");
/// The draft's extension, which the guide replaced with `operationalStatus`.
pub const DRAFT_STATUS: &str = definition!("ror-location-status");
pub const COMMUNE: &str = definition!("ror-commune-cog");
pub const CREATION_DATE: &str = definition!("ror-meta-creation-date");
pub const HOUSE_NUMBER: &str = "http://hl7.org/fhir/StructureDefinition/iso21090-ADXP-houseNumber";

/// What the URL of every code system and value set of ANS starts with.
pub const NOS: &str = "https://mos.esante.gouv.fr/NOS/";

/// The URL of a NOS code system or value set, from a name such as `TRE_R330-TypeStatutCapacite`.
pub fn nos(name: &str) -> String {
    format!("{NOS}{name}/FHIR/{}", name.replace('_', "-"))
}

/// The path of every extension of a ward with this URL, as the national service writes it.
pub fn all_of(url: &str) -> String {
    format!("Location.extension.where(url='{url}')")
}
