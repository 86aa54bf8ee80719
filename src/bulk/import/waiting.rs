//! Resources that refer to what has not come yet. They wait, compressed, in a temporary file.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::ops::Range;

use foldhash::HashMap;

use super::Item;
use super::report::Place;
use crate::fhir::Key;
use crate::json::Json;

#[derive(Default)]
pub struct Waiting {
    file: Option<File>,
    waiters: Vec<Waiter>,
    /// The first and the last waiter of each resource.
    by_key: HashMap<Key, (usize, usize)>,
}

struct Waiter {
    place: Place,
    key: Key,
    bundle: Option<u64>,
    /// The size of its JSON, and where that lies in the file.
    bytes: usize,
    stored: Range<u64>,
    referred: Vec<Key>,
    urls: Vec<String>,
    /// The waiter before it that is the same resource.
    earlier: Option<usize>,
}

impl Waiting {
    pub fn has(&self, key: &Key) -> bool {
        self.by_key.contains_key(key)
    }

    pub fn put(&mut self, item: Item, referred: Vec<Key>, urls: Vec<String>) -> io::Result<()> {
        let Item { place, key, resource, bundle, .. } = item;
        let json = resource.to_bytes();
        let compressed = zstd::bulk::compress(&json, 1)?;
        self.file().and_then(|file| file.write_all(&compressed)).map_err(no_room)?;
        let start = self.waiters.last().map_or(0, |last| last.stored.end);
        let stored = start..start + compressed.len() as u64;
        let number = self.waiters.len();
        let (_, last) = self.by_key.entry(key.clone()).or_insert((number, number));
        let earlier = Some(std::mem::replace(last, number)).filter(|&last| last != number);
        self.waiters.push(Waiter { place, key, bundle, bytes: json.len(), stored, referred, urls, earlier });
        Ok(())
    }

    /// The waiters' numbers, each group after those that it refers to. A group of several is a cycle.
    pub fn in_order(&self, aliases: &HashMap<(u64, String), Key>) -> Vec<Vec<usize>> {
        let needs = |waiter: &Waiter| {
            let aliased = waiter.urls.iter().filter_map(|url| aliases.get(&(waiter.bundle?, url.clone())));
            let targets = waiter.referred.iter().chain(aliased).filter_map(|key| self.by_key.get(key));
            targets.map(|&(first, _)| first).chain(waiter.earlier).collect()
        };
        components(self.waiters.iter().map(needs).collect())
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
        Ok(Item { place: place.clone(), key: key.clone(), resource, bundle: *bundle, bytes: *bytes })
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
