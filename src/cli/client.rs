//! `client`: the entries of a clients file.

use std::path::PathBuf;

use super::Failure;
use super::failure::say;
use super::files::print;
use crate::access::file::{self, ClientEntry};
use crate::access::{Role, hash_of, new_token};
use crate::ror::establishment::has_the_form_of_a_national_id;
use crate::text::quoted;

#[derive(clap::Args)]
#[command(
    after_help = "Example: ror-gateway client add bed-software --role vendor --establishment 1219999990 --clients clients.jsonl"
)]
pub struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Add a client and print its token, of which only a hash is stored
    Add {
        /// Its name in logs and histories; for OAuth2, its client id
        name: String,
        /// What it may do
        #[arg(long)]
        role: Role,
        /// The national id of an establishment that it acts for; may be repeated
        #[arg(long = "establishment", value_name = "ID", value_delimiter = ',')]
        establishments: Vec<String>,
        /// Make no token: the client brings JWTs from the identity provider
        #[arg(long)]
        no_token: bool,
        #[command(flatten)]
        file: File,
    },
    /// Print each client's name, role, kind of token and establishments, separated by tabs
    List {
        #[command(flatten)]
        file: File,
    },
    /// Remove a client; a running server refuses its next request
    Remove {
        /// As `client list` prints it
        name: String,
        #[command(flatten)]
        file: File,
    },
}

#[derive(clap::Args)]
struct File {
    /// The clients file
    #[arg(long, value_name = "FILE", env = "ROR_GATEWAY_CLIENTS")]
    clients: PathBuf,
}

pub fn run(arguments: Arguments) -> Result<(), Failure> {
    match arguments.command {
        Command::Add { name, role, establishments, no_token, file } => {
            let token = (!no_token).then(new_token).transpose().map_err(Failure::new)?;
            let entry =
                ClientEntry { name, role, establishments, token_sha256: token.as_deref().map(hash_of) };
            entry.check().map_err(Failure::usage)?;
            file::add(&file.clients, &entry).map_err(Failure::new)?;
            for id in entry.establishments.iter().filter(|id| !has_the_form_of_a_national_id(id)) {
                say(format_args!(
                    "warning: {} does not look like a national id, so it may match no ward; a FINESS number needs a 1 before it",
                    quoted(id)
                ));
            }
            token.map_or(Ok(()), print).map_err(|error| {
                Failure::new(format_args!(
                    "the token could not be printed ({error}); remove the client and add it again"
                ))
            })
        }
        Command::List { file } => {
            for (_, entry) in
                file::read(&file.clients).and_then(file::Contents::sound).map_err(Failure::new)?
            {
                let kind = if entry.token_sha256.is_some() { "token" } else { "jwt-only" };
                print(format_args!(
                    "{}\t{}\t{kind}\t{}",
                    entry.name,
                    entry.role.name(),
                    entry.establishments.join(",")
                ))?;
            }
            Ok(())
        }
        Command::Remove { name, file } => {
            file::remove(&file.clients, &name).map_err(Failure::new)?;
            say(format_args!("Removed {name}"));
            Ok(())
        }
    }
}
