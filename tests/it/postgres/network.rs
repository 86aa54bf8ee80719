//! A TCP proxy between a gateway and its database, which can fail as a network does.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};

#[derive(Clone, Copy, PartialEq)]
pub enum State {
    Working,
    /// A connection that is used now carries nothing any more, and is not closed.
    Silent,
    /// New connections are closed at once.
    Down,
    /// The next COMMIT reaches the database, and its answer never comes back.
    CutAfterCommit,
}

pub struct Network {
    pub port: u16,
    state: Arc<Mutex<State>>,
    connections: Arc<AtomicUsize>,
}

impl Network {
    pub fn to(database_port: u16) -> Network {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let network = Network {
            port: listener.local_addr().unwrap().port(),
            state: Arc::new(State::Working.into()),
            connections: Arc::default(),
        };
        let (state, connections) = (network.state.clone(), network.connections.clone());
        std::thread::spawn(move || {
            for gateway in listener.incoming().flatten() {
                connections.fetch_add(1, Ordering::SeqCst);
                if *state.lock().unwrap() == State::Down {
                    continue;
                }
                let Ok(database) = TcpStream::connect(("127.0.0.1", database_port)) else { continue };
                for (from, to) in [(&gateway, &database), (&database, &gateway)] {
                    let (from, to, state) =
                        (from.try_clone().unwrap(), to.try_clone().unwrap(), state.clone());
                    to.set_nodelay(true).unwrap();
                    std::thread::spawn(move || carry(from, to, &state));
                }
            }
        });
        network
    }

    /// How many were ever opened.
    pub fn connections(&self) -> usize {
        self.connections.load(Ordering::SeqCst)
    }

    pub fn set(&self, state: State) {
        *self.state.lock().unwrap() = state;
    }
}

fn carry(mut from: TcpStream, mut to: TcpStream, state: &Mutex<State>) {
    let (mut buffer, mut is_lost) = ([0; 65536], false);
    while let Ok(length @ 1..) = from.read(&mut buffer) {
        let bytes = &buffer[..length];
        let mut state = state.lock().unwrap();
        is_lost |= *state == State::Silent;
        if *state == State::CutAfterCommit && bytes.windows(7).any(|word| word == b"COMMIT\0") {
            *state = State::Working;
            from.shutdown(Shutdown::Write).unwrap();
        }
        drop(state);
        if !is_lost && to.write_all(bytes).is_err() {
            break;
        }
    }
    if !is_lost {
        let _ = to.shutdown(Shutdown::Write);
    }
}
