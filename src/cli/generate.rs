use std::path::PathBuf;

use super::Failure;
use crate::bulk::output::write_to;
use crate::generate::Directory;

#[derive(clap::Args)]
#[command(after_help = "Example: ror-gateway generate --wards 50000 | ror-gateway import -")]
pub struct Arguments {
    /// The file to write, gzipped if it ends in .gz; - is standard output
    #[arg(default_value = "-")]
    output: PathBuf,
    /// How many wards; each brings an offer, and its share of organizations and professionals
    #[arg(long, value_name = "N", default_value_t = 1000)]
    wards: u32,
    /// The same seed always gives the same directory
    #[arg(long, value_name = "S", default_value_t = 1)]
    seed: u64,
}

pub fn run(arguments: Arguments) -> Result<(), Failure> {
    Ok(write_to(&arguments.output, |output| {
        Directory::new(arguments.wards as usize, arguments.seed).resources().try_for_each(|resource| {
            let mut line = resource.to_bytes();
            line.push(b'\n');
            output.write_all(&line)
        })
    })?)
}
