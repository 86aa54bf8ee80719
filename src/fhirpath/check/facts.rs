//! What the check asks of profiles. They are built on FHIRPath, so it cannot name their types.

use crate::fhir::{Element, Type};

pub trait Facts {
    /// The constraints on resources of this type.
    fn profile(&self, resource: Type) -> Option<&dyn Constraints>;

    /// The definition of the extension with this absolute URL.
    fn extension(&self, url: &str) -> Option<&dyn Constraints>;

    /// The absolute URLs of all the extensions that are defined.
    fn extension_urls(&self) -> Vec<&str>;

    /// The path of the element on which the resource's profile puts this extension, if any.
    fn home_of(&self, resource: Type, url: &str) -> Option<String>;

    /// The codes that R4 itself requires of an element, separated by spaces.
    fn r4_codes(&self, element: &Element) -> Option<&'static str>;
}

/// What a profile asks of one element or extension, beyond R4.
pub trait Constraints {
    /// Of a profile or an extension. That of a sub-extension may be a bare name.
    fn url(&self) -> &str;

    fn is_required(&self) -> bool;

    fn child(&self, element: &Element) -> Option<&dyn Constraints>;

    /// The extensions that it declares directly on itself.
    fn extensions(&self) -> Vec<&dyn Constraints>;

    /// The types left of a choice; none means all.
    fn types(&self) -> &[Type];

    /// The value set of a required binding.
    fn codes(&self) -> Option<&dyn Codes>;
}

/// A value set.
pub trait Codes {
    /// Its name, and its codes where they are few.
    fn describe(&self) -> String;

    fn systems(&self) -> Vec<&str>;

    /// Whether it may hold the code, in exactly this spelling.
    fn allows(&self, code: &str) -> bool;

    /// The code that a text which is not allowed most likely stands for.
    fn meant_by(&self, written: &str) -> Option<&str>;
}
