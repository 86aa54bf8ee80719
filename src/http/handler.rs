//! Handlers outside FHIR. The types of a handler's arguments say what it reads from the request, and the
//! type of its result says what it answers. `openapi` describes the route from the same types.

use std::marker::PhantomData;

use futures_util::future::LocalBoxFuture;
use schemars::JsonSchema;
use serde::Serialize;

use super::call::Call;
use super::openapi::Operation;
use super::query::Unread;
use super::reply::Reply;
use super::route::Answer;
use crate::issue::{Issue, Refusal};

pub const JSON: &str = "application/json";

/// A part of a request: some of its parameters, a header or its body.
pub trait Input: Sized {
    /// Takes its parameters out of `query`. Any that no input takes is refused.
    fn read(call: &Call, query: &mut Unread) -> Result<Self, Refusal>;

    fn describe(operation: &mut Operation);
}

/// One form of an answer.
pub trait Form {
    fn describe(operation: &mut Operation);
}

/// A reply that is known to have the form `F`.
pub struct Typed<F>(Reply, PhantomData<fn() -> F>);

/// Any `async fn(&Call, inputs…) -> Answer<Typed<impl Form>>`.
pub trait Handler<Signature> {
    fn handle(self, call: &Call) -> LocalBoxFuture<'_, Answer>;

    fn describe(self, operation: &mut Operation);
}

macro_rules! handler {
    ($($input:ident: $Input:ident),*) => {
        impl<F, O: Form, $($Input: Input),*> Handler<(O, $($Input,)*)> for F
        where
            F: AsyncFn(&Call, $($Input),*) -> Answer<Typed<O>> + 'static,
        {
            fn handle(self, call: &Call) -> LocalBoxFuture<'_, Answer> {
                Box::pin(async move {
                    let query = &mut Unread::of(call);
                    $(let $input = $Input::read(call, query)?;)*
                    query.refuse_the_rest()?;
                    Ok(self(call, $($input),*).await?.0)
                })
            }

            fn describe(self, operation: &mut Operation) {
                $($Input::describe(operation);)*
                O::describe(operation);
            }
        }
    };
}

handler!();
handler!(a: A);
handler!(a: A, b: B);
handler!(a: A, b: B, c: C);
handler!(a: A, b: B, c: C, d: D);

impl<F> Typed<F> {
    /// For the constructor that each form has.
    pub fn new(reply: Reply) -> Self {
        Typed(reply, PhantomData)
    }

    pub fn with(self, header: &'static str, value: impl Into<String>) -> Self {
        Typed::new(self.0.with(header, value))
    }

    pub fn with_warnings(self, warnings: Vec<Issue>) -> Self {
        Typed::new(self.0.with_warnings(warnings))
    }

    pub fn or_second<G>(self) -> Typed<(F, G)> {
        Typed::new(self.0)
    }

    pub fn or_first<G>(self) -> Typed<(G, F)> {
        Typed::new(self.0)
    }
}

/// A `T` as JSON.
pub type Data<T, const STATUS: u16 = 200> = Typed<AsJson<T, STATUS>>;

pub struct AsJson<T, const STATUS: u16 = 200>(PhantomData<T>);

impl<T: Serialize, const STATUS: u16> Data<T, STATUS> {
    pub fn of(value: &T) -> Answer<Self> {
        Reply::json(STATUS, value).map(Typed::new)
    }
}

impl<T: JsonSchema, const STATUS: u16> Form for AsJson<T, STATUS> {
    fn describe(operation: &mut Operation) {
        let schema = operation.schema_of::<T>();
        operation.answers(STATUS, JSON, schema);
    }
}

/// Done, with nothing to say.
pub type NoContent = Typed<()>;

impl Default for NoContent {
    fn default() -> NoContent {
        Typed::new(Reply::empty(204))
    }
}

impl Form for () {
    fn describe(operation: &mut Operation) {
        operation.response(204);
    }
}

/// One of two forms, as the client has asked.
impl<A: Form, B: Form> Form for (A, B) {
    fn describe(operation: &mut Operation) {
        A::describe(operation);
        B::describe(operation);
    }
}
