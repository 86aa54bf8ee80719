//! Query syntax, an in-memory index that follows the change log, and paging.
