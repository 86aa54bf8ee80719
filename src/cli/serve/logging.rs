//! Logs go to standard error: for people on a terminal, else one JSON object a line.

use std::io::{IsTerminal, stderr};

use tracing::{Event, Level, Subscriber};
use tracing_subscriber::filter::Targets;
use tracing_subscriber::fmt::format::{Format, Json, JsonFields, Writer};
use tracing_subscriber::fmt::{FmtContext, FormatEvent, FormattedFields};
use tracing_subscriber::prelude::*;
use tracing_subscriber::registry::LookupSpan;

pub fn start(level: Level) {
    // Other crates' details could hold a request's headers, and so a token.
    let filter = Targets::new().with_target(env!("CARGO_CRATE_NAME"), level).with_default(Level::ERROR);
    let format =
        tracing_subscriber::fmt::layer().with_writer(stderr).with_target(false).log_internal_errors(false);
    let format = if stderr().is_terminal() {
        format.boxed()
    } else {
        format.json().map_event_format(FlatJson::new).boxed()
    };
    let _ = tracing::subscriber::set_global_default(tracing_subscriber::registry().with(format).with(filter));
}

/// JSON lines in which the fields of the request's span, such as `request_id`, stand beside the
/// event's own. The stock format would nest them, and parse them again for every line.
struct FlatJson(Format<Json>);

impl FlatJson {
    fn new(format: Format<Json>) -> FlatJson {
        FlatJson(format.flatten_event(true).with_current_span(false).with_span_list(false))
    }
}

impl<S: Subscriber + for<'a> LookupSpan<'a>> FormatEvent<S, JsonFields> for FlatJson {
    fn format_event(
        &self,
        context: &FmtContext<'_, S, JsonFields>,
        mut writer: Writer<'_>,
        event: &Event<'_>,
    ) -> std::fmt::Result {
        let mut line = String::with_capacity(512);
        self.0.format_event(context, Writer::new(&mut line), event)?;
        if let Some(span) = context.parent_span()
            && let Some(fields) = span.extensions().get::<FormattedFields<JsonFields>>()
            && let Some(members) = fields.strip_prefix('{').filter(|members| *members != "}")
            && let Some(start) = line.trim_end().strip_suffix('}')
        {
            return writeln!(writer, "{start},{members}");
        }
        writer.write_str(&line)
    }
}
