//! Search: query syntax, an in-memory index that follows the change log, and paging.
//!
//! A [`Document`] holds the terms of a resource, and the [`Index`] the rows of each term. A
//! [`Query`] is parsed into a condition, bound so that its criteria meet on one indicator and one
//! ward, and evaluated to a set of rows. Only the resources of a [`Page`] are ever read.

mod bind;
mod condition;
mod criterion;
mod document;
mod establishments;
mod evaluate;
mod extract;
mod include;
mod index;
mod links;
mod lookalikes;
mod near;
mod number;
mod order;
mod page;
mod paged;
mod predicate;
mod query;
mod rows;
mod scope;
mod shortlist;
mod term;
#[cfg(test)]
mod tests;
mod text;
mod wards;

pub use crate::fhir::search::Parameter;
pub use crate::ror::geography::Communes;
pub use document::{Document, Indexing, resource_of};
pub use index::Index;
pub use near::Point;
pub use page::Page;
pub use query::{Handling, Lookup, Options, Query, read_query};
pub use rows::Rows;
pub use scope::{Everything, Scope};

use std::sync::Arc;

use self::evaluate::Evaluation;
use self::include::{PageContents, PageLimits};
use self::order::Order;
use crate::issue::{Refusal, catalogue};

impl Index {
    pub fn search(&self, query: &Query, scope: &dyn Scope) -> Result<Page, Refusal> {
        let mut evaluation = Evaluation::new(self, query, scope)?;
        let all = evaluation.matches(query)?;
        let circles = query.proximity().map(|test| evaluation.circles(test)).transpose()?;
        let centres: Vec<_> = circles.into_iter().flatten().map(|(centre, _)| centre).collect();
        if query.sort.iter().any(|key| key.is_distance()) {
            evaluation.spend(all.len() * centres.len() as u64)?;
        }
        let order = Order { evaluation: &evaluation, query, centres: &centres };
        // One more than fits tells whether there is a next page.
        let slots = if query.count == 0 { Vec::new() } else { order.first(&all, query.count + 1) };

        let mut contents = PageContents::new(&evaluation, &query.includes, PageLimits::PAGE);
        let mut taken = Vec::new();
        for &slot in slots.iter().take(query.count) {
            match contents.add_match(slot) {
                Ok(()) => taken.push(slot),
                Err(excess) if taken.is_empty() => return Err(excess.into()),
                Err(_) => break,
            }
        }
        let (included, mut warnings) = contents.finish();
        let shown = taken.iter().filter_map(|&slot| self.document(slot)).chain(&included);
        let rough = shown.filter(|ward| query.is_by_commune() && ward.rough_position().is_some()).count();
        warnings.extend((rough > 0).then(|| catalogue::search_rough_distances(rough).into()));
        Ok(Page {
            total: all.len(),
            warnings,
            next: taken
                .last()
                .filter(|_| taken.len() < slots.len())
                .and_then(|&last| order.cursor_after(last)),
            matches: self.documents(taken),
            included,
            centres,
            is_by_commune: query.is_by_commune(),
        })
    }

    /// Every match, in the query's order, without pages.
    pub fn matches(&self, query: &Query, scope: &dyn Scope) -> Result<Vec<Arc<Document>>, Refusal> {
        let mut evaluation = Evaluation::new(self, query, scope)?;
        let all = evaluation.matches(query)?;
        Ok(self.documents(Order { evaluation: &evaluation, query, centres: &[] }.first(&all, usize::MAX)))
    }

    /// All that the query's includes bring with these documents, without a limit.
    pub fn included(
        &self,
        documents: &[Arc<Document>],
        query: &Query,
        scope: &dyn Scope,
    ) -> Result<Vec<Arc<Document>>, Refusal> {
        let evaluation = Evaluation::new(self, query, scope)?;
        let mut contents = PageContents::new(&evaluation, &query.includes, PageLimits::NONE);
        for slot in documents.iter().filter_map(|document| self.slot(&document.record.key)) {
            contents.add_match(slot)?;
        }
        Ok(contents.finish().0)
    }
}
