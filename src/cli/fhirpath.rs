use std::path::PathBuf;

use super::Failure;
use super::failure::{line_of, say};
use super::files::{print, read_json};
use crate::fhir::{ResourceType, Type};
use crate::fhirpath::{Budget, Expression, Facts};
use crate::issue::{Issue, Refusal};
use crate::json::Json;
use crate::profile::Profiles;
use crate::runtime::Clock;

#[derive(clap::Args)]
#[command(after_help = "Example: ror-gateway fhirpath 'Location.address.city' examples/ward.json")]
pub struct Arguments {
    /// The expression; put -- before one that starts with a minus
    expression: String,
    /// A resource of any R4 type, or - for standard input; without it, the input is empty
    file: Option<PathBuf>,
    /// Fail, in place of warning, where a part of the expression can never match
    #[arg(long)]
    strict: bool,
    /// A FHIR package (.tgz) or folder whose value sets replace the built-in ones
    #[arg(long, value_name = "PATH", env = "ROR_GATEWAY_PACKAGE")]
    package: Option<PathBuf>,
}

pub fn run(arguments: Arguments) -> Result<(), Failure> {
    let expression = Expression::parse(&arguments.expression).map_err(Refusal::from)?;
    let resource = arguments.file.as_deref().map(read_json).transpose()?.unwrap_or_default();
    let findings = findings(&arguments, &expression, &resource)?;
    if findings.iter().any(Issue::is_error) {
        return Err(Refusal::unprocessable(findings).into());
    }
    findings.iter().map(line_of).for_each(say);
    let items = expression
        .evaluate(&resource, &mut Budget::default().at(Clock::system().now()))
        .map_err(Refusal::from)?;
    Ok(print(format_args!("{:#}", items.iter().map(|item| item.to_json()).collect::<Json>()))?)
}

/// Without a resource, the expression is checked against the type that it starts with.
fn findings(arguments: &Arguments, expression: &Expression, resource: &Json) -> Result<Vec<Issue>, Failure> {
    let Some(of) = Type::of_resource(resource).or_else(|| expression.root_type()) else {
        return Ok(Vec::new());
    };
    let profiles = ResourceType::parse(of.name()).map(|_| Profiles::load(arguments.package.as_deref()));
    let profiles = profiles.transpose().map_err(Failure::new)?;
    let facts = profiles.as_ref().map(|profiles| profiles as &dyn Facts);
    let mut issues = Vec::new();
    for finding in expression.check(&arguments.expression, of, facts) {
        if finding
            .holds_for(resource, &mut Budget::default().at(Clock::system().now()))
            .map_err(Refusal::from)?
        {
            issues.push(Issue::from(finding.message).in_mode(arguments.strict));
        }
    }
    Ok(issues)
}
