//! The socket of a feed. A feed has few connections, and each waits for the disk, so each has a thread.

use std::io::{self, Read, Write};
use std::net::{IpAddr, Shutdown, SocketAddr, TcpListener, TcpStream};
use std::sync::atomic::{AtomicI64, Ordering};
use std::sync::{Arc, Weak};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use rustls::{ServerConfig, ServerConnection, StreamOwned};

use super::fault::Fault;
use super::mllp::{Deframer, Piece};
use super::{AdtFeed, Seconds};
use crate::issue::{Message, catalogue};
use crate::limits::ADT_CONNECTIONS;

/// Long, since some senders lose a message when an idle connection is closed.
const IDLE_TIMEOUT: Duration = Duration::from_secs(24 * 3600);
const FRAME_TIMEOUT: Duration = Duration::from_secs(60);
/// For each step of a TLS handshake, and for a sender that does not read its answers.
const PEER_TIMEOUT: Duration = Duration::from_secs(10);
const PAUSE_AFTER_ERROR: Duration = Duration::from_millis(100);
const LOG_REFUSALS_EVERY: Seconds = 60;

/// A bound socket. Senders that connect before [`Listener::serve`] wait in its backlog.
pub struct Listener {
    socket: TcpListener,
    tls: Option<Arc<ServerConfig>>,
}

/// Kept in memory alone, so that a stranger cannot make us write.
#[derive(Default)]
pub struct RefusedConnections {
    /// How many, and the time and reason of the last.
    pub seen: Mutex<(u64, Option<(Seconds, Message)>)>,
    logged: AtomicI64,
}

/// Dropping it closes the connection, and waits for the message under way.
struct Connection {
    /// Its thread owns it. Only a real close, and no shutdown, stops a sender that is still writing.
    socket: Weak<TcpStream>,
    /// When it last brought a frame.
    last_frame: Arc<Mutex<Option<Instant>>>,
    thread: Option<JoinHandle<()>>,
}

/// A socket whose writes never fail. A sender that leaves without its answers may never send again, so the
/// frames that it did send must all be applied.
struct Peer<'a>(&'a TcpStream);

impl Listener {
    pub fn bind(address: SocketAddr, tls: Option<ServerConfig>) -> io::Result<Listener> {
        let socket = TcpListener::bind(address)?;
        socket.set_nonblocking(true)?;
        Ok(Listener { socket, tls: tls.map(Arc::new) })
    }

    pub fn address(&self) -> io::Result<SocketAddr> {
        self.socket.local_addr()
    }

    /// Serves on the current Tokio runtime, until that ends.
    pub fn serve(self, feed: Arc<AdtFeed>) -> io::Result<()> {
        let (socket, tls) = (tokio::net::TcpListener::from_std(self.socket)?, self.tls);
        tracing::info!(feed = feed.settings.name, address = %feed.address, "listening for admissions");
        tokio::spawn(async move {
            let mut connections = Vec::new();
            loop {
                let accepted = socket.accept().await.and_then(|(stream, peer)| {
                    let peer = peer.ip().to_canonical();
                    if feed.settings.admits(peer) {
                        make_room(&mut connections);
                        connections.push(Connection::start(
                            feed.clone(),
                            stream.into_std()?,
                            peer,
                            tls.clone(),
                        )?);
                    } else {
                        feed.refuse_connection(catalogue::adt_address_not_allowed(peer));
                    }
                    Ok(())
                });
                if let Err(error) = accepted {
                    tracing::warn!(feed = feed.settings.name, %error, "a connection could not be accepted");
                    tokio::time::sleep(PAUSE_AFTER_ERROR).await;
                }
            }
        });
        Ok(())
    }
}

/// A sender that leaves connections open must not lock itself out. So at the limit one is closed: the
/// oldest that never brought a frame, or else the one that has been idle longest.
fn make_room(connections: &mut Vec<Connection>) {
    connections.retain(|connection| connection.thread.as_ref().is_some_and(|thread| !thread.is_finished()));
    if connections.len() >= ADT_CONNECTIONS
        && let Some(idlest) =
            (0..connections.len()).min_by_key(|&index| *connections[index].last_frame.lock())
    {
        // Its thread ends by itself, and may be waiting for the store.
        connections.remove(idlest).thread.take();
    }
}

impl Connection {
    fn start(
        feed: Arc<AdtFeed>,
        socket: TcpStream,
        peer: IpAddr,
        tls: Option<Arc<ServerConfig>>,
    ) -> io::Result<Connection> {
        socket.set_nonblocking(false)?;
        socket.set_nodelay(true)?;
        socket.set_read_timeout(Some(PEER_TIMEOUT))?;
        socket.set_write_timeout(Some(PEER_TIMEOUT))?;
        let (socket, last_frame) = (Arc::new(socket), Arc::<Mutex<Option<Instant>>>::default());
        let handle = Arc::downgrade(&socket);
        let work = {
            let last_frame = last_frame.clone();
            move || {
                // A connection that breaks is the sender's to open again.
                let _ = match tls.map(|tls| handshake(tls, &socket)) {
                    None => converse(&feed, &mut Peer(&socket), &socket, &last_frame),
                    Some(Ok(mut stream)) => converse(&feed, &mut stream, &socket, &last_frame),
                    // A load balancer's check connects and leaves.
                    Some(Err(error)) if error.kind() == io::ErrorKind::UnexpectedEof => Ok(()),
                    Some(Err(error)) => {
                        feed.refuse_connection(catalogue::adt_handshake_failed(peer, error));
                        Ok(())
                    }
                };
            }
        };
        let thread = std::thread::Builder::new().name("adt-connection".into()).spawn(work)?;
        Ok(Connection { socket: handle, last_frame, thread: Some(thread) })
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        // An answer that is cut off here makes the sender repeat its message, which does no harm.
        if let Some(socket) = self.socket.upgrade() {
            let _ = socket.shutdown(Shutdown::Both);
        }
        if let Some(thread) = self.thread.take() {
            let _ = thread.join();
        }
    }
}

impl Read for Peer<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer)
    }
}

impl Write for Peer<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.0.write_all(bytes).is_err() {
            // What has arrived can still be read, and then the connection ends.
            let _ = self.0.shutdown(Shutdown::Both);
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

fn handshake(
    tls: Arc<ServerConfig>,
    mut socket: &TcpStream,
) -> io::Result<StreamOwned<ServerConnection, Peer<'_>>> {
    let mut connection = ServerConnection::new(tls).map_err(io::Error::other)?;
    while connection.is_handshaking() {
        if connection.complete_io(&mut socket)? == (0, 0) {
            return Err(io::ErrorKind::TimedOut.into());
        }
    }
    Ok(StreamOwned::new(connection, Peer(socket)))
}

/// Answers each frame in turn, until the connection is to be closed.
fn converse(
    feed: &AdtFeed,
    stream: &mut (impl Read + Write),
    socket: &TcpStream,
    last_frame: &Mutex<Option<Instant>>,
) -> io::Result<()> {
    let (mut deframer, mut buffer) = (Deframer::default(), vec![0; 16 * 1024]);
    let mut deadline = Instant::now() + IDLE_TIMEOUT;
    let receive = |piece: &Piece| {
        // Engines drop a message that is refused, and send again one that is not answered.
        feed.receive(piece).map_err(|error| {
            tracing::error!(feed = feed.settings.name, %error, "a message was not stored, so it gets no answer");
            io::Error::other(error)
        })
    };
    while !deframer.is_endless()
        && let Some(left) = deadline.checked_duration_since(Instant::now()).filter(|left| !left.is_zero())
    {
        socket.set_read_timeout(Some(left))?;
        let length = match stream.read(&mut buffer) {
            Ok(length @ 1..) => length,
            Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
            _ => break,
        };
        let mut is_same_frame = deframer.is_in_a_frame();
        // A web page can post to a loopback port, with a frame as its body.
        if !is_same_frame && buffer[..length].starts_with(b"POST ") {
            break;
        }
        for piece in deframer.push(&buffer[..length]) {
            is_same_frame = false;
            *last_frame.lock() = Some(Instant::now());
            stream.write_all(&receive(&piece)?)?;
            stream.flush()?;
        }
        if !is_same_frame {
            deadline = Instant::now() + if deframer.is_in_a_frame() { FRAME_TIMEOUT } else { IDLE_TIMEOUT };
        }
    }
    if deframer.is_in_a_frame() {
        receive(&Piece::Lost(if deframer.is_endless() { Fault::TooLarge } else { Fault::Unfinished }))?;
    }
    Ok(())
}

impl AdtFeed {
    fn refuse_connection(&self, reason: Message) {
        let (RefusedConnections { seen, logged }, now) = (&self.refused_connections, self.now());
        if now - logged.load(Ordering::Relaxed) >= LOG_REFUSALS_EVERY {
            logged.store(now, Ordering::Relaxed);
            tracing::warn!(feed = self.settings.name, %reason, "a connection was refused");
        }
        let mut seen = seen.lock();
        *seen = (seen.0 + 1, Some((now, reason)));
    }
}
