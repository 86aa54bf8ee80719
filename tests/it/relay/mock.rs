//! An HTTP server on loopback that answers as a test tells it, and keeps what it was asked.

use std::collections::BTreeMap;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpListener;
use std::sync::Arc;
use std::thread;

use parking_lot::Mutex;
use serde_json::{Value, json};

use crate::support::{CAPACITY, Client, counts};

pub struct Mock {
    pub origin: String,
    seen: Arc<Mutex<Vec<Request>>>,
}

#[derive(Clone)]
pub struct Request {
    pub method: String,
    pub target: String,
    /// Names in lower case.
    pub headers: BTreeMap<String, String>,
    pub body: String,
}

pub struct Response {
    pub status: u16,
    /// Whole lines.
    pub headers: String,
    pub body: String,
}

/// `None` hangs up without an answer.
type Handler = dyn Fn(&Request) -> Option<Response> + Send + Sync;

impl Mock {
    pub fn new(handler: impl Fn(&Request) -> Option<Response> + Send + Sync + 'static) -> Mock {
        Mock::start(None, Arc::new(handler))
    }

    pub fn start(tls: Option<Arc<rustls::ServerConfig>>, handler: Arc<Handler>) -> Mock {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let scheme = if tls.is_some() { "https" } else { "http" };
        let mock =
            Mock { origin: format!("{scheme}://{}", listener.local_addr().unwrap()), seen: Arc::default() };
        let seen = mock.seen.clone();
        thread::spawn(move || {
            for stream in listener.incoming().flatten() {
                let (tls, handler, seen) = (tls.clone(), handler.clone(), seen.clone());
                thread::spawn(move || match tls.map(|tls| rustls::ServerConnection::new(tls).unwrap()) {
                    Some(session) => serve(rustls::StreamOwned::new(session, stream), &*handler, &seen),
                    None => serve(stream, &*handler, &seen),
                });
            }
        });
        mock
    }

    /// The requests since the last call.
    pub fn take(&self) -> Vec<Request> {
        std::mem::take(&mut self.seen.lock())
    }

    /// The same, as [`Request::deed`] puts them.
    pub fn deeds(&self) -> Vec<String> {
        self.take().iter().map(Request::deed).collect()
    }

    pub fn count(&self) -> usize {
        self.seen.lock().len()
    }
}

fn serve(stream: impl Read + Write, handler: &Handler, seen: &Mutex<Vec<Request>>) -> Option<()> {
    let mut stream = BufReader::new(stream);
    loop {
        let mut lines = stream.by_ref().lines().map_while(Result::ok).take_while(|line| !line.is_empty());
        let first = lines.next()?;
        let (method, target) =
            first.split_once(' ').and_then(|(method, rest)| Some((method, rest.split(' ').next()?)))?;
        let (method, target) = (method.to_owned(), target.to_owned());
        let header =
            |line: String| line.split_once(": ").map(|(name, value)| (name.to_lowercase(), value.into()));
        let headers: BTreeMap<String, String> = lines.filter_map(header).collect();
        let mut body = vec![0; headers.get("content-length").map_or(Ok(0), |length| length.parse()).ok()?];
        stream.read_exact(&mut body).ok()?;
        let request = Request { method, target, headers, body: String::from_utf8(body).unwrap() };
        // When the relay asks for the kind of its upstream is no test's concern.
        seen.lock().extend(Some(request.clone()).filter(|request| !request.target.ends_with("/metadata")));
        let Response { status, headers, body } = handler(&request)?;
        let response =
            format!("HTTP/1.1 {status} -\r\ncontent-length: {}\r\n{headers}\r\n{body}", body.len());
        stream.get_mut().write_all(response.as_bytes()).and_then(|()| stream.get_mut().flush()).ok()?;
    }
}

impl Request {
    /// Such as `replace 02/01=3`, or `delete`.
    pub fn deed(&self) -> String {
        if self.method != "PATCH" {
            return self.method.clone();
        }
        let deed = |operation: &Value| {
            let parts = &operation["part"];
            let kind = parts[0]["valueString"].as_str().unwrap();
            parts.get(2).map_or(kind.into(), |value| format!("{kind} {}", counts(&value["part"][0])))
        };
        self.operations().as_array().unwrap().iter().map(deed).collect::<Vec<_>>().join(", ")
    }

    pub fn path(&self) -> String {
        self.operations()[0]["part"][1]["valueString"].as_str().unwrap().replace(CAPACITY, "capacity")
    }

    pub fn header(&self, name: &str) -> &str {
        self.headers.get(name).map_or("", String::as_str)
    }

    pub fn forward(&self, to: &Client) -> Option<Response> {
        let reply = to.try_send(&self.method, &self.target, &self.body).ok()?;
        answer(reply.status, reply.text())
    }

    fn operations(&self) -> Value {
        serde_json::from_str::<Value>(&self.body).unwrap()["parameter"].take()
    }
}

pub fn answer(status: u16, body: impl ToString) -> Option<Response> {
    Some(Response { status, headers: String::new(), body: body.to_string() })
}

pub fn accept() -> Option<Response> {
    answer(200, json!({"resourceType": "Location"}))
}

pub fn refuse(status: u16, words: &str) -> Option<Response> {
    let issue = json!({"severity": "error", "code": "business-rule", "diagnostics": words});
    answer(status, json!({"resourceType": "OperationOutcome", "issue": [issue]}))
}
