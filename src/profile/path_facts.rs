//! Tells the static check of FHIRPath what the profiles say.

use super::{Definition, Profiles, ValueSet, binding, r4_codes};
use crate::fhir::{Element, ResourceType, Type};
use crate::fhirpath::{Codes, Constraints, Facts};

impl Facts for Profiles {
    fn profile(&self, resource: Type) -> Option<&dyn Constraints> {
        Some(Profiles::profile(self, ResourceType::parse(resource.name())?))
    }

    fn extension(&self, url: &str) -> Option<&dyn Constraints> {
        Some(Profiles::extension(self, url)?)
    }

    fn extension_urls(&self) -> Vec<&str> {
        self.extensions.keys().map(String::as_str).collect()
    }

    fn home_of(&self, resource: Type, url: &str) -> Option<String> {
        let placements = Profiles::profile(self, ResourceType::parse(resource.name())?).placements(url);
        Some(placements.first()?.path(resource.name()))
    }

    fn r4_codes(&self, element: &Element) -> Option<&'static str> {
        let is_code = matches!(&element.variants[..], [(_, of)] if of.name() == "code");
        r4_codes(&format!("http://hl7.org/fhir/{}", element.value_set.filter(|_| is_code)?))
    }
}

impl super::definition::Placement<'_> {
    /// The FHIRPath of the element or extension that holds the extension.
    pub fn path(&self, resource_type: &str) -> String {
        let elements = self.elements.iter().map(|element| format!(".{}", element.name));
        let parents = self.parents.iter().map(|parent| format!(".extension('{parent}')"));
        elements.chain(parents).fold(resource_type.to_owned(), |path, step| path + &step)
    }
}

impl Constraints for Definition {
    fn url(&self) -> &str {
        Definition::url(self)
    }

    fn is_required(&self) -> bool {
        self.min > 0
    }

    fn child(&self, element: &Element) -> Option<&dyn Constraints> {
        Some(self.element(element)?)
    }

    fn extensions(&self) -> Vec<&dyn Constraints> {
        Definition::extensions(self).iter().map(|extension| extension as &dyn Constraints).collect()
    }

    fn types(&self) -> &[Type] {
        &self.types
    }

    fn codes(&self) -> Option<&dyn Codes> {
        Some(self.binding.as_deref()?)
    }
}

impl Codes for ValueSet {
    fn describe(&self) -> String {
        binding::allowed(self)
    }

    fn systems(&self) -> Vec<&str> {
        self.lists.iter().map(|list| list.system.as_str()).collect()
    }

    /// The code systems may ignore case, but FHIRPath's `=` does not.
    fn allows(&self, code: &str) -> bool {
        match self.concept(code) {
            Some(concept) => concept.code == code,
            None => self.lists.iter().any(|list| list.allows(code)),
        }
    }

    fn meant_by(&self, written: &str) -> Option<&str> {
        // A search writes `system|code`.
        let written = written.rsplit('|').next().unwrap_or(written).trim();
        let number = written.replace(['O', 'o'], "0").parse::<u32>().ok();
        let concept = (self.concept(written))
            .or_else(|| self.lists.iter().find_map(|list| list.concept_displayed(written)))
            .or_else(|| {
                self.concepts()
                    .filter(|concept| !concept.is_deprecated)
                    .find(|concept| number.is_some() && concept.code.parse().ok() == number)
            });
        Some(&concept?.code)
    }
}
