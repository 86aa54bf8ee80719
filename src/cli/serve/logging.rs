//! Logs go to standard error: for people on a terminal, else one JSON object a line.

use std::fmt::{Debug, Display};
use std::io::{IsTerminal, Write, stderr};

use jiff::Timestamp;
use jiff::fmt::temporal::DateTimePrinter;
use tracing::field::{Field, Visit};
use tracing::span::{Attributes, Id};
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::filter::Targets;
use tracing_subscriber::layer::Context;
use tracing_subscriber::prelude::*;
use tracing_subscriber::registry::LookupSpan;
use tracing_subscriber::{Layer, fmt};

use crate::json::write_string;

pub fn start(level: Level) {
    // Other crates' details could hold a request's headers, and so a token.
    let filter = Targets::new().with_target(env!("CARGO_CRATE_NAME"), level).with_default(Level::ERROR);
    let format = match stderr().is_terminal() {
        true => fmt::layer().with_writer(stderr).with_target(false).log_internal_errors(false).boxed(),
        false => JsonLines.boxed(),
    };
    let _ = tracing::subscriber::set_global_default(tracing_subscriber::registry().with(format).with(filter));
}

/// The fields of the request's span, such as `request_id`, stand beside the event's own. The stock
/// format would nest them, and is slow enough to show in the rate of bed updates.
struct JsonLines;

/// The members of a JSON object, each after a comma.
struct Members(Vec<u8>);

impl<S: Subscriber + for<'a> LookupSpan<'a>> Layer<S> for JsonLines {
    fn on_new_span(&self, attributes: &Attributes, id: &Id, context: Context<S>) {
        let mut members = Members(Vec::with_capacity(64));
        attributes.record(&mut members);
        if let Some(span) = context.span(id) {
            span.extensions_mut().insert(members);
        }
    }

    fn on_event(&self, event: &Event, context: Context<S>) {
        const TO_THE_MICROSECOND: DateTimePrinter = DateTimePrinter::new().precision(Some(6));
        let mut line = Members(Vec::with_capacity(512));
        line.0.extend(br#"{"timestamp":""#);
        let _ = TO_THE_MICROSECOND.print_timestamp(&Timestamp::now(), &mut line.0);
        line.0.extend(br#"","level":"#);
        write_string(event.metadata().level().as_str(), &mut line.0);
        event.record(&mut line);
        if let Some(span) = context.event_span(event)
            && let Some(Members(of_span)) = span.extensions().get()
        {
            line.0.extend(of_span);
        }
        line.0.extend(b"}\n");
        // A log that cannot be written must not stop the server.
        let _ = stderr().write_all(&line.0);
    }
}

impl Members {
    fn begin(&mut self, field: &Field) -> &mut Vec<u8> {
        self.0.push(b',');
        write_string(field.name(), &mut self.0);
        self.0.push(b':');
        &mut self.0
    }

    fn unquoted(&mut self, field: &Field, value: impl Display) {
        let _ = write!(self.begin(field), "{value}");
    }
}

impl Visit for Members {
    fn record_str(&mut self, field: &Field, value: &str) {
        write_string(value, self.begin(field));
    }

    fn record_debug(&mut self, field: &Field, value: &dyn Debug) {
        self.record_str(field, &format!("{value:?}"));
    }

    fn record_u64(&mut self, field: &Field, value: u64) {
        self.unquoted(field, value);
    }

    fn record_i64(&mut self, field: &Field, value: i64) {
        self.unquoted(field, value);
    }

    fn record_bool(&mut self, field: &Field, value: bool) {
        self.unquoted(field, value);
    }
}
