//! PostgreSQL alone beside the gateway on PostgreSQL. It needs `psql`, `pgbench` and an empty
//! database, which `.ci/with-postgres` provides.

use std::process::Command;

use crate::load::{CLIENTS, Spelling};
use crate::support::Server;
use crate::{RUN, SMALL, import, report, updates};

/// It only rewrites one number, keeps the version, and commits.
const UPDATE: &str = "
    WITH new AS (
        UPDATE bare SET body = jsonb_set(body, '{extension,4,extension,5,valueInteger}', to_jsonb(:count::int))
        WHERE id = :id RETURNING id, body)
    INSERT INTO bare_history SELECT id, body FROM new RETURNING body;";

pub fn compare() {
    let Ok(url) = std::env::var("ROR_GATEWAY_TEST_DATABASE") else {
        return report("left out", "ROR_GATEWAY_TEST_DATABASE is not set");
    };
    import(SMALL, &["--database", &url]);
    let server = Server::with(&["--database", &url]);
    let gateway = updates(&server, Spelling::Standard, SMALL);
    let ward = server.get("Location/ward-1").expect(200).text();
    drop(server);

    let tables = format!(
        "CREATE TABLE bare (id int PRIMARY KEY, body jsonb); CREATE TABLE bare_history (id int, body jsonb);
         INSERT INTO bare SELECT generate_series(1, {SMALL}), $ward${ward}$ward$::jsonb"
    );
    output(Command::new("psql").args([&url, "-c", &tables]));
    let script = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&script, format!("\\set id random(1, {SMALL})\n\\set count random(1, 1000000)\n{UPDATE}"))
        .unwrap();
    let options = format!("-n -M prepared -c {CLIENTS} -T {} -f", RUN.as_secs());
    let printed = output(Command::new("pgbench").args(options.split(' ')).arg(script.path()).arg(&url));
    let bare: f64 =
        printed.split("tps = ").nth(1).and_then(|rest| rest.split(' ').next()?.parse().ok()).unwrap();
    report("PostgreSQL alone", format_args!("{bare:.0} a second"));
    report("the gateway on PostgreSQL", format_args!("{gateway} ({:.2} times)", gateway.rate() / bare));
}

fn output(command: &mut Command) -> String {
    let output = command.output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}
