//! Many resources in and out.

mod backup;
mod export;
mod import;

use serde_json::Value;
use tempfile::TempDir;

use crate::support::*;

/// A folder for files and stores. In commands and their messages, `@` stands for it.
struct Desk(TempDir);

impl Desk {
    fn new() -> Desk {
        Desk(TempDir::new().unwrap())
    }

    fn path(&self, name: &str) -> String {
        self.0.path().join(name).display().to_string()
    }

    fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        let path = self.0.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, content).unwrap();
    }

    /// The exit status, then standard output and standard error.
    fn run(&self, command: &str) -> String {
        let here = self.path("");
        let word = |word: &str| word.strip_prefix('@').map_or(word.to_owned(), |name| self.path(name));
        let words: Vec<_> = command.split(' ').map(word).collect();
        let (status, output, messages) = run(&words.iter().map(String::as_str).collect::<Vec<_>>());
        format!("{status} {output}{messages}").replace(&here, "@").trim_end().to_owned()
    }

    fn exported(&self, options: &str) -> Vec<Value> {
        let output = self.run(&format!("export {options}"));
        lines(output.strip_prefix("0 ").unwrap_or_else(|| panic!("{output}")))
    }
}

fn lines(ndjson: &str) -> Vec<Value> {
    ndjson.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

fn ndjson<'a>(resources: impl IntoIterator<Item = &'a Value>) -> String {
    resources.into_iter().map(|resource| format!("{resource}\n")).collect()
}

/// The example offer, in a ward.
fn offer(id: &str, ward: &str) -> Value {
    let mut offer = example("offer");
    offer["id"] = id.into();
    offer["location"] = serde_json::json!([{"reference": ward}]);
    offer
}

/// A database of its own, on the server that `ROR_GATEWAY_TEST_DATABASE` names.
struct Database {
    name: String,
    url: String,
}

impl Database {
    fn new() -> Database {
        let name = format!("test_{}", uuid::Uuid::new_v4().simple());
        let server = Database::execute(&format!("CREATE DATABASE {name}"));
        let separator = if server.contains('?') { '&' } else { '?' };
        Database { url: format!("{server}{separator}dbname={name}"), name }
    }

    fn execute(sql: &str) -> String {
        let url = std::env::var("ROR_GATEWAY_TEST_DATABASE").expect("ROR_GATEWAY_TEST_DATABASE is not set");
        tokio::runtime::Runtime::new().unwrap().block_on(async {
            let (client, connection) = tokio_postgres::connect(&url, tokio_postgres::NoTls).await.unwrap();
            tokio::spawn(connection);
            client.batch_execute(sql).await.unwrap();
        });
        url
    }
}

impl Drop for Database {
    fn drop(&mut self) {
        Database::execute(&format!("DROP DATABASE {} WITH (FORCE)", self.name));
    }
}
