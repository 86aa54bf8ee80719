//! The base URLs under which an absolute reference names a resource of this server.

use super::Key;

/// Each is an origin and a path, such as `https://ror.example.org/fhir`.
#[derive(Clone, Debug, Default)]
pub struct OwnBases(Vec<String>);

impl OwnBases {
    pub fn new(origins: &[String], paths: &[&str]) -> OwnBases {
        OwnBases(
            origins
                .iter()
                .flat_map(|origin| paths.iter().map(move |path| format!("{origin}{path}")))
                .collect(),
        )
    }

    /// The same reference without its base, if that is one of ours.
    pub fn relative<'a>(&self, reference: &'a str) -> Option<&'a str> {
        let (base, relative) = split_absolute(reference)?;
        self.0.iter().any(|own| own.eq_ignore_ascii_case(base)).then_some(relative)
    }
}

/// The base and the rest of an absolute reference to a resource of a served type.
pub fn split_absolute(reference: &str) -> Option<(&str, &str)> {
    let unversioned = reference.split("/_history/").next()?;
    let (slash, _) = unversioned.rmatch_indices('/').nth(1)?;
    let (base, relative) = (&reference[..slash], &reference[slash + 1..]);
    Key::parse(relative).map(|_| (base, relative))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_whole_base_of_ours_is_taken_off() {
        let bases = OwnBases::new(&["https://a.example/ror".into()], &["/fhir", "/other"]);
        assert_eq!(
            bases.relative("https://A.example/ror/other/Task/1/_history/2"),
            Some("Task/1/_history/2")
        );
        for foreign in [
            "https://a.example/fhir/Task/1",
            "https://a.example/ror/fhir/x/Task/1",
            "https://a.example/ror/fhir/Patient/1",
            "Task/1",
        ] {
            assert_eq!(bases.relative(foreign), None, "{foreign}");
        }
    }
}
