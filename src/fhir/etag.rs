//! Entity tags, as `ETag`, `If-Match` and `If-None-Match` carry them.

use super::Version;

/// The value of `If-Match` or `If-None-Match`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum EntityTags {
    /// `*`
    Any,
    /// Without their quotes and `W/`.
    OneOf(Vec<String>),
}

impl EntityTags {
    /// Any text is taken: a tag that this server never gave simply matches nothing.
    pub fn parse(header: &str) -> EntityTags {
        match header.trim() {
            "*" => EntityTags::Any,
            tags => EntityTags::OneOf(tags.split(',').map(|tag| opaque(tag).to_owned()).collect()),
        }
    }

    /// The comparison is weak, as FHIR asks: `W/"3"` and `"3"` are the same tag.
    pub fn matches(&self, etag: &str) -> bool {
        match self {
            EntityTags::Any => true,
            EntityTags::OneOf(tags) => tags.iter().any(|tag| tag == opaque(etag)),
        }
    }
}

impl Version {
    /// The inverse of [`Version::etag`].
    pub fn from_etag(etag: &str) -> Option<Version> {
        opaque(etag).parse().ok().map(Version)
    }
}

/// What identifies a tag. Clients often leave out the `W/`, the quotes, or both.
pub fn opaque(etag: &str) -> &str {
    etag.trim().trim_start_matches("W/").trim_matches('"')
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_tag_matches_however_it_is_quoted() {
        let matches = |header| EntityTags::parse(header).matches(&Version(3).etag());
        for header in [r#"W/"3""#, r#""3""#, "3", "W/3", " * ", r#"W/"2", W/"3""#, r#""abc", "3""#] {
            assert!(matches(header), "{header}");
        }
        for header in [r#"W/"33""#, r#"W/"03""#, r#""3-gzip""#, r#""*""#, ""] {
            assert!(!matches(header), "{header}");
        }
        assert_eq!([r#"W/"3""#, "abc"].map(Version::from_etag), [Some(Version(3)), None]);
    }
}
