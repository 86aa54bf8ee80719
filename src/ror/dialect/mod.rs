//! The three spellings of a patch: the standard, the national service's, and the draft's.
//!
//! Each operation is recognised by its shape and turned into a [`Step`]. Where one could mean two
//! things, it is refused.

mod bare;
mod capacity;
mod codes;
mod flat;
mod path;
mod place;
mod shape;
#[cfg(test)]
mod tests;
mod values;

use jiff::Timestamp;

use crate::fhir::ResourceType;
use crate::fhirpath::{Budget, Expression};
use crate::issue::{Cause, Issue, IssueType, Refusal};
use crate::json::Json;
use crate::patch::{Operation, apply_json_patch, operations_of};
use crate::profile::Profiles;

pub struct Patch(Form);

enum Form {
    Json(Json),
    Steps { steps: Vec<Step>, repairs: Vec<Issue> },
    Capacity(Vec<Json>),
}

enum Step {
    Standard(Operation),
    /// The national service's `replace`: the match that has the value's key.
    ReplaceOne {
        path: Expression,
        extension: Json,
    },
    /// A `delete` within capacity. The national service's spares the neighbours of an indicator.
    DeleteOne {
        path: Expression,
        national: bool,
    },
    /// Adds extensions. An indicator takes the place of one with the same key.
    Add {
        path: Expression,
        extensions: Vec<Json>,
        with_defaults: bool,
    },
    /// Removes every match, and puts these in.
    ReplaceAll {
        path: Expression,
        extensions: Vec<Json>,
    },
    /// Sets extensions wherever they stand, or where the profile puts them.
    Set {
        path: Expression,
        extensions: Vec<Json>,
    },
    /// Gives every match a value that came without a type.
    SetBare {
        path: Expression,
        value: bare::Value,
    },
}

/// What the steps of one patch work on.
struct Work<'a> {
    profiles: &'a Profiles,
    resource_type: ResourceType,
    resource: Json,
    now: Timestamp,
    budget: &'a mut Budget,
    repairs: &'a mut Vec<Issue>,
}

impl Patch {
    /// Reads a `Parameters` document. `national` says that it came by the national service's base.
    pub fn read(
        profiles: &Profiles,
        resource_type: ResourceType,
        parameters: &Json,
        national: bool,
    ) -> Result<Patch, Refusal> {
        let mut reader = shape::Reader { profiles, resource_type, national, repairs: Vec::new() };
        let steps = operations_of(parameters)?.iter().enumerate();
        let steps = steps.map(|(index, parameter)| reader.step(parameter).map_err(numbered(index)));
        Ok(Patch(Form::Steps { steps: steps.collect::<Result<_, _>>()?, repairs: reader.repairs }))
    }

    pub fn json(operations: Json) -> Patch {
        Patch(Form::Json(operations))
    }

    /// Replaces all the indicators of a ward by these.
    pub fn capacity(indicators: Vec<Json>) -> Patch {
        Patch(Form::Capacity(indicators))
    }

    /// How many of its operations have a FHIRPath.
    pub fn paths(&self) -> usize {
        if let Form::Steps { steps, .. } = &self.0 { steps.len() } else { 0 }
    }

    /// The patched resource, not yet validated. Each repair adds a warning to `repairs`.
    pub fn apply(
        &self,
        profiles: &Profiles,
        resource: &Json,
        now: Timestamp,
        budget: &mut Budget,
        repairs: &mut Vec<Issue>,
    ) -> Result<Json, Refusal> {
        let named = resource["resourceType"].as_str().and_then(ResourceType::parse);
        let resource_type = named.ok_or_else(|| malformed("The resource is not of a type that is served"))?;
        let mut work = Work { profiles, resource_type, resource: resource.clone(), now, budget, repairs };
        match &self.0 {
            Form::Json(operations) => return apply_json_patch(resource, operations),
            Form::Capacity(indicators) => work.replace_capacity(indicators),
            Form::Steps { steps, repairs } => {
                work.repairs.extend(repairs.iter().cloned());
                for (index, step) in steps.iter().enumerate() {
                    work.take(step).map_err(numbered(index))?;
                }
            }
        }
        // One value set on many matches can make a tree too large even to compare.
        if matches!(&self.0, Form::Steps { steps, .. } if steps.iter().any(|step| matches!(step, Step::SetBare { .. })))
        {
            crate::profile::check_limits(&work.resource)?;
        }
        if work.resource["id"] != resource["id"] {
            return Err(business_rule("A patch cannot change the resource's id"));
        }
        Ok(work.resource)
    }
}

impl Work<'_> {
    fn take(&mut self, step: &Step) -> Result<(), Refusal> {
        match step {
            Step::Standard(operation) => operation.apply(&mut self.resource, self.budget),
            Step::ReplaceOne { path, extension } => self.replace_one(path, extension),
            Step::DeleteOne { path, national } => self.delete_one(path, *national),
            Step::Add { path, extensions, with_defaults } => self.add(path, extensions, *with_defaults),
            Step::ReplaceAll { path, extensions } => self.replace_all(path, extensions),
            Step::Set { path, extensions } => self.set(path, extensions),
            Step::SetBare { path, value } => self.set_bare(path, value),
        }
    }
}

/// Notes a repair, unless the same was noted before.
fn note(repairs: &mut Vec<Issue>, message: impl Into<String>) {
    let repair = Issue::warning(IssueType::Structure, message);
    if repairs.len() < crate::limits::ISSUES && !repairs.contains(&repair) {
        repairs.push(repair);
    }
}

fn url_of(extension: &Json) -> &str {
    extension["url"].as_str().unwrap_or_default()
}

fn numbered(index: usize) -> impl Fn(Refusal) -> Refusal {
    move |refusal| refusal.within_uncoded(format_args!("Operation {}", index + 1))
}

fn malformed(message: impl Into<String>) -> Refusal {
    Refusal::new(Cause::Malformed, message)
}

fn business_rule(message: impl Into<String>) -> Refusal {
    Refusal::unprocessable(vec![Issue::error(IssueType::BusinessRule, message)])
}

fn ambiguous(message: impl Into<String>) -> Refusal {
    Refusal::unprocessable(vec![Issue::error(IssueType::MultipleMatches, message)])
}
