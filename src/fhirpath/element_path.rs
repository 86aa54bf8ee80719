//! The position of one element in a resource.

use std::fmt;

use smol_str::SmolStr;

/// The keys and indices that lead from a resource to one element. The default is the resource itself.
///
/// A parent sorts before its children, and an item before the next. So elements can be removed in
/// reverse order without shifting those that remain.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ElementPath(pub Vec<Segment>);

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Segment {
    /// The JSON key: `valueInteger` for a choice, and never the `_name` twin.
    pub key: SmolStr,
    /// Where the member is an array, the item of it.
    pub index: Option<usize>,
}

impl ElementPath {
    pub fn child(&self, key: &str, index: Option<usize>) -> ElementPath {
        ElementPath(self.0.iter().cloned().chain([Segment { key: key.into(), index }]).collect())
    }

    pub fn parent(&self) -> Option<ElementPath> {
        self.0.split_last().map(|(_, parent)| ElementPath(parent.to_vec()))
    }
}

/// As a path that follows the resource's type: `.address.line[0]`.
impl fmt::Display for ElementPath {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        self.0.iter().try_for_each(|Segment { key, index }| match index {
            Some(index) => write!(formatter, ".{key}[{index}]"),
            None => write!(formatter, ".{key}"),
        })
    }
}
