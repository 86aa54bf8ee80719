//! Many resources at once: import, export, backup and restore.
