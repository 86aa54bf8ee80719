//! A read or a write of one resource, as a request of its own or as an entry of a batch.

use ureq::http::Response;

use crate::fhir::{BundleWriter, Key, references};
use crate::json::{Json, Object};

pub struct Interaction {
    pub key: Key,
    /// `None` for a read.
    pub upload: Option<Upload>,
    /// A batch would resolve a reference that is a search, which is to be stored as it came.
    pub fits_a_batch: bool,
}

pub struct Upload {
    pub method: &'static str,
    pub condition: Option<Condition>,
    pub body: Vec<u8>,
}

pub enum Condition {
    Absent,
    /// The resource has this ETag.
    Unchanged(String),
}

impl Interaction {
    pub fn read(key: &Key) -> Interaction {
        Interaction { key: key.clone(), upload: None, fits_a_batch: true }
    }

    pub fn put(key: &Key, resource: &Json, condition: Condition) -> Interaction {
        Interaction {
            key: key.clone(),
            upload: Some(Upload { method: "PUT", condition: Some(condition), body: resource.to_bytes() }),
            fits_a_batch: references::all(resource).into_iter().all(|it| references::as_search(it).is_none()),
        }
    }

    /// About how much it adds to a batch.
    pub fn entry_bytes(&self) -> usize {
        const AROUND_THE_RESOURCE: usize = 256;
        AROUND_THE_RESOURCE + self.upload.as_ref().map_or(0, |upload| upload.body.len())
    }

    pub fn add_to(&self, batch: &mut BundleWriter) {
        let upload = self.upload.as_ref();
        let mut request = Object::default();
        request.insert("method", upload.map_or("GET", |upload| upload.method).into());
        request.insert("url", self.key.to_string().into());
        match upload.and_then(|upload| upload.condition.as_ref()) {
            Some(Condition::Absent) => request.insert("ifNoneMatch", "*".into()),
            Some(Condition::Unchanged(etag)) => request.insert("ifMatch", etag.as_str().into()),
            None => {}
        }
        let body = upload.map(|upload| upload.body.as_slice());
        batch.entry(&Json::from([("request", request.into())]), body.unwrap_or_default());
    }
}

impl Condition {
    pub fn header(&self) -> (&'static str, String) {
        match self {
            Condition::Absent => ("if-none-match", "*".into()),
            Condition::Unchanged(etag) => ("if-match", etag.clone()),
        }
    }
}

/// What an entry of a batch's answer stands for, if its request succeeded.
pub fn success_in(entry: &Json) -> Option<Response<Json>> {
    let [status, etag] = ["status", "etag"].map(|name| entry["response"][name].as_str());
    let response = Response::builder().status(status?.get(..3)?).header("etag", etag?);
    response.body(entry["resource"].clone()).ok().filter(|response| response.status().is_success())
}
