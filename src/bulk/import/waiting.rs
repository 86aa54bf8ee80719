//! Resources that refer to what has not come yet. They wait, compressed, in a temporary file.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::sync::Arc;

use foldhash::{HashMap, HashSet};

use super::Item;
use super::report::FileLine;
use crate::access::Caller;
use crate::fhir::{Key, ResourceType, Version};
use crate::gateway::Gateway;
use crate::issue::Refusal;
use crate::json::Json;
use crate::search::{Index, Query};
use crate::store::{Body, Method, Record};

pub struct Waiting {
    gateway: Arc<Gateway>,
    file: Option<File>,
    waiters: Vec<Waiter>,
    /// The first and the last waiter of each resource.
    by_key: HashMap<Key, (usize, usize)>,
    /// Filled only as criteria ask for a type, since most imports have none.
    index: Index,
    /// For each type, how many waiters were considered for the index.
    indexed: HashMap<ResourceType, usize>,
}

struct Waiter {
    place: FileLine,
    key: Key,
    bundle: Option<u64>,
    /// The size of its JSON, and where that lies in the file.
    bytes: usize,
    stored: Range<u64>,
    referred: Vec<Key>,
    urls: Vec<String>,
    /// The waiter before it that is the same resource.
    earlier: Option<usize>,
    is_withdrawn: bool,
}

impl Waiting {
    pub fn new(gateway: Arc<Gateway>) -> Waiting {
        Waiting {
            gateway,
            file: None,
            waiters: Vec::new(),
            by_key: HashMap::default(),
            index: Index::default(),
            indexed: HashMap::default(),
        }
    }

    pub fn has(&self, key: &Key) -> bool {
        self.by_key.contains_key(key)
    }

    /// Gives the waiter's number.
    pub fn put(&mut self, item: Item, referred: Vec<Key>, urls: Vec<String>) -> io::Result<usize> {
        let Item { place, key, resource, bundle, .. } = item;
        let json = resource.to_bytes();
        let compressed = zstd::bulk::compress(&json, 1)?;
        self.file()
            .and_then(|file| file.seek(SeekFrom::End(0)).and_then(|_| file.write_all(&compressed)))
            .map_err(no_room)?;
        let start = self.waiters.last().map_or(0, |last| last.stored.end);
        let stored = start..start + compressed.len() as u64;
        let number = self.waiters.len();
        let (first, last) = self.by_key.entry(key.clone()).or_insert((number, number));
        if self.waiters.get(*first).is_some_and(|first| first.is_withdrawn) {
            *first = number;
        }
        let earlier = Some(std::mem::replace(last, number)).filter(|&last| last != number);
        let bytes = json.len();
        self.waiters.push(Waiter {
            place,
            key,
            bundle,
            bytes,
            stored,
            referred,
            urls,
            earlier,
            is_withdrawn: false,
        });
        Ok(number)
    }

    pub fn withdraw(&mut self, number: usize) {
        let waiter = &mut self.waiters[number];
        (waiter.is_withdrawn, waiter.referred, waiter.urls) = (true, Vec::new(), Vec::new());
    }

    /// The resources whose last waiter matches.
    pub fn matches(&mut self, query: &Query) -> io::Result<Result<Vec<Key>, Refusal>> {
        let resource_type = query.resource_type();
        let start = self.indexed.insert(resource_type, self.waiters.len()).unwrap_or(0);
        for number in start..self.waiters.len() {
            if self.waiters[number].key.resource_type == resource_type && !self.waiters[number].is_withdrawn {
                let Item { key, resource, .. } = self.take(number)?;
                // Matching reads only the terms, so the body can stay on disk.
                let body = Some(Body::restored(b"{}").map_err(io::Error::other)?);
                let updated = self.gateway.clock.now();
                let record =
                    Record { key, version: Version::FIRST, updated, method: Method::Put, author: None, body };
                self.index.apply(Arc::new(self.gateway.document(record, Some(&resource))));
            }
        }
        let found = self.index.matches(query, &self.gateway.rights_of(&Caller::Operator));
        Ok(found.map(|found| found.iter().map(|document| document.record.key.clone()).collect()))
    }

    /// The references that are no `Type/id`, each once.
    pub fn urls(&self) -> HashSet<String> {
        self.waiters.iter().flat_map(|waiter| &waiter.urls).cloned().collect()
    }

    /// The waiters' numbers, each group after those that it refers to. A group of several is a cycle.
    /// `searched` has the waiter that each search matches.
    pub fn in_order(
        &self,
        aliases: &HashMap<(u64, String), Key>,
        searched: &HashMap<String, Key>,
    ) -> Vec<Vec<usize>> {
        let needs = |waiter: &Waiter| {
            let aliased = waiter.urls.iter().filter_map(|url| aliases.get(&(waiter.bundle?, url.clone())));
            let targets = waiter.referred.iter().chain(aliased).filter_map(|key| self.by_key.get(key));
            let found = waiter.urls.iter().filter_map(|url| self.by_key.get(searched.get(url)?));
            targets
                .map(|&(first, _)| first)
                .chain(found.map(|&(_, last)| last))
                .chain(waiter.earlier)
                .collect()
        };
        let mut groups = components(self.waiters.iter().map(needs).collect());
        groups.iter_mut().for_each(|group| group.retain(|&number| !self.waiters[number].is_withdrawn));
        groups
    }

    pub fn bytes(&self, number: usize) -> usize {
        self.waiters[number].bytes
    }

    pub fn take(&mut self, number: usize) -> io::Result<Item> {
        let Range { start, end } = self.waiters[number].stored;
        let mut compressed = vec![0; (end - start) as usize];
        let file = self.file()?;
        file.seek(SeekFrom::Start(start)).and_then(|_| file.read_exact(&mut compressed)).map_err(no_room)?;
        let Waiter { place, key, bundle, bytes, .. } = &self.waiters[number];
        let resource =
            Json::decode(&zstd::bulk::decompress(&compressed, *bytes)?, None).map_err(io::Error::other)?;
        Ok(Item {
            place: place.clone(),
            key: key.clone(),
            resource,
            bundle: *bundle,
            bytes: *bytes,
            if_updated: None,
        })
    }

    fn file(&mut self) -> io::Result<&mut File> {
        let file = self.file.take().map_or_else(tempfile::tempfile, Ok)?;
        Ok(self.file.insert(file))
    }
}

fn no_room(error: io::Error) -> io::Error {
    io::Error::other(format!("at a temporary file, whose folder TMPDIR names: {error}"))
}

/// The strongly connected components of a graph, each after those that it leads to. This is
/// Gabow's path-based algorithm, without recursion, since a chain can be as long as the input.
fn components(mut edges: Vec<Vec<usize>>) -> Vec<Vec<usize>> {
    #[derive(Clone, Copy, PartialEq)]
    enum Node {
        Unseen,
        /// At this place in `open`.
        Open(usize),
        Done,
    }
    let mut nodes = vec![Node::Unseen; edges.len()];
    let (mut open, mut boundaries, mut path, mut found) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    for root in 0..edges.len() {
        let mut next = Some(root);
        loop {
            match next.map(|node| (node, nodes[node])) {
                Some((node, Node::Unseen)) => {
                    nodes[node] = Node::Open(open.len());
                    boundaries.push(open.len());
                    open.push(node);
                    path.push(node);
                }
                Some((_, Node::Open(place))) => while boundaries.pop_if(|start| *start > place).is_some() {},
                Some((_, Node::Done)) => {}
                None => {
                    let left = path.pop().map(|node| nodes[node]);
                    if let Some(start) = boundaries.pop_if(|start| left == Some(Node::Open(*start))) {
                        let component = open.split_off(start);
                        component.iter().for_each(|&member| nodes[member] = Node::Done);
                        found.push(component);
                    }
                }
            }
            let Some(&node) = path.last() else { break };
            next = edges[node].pop();
        }
    }
    found
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_group_follows_what_it_needs() {
        let graph = vec![vec![1], vec![2, 4], vec![3], vec![1], vec![4], vec![]];
        assert_eq!(components(graph), [vec![4], vec![1, 2, 3], vec![0], vec![5]]);
        let chain = (1..=50_000).map(|next| vec![next]).chain([vec![]]).collect();
        assert!(components(chain).into_iter().flatten().eq((0..=50_000).rev()));
    }
}
