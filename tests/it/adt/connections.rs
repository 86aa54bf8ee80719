//! Who may connect, and the limits of a connection.

use std::io::{BufReader, Read, Write};

use ror_gateway::limits::{ADT_CONNECTIONS, ADT_FRAME_BYTES, ADT_MESSAGE_BYTES};
use ror_gateway::tls;
use rustls::{ClientConfig, ClientConnection, RootCertStore, StreamOwned};

use super::*;
use crate::access::connections::{authority, file};
use crate::support::mllp::exchange;

fn admission() -> String {
    movement("A01", "S1", "M1", "1100")
}

#[test]
fn an_address_that_is_not_listed_gets_no_answer() {
    for (allowed, answer, refused) in [("127.0.0.0/8", "AA", 0), ("192.0.2.1", "", 1)] {
        let settings = Settings::new(&format!("allow = ['{allowed}']"), "");
        let server = Server::with(&["--adt", &settings.path]);
        assert_eq!(Sender::connect(&feed_address(&server)).try_send(&admission()), answer);
        assert_eq!(server.read("/adt/gam")["refusedConnections"], refused);
    }
}

#[test]
fn mutual_tls_takes_only_the_senders_certificate() {
    let (ours, theirs) = (authority(), authority());
    let (cert, key, ca) = (file(&ours, "cert"), file(&ours, "key"), file(&theirs, "ca"));
    let settings =
        Settings::new(&format!("tls = {{ cert = '{cert}', key = '{key}', client_ca = '{ca}' }}"), "");
    let server = Server::with(&["--adt", &settings.path]);
    let answer_to = |identity: Option<&TempDir>| {
        let mut roots = RootCertStore::empty();
        roots.add_parsable_certificates(tls::certificates(file(&ours, "ca").as_ref()).unwrap());
        let builder = ClientConfig::builder_with_provider(tls::provider().into());
        let builder = builder.with_safe_default_protocol_versions().unwrap().with_root_certificates(roots);
        let config = match identity {
            None => builder.with_no_client_auth(),
            Some(own) => {
                let chain = tls::certificates(file(own, "cert").as_ref()).unwrap();
                builder
                    .with_client_auth_cert(chain, tls::private_key(file(own, "key").as_ref()).unwrap())
                    .unwrap()
            }
        };
        let connection = ClientConnection::new(config.into(), "127.0.0.1".try_into().unwrap()).unwrap();
        let socket = Sender::connect(&feed_address(&server)).0.into_inner();
        exchange(&mut BufReader::new(StreamOwned::new(connection, socket)), &admission())
    };
    assert_eq!([Some(&theirs), Some(&ours), None].map(answer_to), ["AA", "", ""]);
    assert_eq!(Sender::connect(&feed_address(&server)).try_send(&admission()), "");
    assert_eq!(server.read("/adt/gam")["lastRefusedConnection"]["code"], "adt-handshake-failed");
}

#[test]
fn a_large_message_is_refused_and_an_endless_one_cut_off() {
    let (server, _settings) = hospital();
    let mut sender = Sender::connect(&feed_address(&server));
    assert_eq!(sender.try_send(&(admission() + &"x".repeat(ADT_MESSAGE_BYTES))), "AR");
    sender.send(&admission());
    assert_eq!(sender.try_send(&"x".repeat(2 * ADT_FRAME_BYTES)), "");
    let faults = &server.read("/adt/gam")["faults"];
    assert_eq!([&faults[0]["code"], &faults[1]["code"]], ["adt-message-too-large"; 2]);
}

#[test]
fn connections_that_are_left_open_lock_nobody_out() {
    let (server, _settings) = hospital();
    let address = feed_address(&server);
    let mut steady = Sender::connect(&address);
    steady.send(&admission());
    let mut idle: Vec<_> = (0..ADT_CONNECTIONS).map(|_| Sender::connect(&address)).collect();
    Sender::connect(&address).send(&admission());
    steady.send(&admission());
    assert_eq!(idle[0].0.read(&mut [0]).unwrap(), 0);
}

#[test]
fn whole_frames_are_applied_though_the_sender_has_left() {
    let (server, _settings) = hospital();
    let frame = |stay| format!("\x0b{}\x1c\r", movement("A01", &format!("S{stay}"), "M1", "1100"));
    let frames: String = (0..30).map(frame).collect();
    Sender::connect(&feed_address(&server)).0.into_inner().write_all(frames.as_bytes()).unwrap();
    settles_on(json!(30), || server.read("/adt/gam")["openStays"].clone());
}

#[test]
fn a_web_page_cannot_post_a_message() {
    let (server, _settings) = hospital();
    let mut socket = Sender::connect(&feed_address(&server)).0.into_inner();
    socket.write_all(format!("POST / HTTP/1.1\r\n\r\n\x0b{}\x1c\r", admission()).as_bytes()).unwrap();
    assert_eq!(socket.read(&mut [0]).unwrap_or(0), 0);
    assert_eq!(server.read("/adt/gam")["lastMessage"], Value::Null);
}
