//! A ward's status that is sent as the draft's extension is stored as `operationalStatus`. Its
//! sender goes on patching the extension, so for such a path we put the extension back.

use super::flat::adopt;
use super::{Edit, Patcher, Step, note};
use crate::fhir::extensions;
use crate::issue::{Refusal, catalogue};
use crate::json::Json;
use crate::ror::url::DRAFT_STATUS;

const STATUS: &str = "operationalStatus";

impl Patcher<'_> {
    /// Applies the step. The repair of the patched ward later moves the extension out again.
    pub(super) fn apply_with_draft_status(&mut self, step: &Step, index: usize) -> Result<(), Refusal> {
        let is_restored = self.restore_draft_status(step)?;
        self.apply_checked(step, index)?;
        if is_restored
            && !has_extension(&self.resource)
            && let Some(ward) = self.resource.as_object_mut()
        {
            ward.remove(STATUS);
        }
        Ok(())
    }

    /// The type in which the code was sent is not stored, so we take the first that the path matches.
    fn restore_draft_status(&mut self, step: &Step) -> Result<bool, Refusal> {
        let Some(coding) = self.resource.get(STATUS).cloned() else { return Ok(false) };
        if !step.path.text.contains("ror-location-status")
            || matches!(step.edit, Edit::Add { .. })
            || has_extension(&self.resource)
        {
            return Ok(false);
        }
        let concept = Json::from([("coding", Json::from_iter([coding.clone()]))]);
        let own_index = Some(self.resource["extension"].items().len());
        for value in [
            ("valueCodeableConcept", concept),
            ("valueCode", coding["code"].clone()),
            ("valueCoding", coding),
        ] {
            let mut ward = self.resource.clone();
            adopt(&mut ward, Json::from([("url", DRAFT_STATUS.into()), value]));
            let matches = step.path.expression.places(&ward, self.budget)?;
            let mut roots = matches.iter().filter_map(|found| found.0.first());
            if roots.any(|root| root.key == "extension" && root.index == own_index) {
                note(self.repairs, catalogue::dialect_draft_status());
                self.resource = ward;
                return Ok(true);
            }
        }
        Ok(false)
    }
}

fn has_extension(ward: &Json) -> bool {
    extensions(ward, DRAFT_STATUS).next().is_some()
}
