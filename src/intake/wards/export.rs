//! Wards as a sheet that the import takes back unchanged. With no ward, it is the template.

use std::sync::Arc;

use super::column::Column;
use super::details::field;
use crate::access::Caller;
use crate::directory::View;
use crate::fhir::ResourceType;
use crate::intake::finder::usable_identifier;
use crate::issue::Refusal;
use crate::search::Document;
use crate::table::{Content, Format, Heading, Saved, Value, Writer, decimal_number};

/// It blocks.
pub fn export(
    view: &View,
    caller: &Caller,
    wards: &[Arc<Document>],
    format: Format,
) -> Result<Saved, Refusal> {
    let heading = |column: Column| match column {
        Column::Latitude | Column::Longitude => Heading::new(column.name(), 12, Content::Any),
        Column::Postcode | Column::Commune | Column::Phone => Heading::new(column.name(), 17, Content::Text),
        _ => Heading::new(column.name(), 32, Content::Text),
    };
    let mut writer = Writer::new(format, "Unités", &Column::ALL.map(heading))?;
    for ward in wards {
        let resource = ward.resource()?;
        let texts = Column::ALL.map(|column| match column {
            Column::Identifier => Some(usable_identifier(view, ward)),
            Column::Establishment => {
                let id = view.establishment_of(ward)?;
                let name = view
                    .establishments(&id)
                    .pop()
                    .filter(|_| caller.may_read(ResourceType::Organization).is_ok());
                let name = name.and_then(|it| it.texts("name").next().map(str::to_owned));
                name.or(Some(id.into()))
            }
            column => field(&resource, column),
        });
        let values = Column::ALL.iter().zip(&texts).map(|pair| match pair {
            (Column::Latitude | Column::Longitude, Some(text)) => {
                decimal_number(text).map_or(Value::Empty, Value::Decimal)
            }
            // An empty cell leaves its field as it is, where one that is too long would be a fault.
            (_, Some(text)) if text.len() < crate::table::LONGEST_CELL => Value::Text(text),
            _ => Value::Empty,
        });
        writer.row(&values.collect::<Vec<_>>())?;
    }
    writer.finish()
}
