//! Writes a Bundle around resources that are JSON text already, so that none is parsed again.

use crate::json::Json;

/// Room for the members that stand before the entries, such as links.
const HEAD_BYTES: usize = 4096;

pub struct BundleWriter {
    bundle_type: &'static str,
    entries: Vec<u8>,
}

impl BundleWriter {
    pub fn new(bundle_type: &'static str) -> BundleWriter {
        BundleWriter { bundle_type, entries: Vec::new() }
    }

    /// Allocates once, since a large Bundle that grows is held twice for a moment.
    pub fn with_capacity(bundle_type: &'static str, entry_bytes: usize) -> BundleWriter {
        BundleWriter { bundle_type, entries: Vec::with_capacity(HEAD_BYTES + entry_bytes) }
    }

    /// The size of the entries so far.
    pub fn bytes(&self) -> usize {
        self.entries.len()
    }

    /// `entry` is an object with at least one member. `resource` may be empty.
    pub fn entry(&mut self, entry: &Json, resource: &[u8]) {
        self.entries.extend_from_slice(if self.entries.is_empty() { br#","entry":["# } else { b"," });
        entry.write(&mut self.entries);
        if !resource.is_empty() {
            self.entries.pop();
            self.entries.extend_from_slice(br#","resource":"#);
            self.entries.extend_from_slice(resource);
            self.entries.push(b'}');
        }
    }

    /// `members`, such as `total` and `link`, stand between the type and the entries.
    pub fn finish(mut self, members: Vec<(&str, Json)>) -> Vec<u8> {
        let head = [("resourceType", "Bundle".into()), ("type", self.bundle_type.into())];
        let mut head = Json::Object(head.into_iter().chain(members).collect()).to_bytes();
        // FHIR has no empty arrays.
        if self.entries.is_empty() {
            return head;
        }
        head.pop();
        self.entries.splice(..0, head);
        self.entries.extend_from_slice(b"]}");
        self.entries
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::json::json;

    #[test]
    fn entries_follow_the_other_members_and_none_leaves_no_array() {
        let text =
            |bundle: BundleWriter| String::from_utf8(bundle.finish(vec![("total", json!(2))])).unwrap();
        let mut bundle = BundleWriter::new("history");
        bundle.entry(&json!({"fullUrl": "a"}), br#"{"id":"a"}"#);
        bundle.entry(&json!({"fullUrl": "b"}), b"");
        assert_eq!(
            text(bundle),
            r#"{"resourceType":"Bundle","type":"history","total":2,"entry":[{"fullUrl":"a","resource":{"id":"a"}},{"fullUrl":"b"}]}"#
        );
        assert_eq!(
            text(BundleWriter::new("history")),
            r#"{"resourceType":"Bundle","type":"history","total":2}"#
        );
    }
}
