//! The five operations: what each asks of its path, and the edit that it makes.

use super::{Action, Content, Operation, cannot_apply, edit, keeps_identity};
use crate::fhirpath::{Budget, Place};
use crate::issue::{IssueType, Refusal};
use crate::json::Json;
use crate::text::quoted;

impl Operation {
    /// After a refusal the resource may be half changed, so callers work on a clone.
    pub fn apply(&self, resource: &mut Json, budget: &mut Budget) -> Result<(), Refusal> {
        let id = resource["id"].clone();
        self.edit(resource, budget).map_err(|refusal| refusal.at(self.path.to_string()))?;
        keeps_identity("id", &id, &resource["id"])
    }

    fn edit(&self, resource: &mut Json, budget: &mut Budget) -> Result<(), Refusal> {
        let places = self.path.places(resource, budget)?;
        match &self.action {
            Action::Add { name, value } => {
                let parent = self.one(&places)?;
                let content = Content::build(edit::get(resource, parent)?.of, name, value)?;
                edit::add(resource, parent, content)
            }
            Action::Insert { index, value } => {
                let list = self.list(resource, &places)?;
                in_range("index", *index, places.len())?;
                let content = edit::content_for(resource, list, value)?;
                edit::insert(resource, list, *index, content)
            }
            Action::Delete if places.is_empty() => Ok(()),
            Action::Delete => edit::remove(resource, self.one(&places)?),
            Action::Replace { value } => {
                let place = self.one(&places)?;
                let content = edit::content_for(resource, place, value)?;
                edit::replace(resource, place, content)
            }
            Action::Move { source, destination } => {
                let list = self.list(resource, &places)?;
                in_range("source", *source, places.len() - 1)?;
                in_range("destination", *destination, places.len() - 1)?;
                edit::shift(resource, list, *source, *destination)
            }
        }
    }

    fn one<'p>(&self, places: &'p [Place]) -> Result<&'p Place, Refusal> {
        match places {
            [place] => Ok(place),
            [] => Err(self.mismatch(IssueType::NotFound, "matches nothing")),
            [first, second, ..] => {
                let [first, second] = [first, second].map(Place::to_string);
                let [first, second] = [&first, &second].map(|place| place.trim_start_matches('.'));
                let what = format!(
                    "matches {} elements, such as {first} and {second}, but must match one",
                    places.len()
                );
                Err(self.mismatch(IssueType::MultipleMatches, &what))
            }
        }
    }

    /// The first item of the list. In part of a list, an index could be counted in two ways.
    fn list<'p>(&self, resource: &Json, places: &'p [Place]) -> Result<&'p Place, Refusal> {
        let Some(first) = places.first() else {
            return Err(self.mismatch(IssueType::NotFound, "matches nothing; a list is started with add"));
        };
        match edit::siblings(resource, first).map(|siblings| siblings.eq(places.iter().cloned())) {
            None => Err(self.mismatch(IssueType::Structure, "is not a list")),
            Some(true) => Ok(first),
            Some(false) => Err(self.mismatch(IssueType::MultipleMatches, "must match one whole list")),
        }
    }

    fn mismatch(&self, code: IssueType, what: &str) -> Refusal {
        cannot_apply(code, format!("The path {} {what}", quoted(&self.path.to_string())))
    }
}

fn in_range(name: &str, index: usize, last: usize) -> Result<(), Refusal> {
    if index > last {
        return Err(cannot_apply(
            IssueType::Value,
            format!("The {name} is {index}, but must be from 0 to {last}"),
        ));
    }
    Ok(())
}
