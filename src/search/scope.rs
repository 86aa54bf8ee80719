//! What a client may see and search by.

use roaring::RoaringBitmap;

use super::condition::{Condition, Link, Test};
use super::document::Document;
use super::index::Index;
use super::predicate::Predicate;
use super::query::Query;
use crate::fhir::ResourceType;
use crate::fhir::search::Parameter;
use crate::issue::{Refusal, catalogue};
use crate::json::Json;

/// What one client may see. It applies to matches, to each step of a chain, and to includes.
pub trait Scope {
    /// Whether [`Scope::sees`] can be false for this type. If not, it is never asked.
    fn hides(&self, resource_type: ResourceType) -> bool;

    fn sees(&self, document: &Document) -> bool;

    /// Among these slots of one type, all that the client does not see, and perhaps others. [`Scope::sees`]
    /// is asked only of those. `None` stands for them all.
    fn may_hide(&self, _: &Index, _: ResourceType, _: &RoaringBitmap) -> Option<RoaringBitmap> {
        None
    }

    /// The national ids of some establishments, if the client sees no ward of any other.
    fn establishments(&self) -> Option<Vec<String>> {
        None
    }

    /// Whether references to this resource are left out of what the client reads, and so match nothing.
    fn withholds_references_to(&self, _: &Document) -> bool {
        false
    }

    /// Whether the client may search, sort or include by this parameter.
    fn may_use(&self, parameter: &Parameter) -> bool;

    /// For a token parameter of which some values are withheld: the code systems that the client may match.
    fn code_system_filter(&self, _: &Parameter) -> Option<fn(&str) -> bool> {
        None
    }

    /// Whether [`Scope::redact`] can change a resource of this type. If not, it need not be parsed.
    fn redacts(&self, resource_type: ResourceType) -> bool;

    fn redact(&self, resource_type: ResourceType, resource: &mut Json);
}

/// The scope of a client who may read everything.
pub struct Everything;

impl Scope for Everything {
    fn hides(&self, _: ResourceType) -> bool {
        false
    }

    fn sees(&self, _: &Document) -> bool {
        true
    }

    fn may_use(&self, _: &Parameter) -> bool {
        true
    }

    fn redacts(&self, _: ResourceType) -> bool {
        false
    }

    fn redact(&self, _: ResourceType, _: &mut Json) {}
}

/// Refuses a query that uses a parameter outside the scope, whatever the data.
pub(super) fn check(query: &Query, scope: &dyn Scope) -> Result<(), Refusal> {
    let criteria = query.condition.descendants().filter_map(|condition| match condition {
        Condition::Test(Test { parameter, .. }) | Condition::Follow(Link { parameter, .. }, _) => {
            Some(*parameter)
        }
        _ => None,
    });
    let sorts = query.sort.iter().flat_map(|key| key.chain.into_iter().chain([key.parameter]));
    let includes = query.includes.iter().map(|include| include.parameter);
    if let Some(parameter) = criteria.chain(sorts).chain(includes).find(|found| !scope.may_use(found)) {
        return Err(catalogue::search_parameter_forbidden(parameter.code).into());
    }
    check_code_systems(query, scope)
}

/// Refuses a criterion that names a withheld code system, since an empty answer would look like a fact.
/// A sort is refused too, since its order would show the withheld values.
fn check_code_systems(query: &Query, scope: &dyn Scope) -> Result<(), Refusal> {
    if let Some(key) = query.sort.iter().find(|key| scope.code_system_filter(key.parameter).is_some()) {
        return Err(catalogue::search_parameter_forbidden(key.parameter.code).into());
    }
    for Test { parameter, predicates } in query.condition.tests() {
        let Some(is_open) = scope.code_system_filter(parameter) else { continue };
        for predicate in predicates.iter() {
            if let Predicate::Token(token) = predicate
                && let Some(system) = token.system().filter(|system| !is_open(system))
            {
                return Err(catalogue::may_not_search_code_system(parameter.code, system).into());
            }
        }
    }
    Ok(())
}
