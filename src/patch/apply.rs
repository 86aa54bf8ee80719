//! The five operations: what each asks of its path, and the edit that it makes.

use super::{Action, ElementValue, edit, keeps_identity};
use crate::fhirpath::{Budget, ElementPath, Expression};
use crate::issue::{Message, Refusal, catalogue};
use crate::json::Json;

impl Action {
    /// After a refusal the resource may be half changed, so callers work on a clone.
    pub fn apply(&self, path: &Expression, resource: &mut Json, budget: &mut Budget) -> Result<(), Refusal> {
        let id = resource["id"].clone();
        self.edit(path, resource, budget).map_err(|message| message.at(path.to_string()))?;
        Ok(keeps_identity("id", &id, &resource["id"])?)
    }

    fn edit(&self, path: &Expression, resource: &mut Json, budget: &mut Budget) -> Result<(), Message> {
        let matches = path.places(resource, budget)?;
        match self {
            Action::Add { name, value } => {
                let parent = only_match(path, &matches)?;
                let value = ElementValue::build(edit::get(resource, parent)?.of, name, value)?;
                edit::add(resource, parent, value)
            }
            Action::Insert { index, value } => {
                let list = whole_list(path, resource, &matches)?;
                in_range("index", *index, matches.len())?;
                let value = edit::value_for(resource, list, value)?;
                edit::insert(resource, list, *index, value)
            }
            Action::Delete if matches.is_empty() => Ok(()),
            Action::Delete => edit::remove(resource, only_match(path, &matches)?),
            Action::Replace { value } => {
                let target = only_match(path, &matches)?;
                let value = edit::value_for(resource, target, value)?;
                edit::replace(resource, target, value)
            }
            Action::Move { source, destination } => {
                let list = whole_list(path, resource, &matches)?;
                in_range("source", *source, matches.len() - 1)?;
                in_range("destination", *destination, matches.len() - 1)?;
                edit::shift(resource, list, *source, *destination)
            }
        }
    }
}

fn only_match<'m>(path: &Expression, matches: &'m [ElementPath]) -> Result<&'m ElementPath, Message> {
    match matches {
        [only] => Ok(only),
        [] => Err(catalogue::patch_path_matches_nothing(path, None)),
        [first, second, ..] => {
            let [first, second] = [first, second].map(ElementPath::to_string);
            let [first, second] = [&first, &second].map(|name| name.trim_start_matches('.'));
            Err(catalogue::patch_path_matches_several(path, matches.len(), first, second))
        }
    }
}

/// The first item of the list. Part of a list is refused, since an index could then count either
/// the matches or the whole list.
fn whole_list<'m>(
    path: &Expression,
    resource: &Json,
    matches: &'m [ElementPath],
) -> Result<&'m ElementPath, Message> {
    let Some(first) = matches.first() else {
        return Err(catalogue::patch_path_matches_nothing(path, catalogue::patch_hint_start_list()));
    };
    match edit::siblings(resource, first).map(|siblings| siblings.eq(matches.iter().cloned())) {
        None => Err(catalogue::patch_path_not_a_list(path)),
        Some(true) => Ok(first),
        Some(false) => Err(catalogue::patch_path_not_whole_list(path)),
    }
}

fn in_range(part: &str, index: usize, last: usize) -> Result<(), Message> {
    if index > last { Err(catalogue::patch_index_out_of_range(part, index, last)) } else { Ok(()) }
}
