use std::path::PathBuf;

use super::Failure;
use super::files::{print, read_json};
use crate::fhirpath::{Budget, Expression};
use crate::issue::Refusal;
use crate::json::Json;

#[derive(clap::Args)]
#[command(after_help = "Example: ror-gateway fhirpath 'Location.address.city' examples/ward.json")]
pub struct Arguments {
    /// The expression; put -- before one that starts with a minus
    expression: String,
    /// A resource of any R4 type, or - for standard input; without it, the input is empty
    file: Option<PathBuf>,
}

pub fn run(arguments: Arguments) -> Result<(), Failure> {
    let expression = Expression::parse(&arguments.expression).map_err(Refusal::from)?;
    let resource = arguments.file.as_deref().map(read_json).transpose()?.unwrap_or_default();
    let items = expression.evaluate(&resource, &mut Budget::default()).map_err(Refusal::from)?;
    Ok(print(format_args!("{:#}", items.iter().map(|item| item.to_json()).collect::<Json>()))?)
}
