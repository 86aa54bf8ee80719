//! TODO one line.

use crate::issue::template::entries;

entries! {}
