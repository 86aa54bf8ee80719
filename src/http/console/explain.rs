//! What a patch would do to a ward: a dry run on the way of every write.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use validator::Validate;

use crate::directory::View;
use crate::fhir::search::escape;
use crate::fhir::{Id, Key, OutcomeIssue, ResourceType};
use crate::gateway::review::without_stamp;
use crate::gateway::{Action, Sender, Target, Write};
use crate::http::api::occupancy::StaleAfter;
use crate::http::call::Call;
use crate::http::handler::Data;
use crate::http::query::{Parameters, flag};
use crate::http::route::Answer;
use crate::issue::Refusal;
use crate::json::Json;
use crate::limits::PATCH_OPERATIONS;
use crate::patch::diff::{Difference, differences, parameters};
use crate::ror::capacity::CountChange;
use crate::ror::capacity::path::criterion;
use crate::ror::capacity::without_counts;
use crate::ror::dialect::Patch;

#[derive(Default, Deserialize, JsonSchema, Validate)]
#[serde(default)]
pub struct ExplainQuery {
    ward: String,
    #[serde(deserialize_with = "flag")]
    national: bool,
}

impl Parameters for ExplainQuery {}

#[derive(Serialize, JsonSchema)]
pub struct Explanation {
    id: String,
    name: Option<String>,
    /// The patch in its standard form. None where it would have too many operations.
    standard: Option<String>,
    repairs: Vec<OutcomeIssue>,
    changes: Vec<CountChange>,
    /// All but the indicators'
    differences: Vec<ChangeOfElement>,
}

#[derive(Serialize, JsonSchema)]
struct ChangeOfElement {
    path: String,
    #[schemars(with = "Value")]
    before: Json,
    #[schemars(with = "Value")]
    after: Json,
}

pub async fn explain(
    call: &Call,
    ExplainQuery { ward, national }: ExplainQuery,
) -> Answer<Data<Explanation>> {
    let (gateway, document) = (call.gateway(), call.json()?);
    let inquiry = StaleAfter::default().inquiry(call).await?;
    let patch = match document {
        Json::Array(_) => Patch::json(document),
        _ => Patch::read(&gateway.profiles, ResourceType::Location, &document, national)?,
    };
    let write = Write::new(ResourceType::Location, target(call, &inquiry.view, &ward)?, Action::Patch(patch));
    let written = gateway.write(&write, &Sender { dry_run: true, ..call.sender() }).await?;
    let before = without_stamp(written.before()?);
    let after = without_stamp(written.after()?);
    let found = differences(&before, &after, criterion);
    let describe = |Difference { path, before, after, .. }: &Difference| ChangeOfElement {
        path: path.to_string(),
        before: before.clone(),
        after: after.clone(),
    };
    // As text, since a browser that parsed it would drop the last zeros of a decimal.
    let standard = (found.len() <= PATCH_OPERATIONS).then(|| format!("{:#}", parameters(&found)));
    let beside_counts = differences(&without_counts(&before), &without_counts(&after), |_| None);
    Data::of(&Explanation {
        id: before["id"].as_str().unwrap_or_default().to_owned(),
        name: before["name"].as_str().map(str::to_owned),
        standard,
        repairs: OutcomeIssue::all(&written.warnings, call.preferences.language),
        changes: inquiry.changes(&before, &after),
        differences: beside_counts.iter().map(describe).collect(),
    })
}

/// The ward with this id, or else with this identifier.
fn target(call: &Call, view: &View, name: &str) -> Result<Target, Refusal> {
    let key = Id::parse(name).map(|id| Key { resource_type: ResourceType::Location, id });
    if let Some(key) = key.filter(|key| view.living(key).is_some()) {
        return Ok(Target::Id(key.id));
    }
    let pairs = [("identifier".to_owned(), escape(name))];
    Ok(Target::Matching(call.gateway().criteria(ResourceType::Location, &pairs, &call.base_url, false)?))
}
