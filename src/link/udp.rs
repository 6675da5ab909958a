//! A UDP link.
//!
//! Some controller cards reply to their own port number, and not to the port that the request came
//! from. All such signs that use one port number therefore share a local socket on that same port.
//! A sign on loopback is an emulator, which holds that port itself, so any free local port is used.

use std::collections::BTreeMap;
use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, UdpSocket};
use std::sync::mpsc::{Receiver, RecvTimeoutError, SyncSender, sync_channel};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use super::{Transport, drain, read_some};
use crate::base::sync::lock;

/// This many datagrams are kept for a sign that is not listening. Any more are dropped.
const MAX_QUEUED_DATAGRAMS: usize = 16;

/// The shared ports, by local address. Each stays bound for the life of the process.
static SHARED_PORTS: Mutex<BTreeMap<SocketAddr, Arc<SharedPort>>> = Mutex::new(BTreeMap::new());

/// Returns the local address that stands for all of this host's, of the same kind as `remote`.
fn any_address(remote: SocketAddr) -> IpAddr {
    if remote.is_ipv4() {
        Ipv4Addr::UNSPECIFIED.into()
    } else {
        Ipv6Addr::UNSPECIFIED.into()
    }
}

/// Returns the address that the host's routes choose for sending to `remote`.
pub fn source_address(remote: SocketAddr) -> io::Result<IpAddr> {
    let socket = UdpSocket::bind((any_address(remote), 0))?;
    socket.connect(remote)?;
    Ok(socket.local_addr()?.ip())
}

pub fn open(remote: SocketAddr, replies_to_own_port: bool) -> io::Result<Box<dyn Transport>> {
    let any = any_address(remote);
    if replies_to_own_port && !remote.ip().is_loopback() {
        // If another program has the port, a socket of our own still suits a card that replies to
        // the sender's port.
        if let Ok(port) = SharedPort::get_or_bind(SocketAddr::new(any, remote.port())) {
            return Ok(Box::new(port.link_to(remote)));
        }
    }
    if is_broadcast(remote.ip()) {
        return open_on_port(remote, 0);
    }
    let socket = UdpSocket::bind((any, 0))?;
    socket.connect(remote)?;
    Ok(Box::new(socket))
}

/// Opens a link from the host's `local_port`, which takes datagrams from any port of `remote`.
pub fn open_on_port(remote: SocketAddr, local_port: u16) -> io::Result<Box<dyn Transport>> {
    let socket = UdpSocket::bind((any_address(remote), local_port))?;
    if is_broadcast(remote.ip()) {
        socket.set_broadcast(true)?;
    }
    Ok(Box::new(UnconnectedLink { socket, remote }))
}

/// Guesses whether `address` is a broadcast address, since the subnet's mask is not known here.
fn is_broadcast(address: IpAddr) -> bool {
    matches!(address, IpAddr::V4(address) if address.octets()[3] == 255)
}

/// A link that accepts datagrams from any port of its peer. If it broadcasts, it accepts them from
/// any address, and so reaches a card that is cabled directly to the host.
struct UnconnectedLink {
    socket: UdpSocket,
    remote: SocketAddr,
}

impl Transport for UnconnectedLink {
    fn send(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.socket.send_to(bytes, self.remote).map(drop)
    }

    fn receive(&mut self, wait: Duration) -> io::Result<Vec<u8>> {
        self.socket.set_read_timeout(Some(wait))?;
        let peer = self.remote.ip();
        let receive_from_peer = |buffer: &mut [u8]| {
            let (count, sender) = self.socket.recv_from(buffer)?;
            let is_wanted = sender.ip() == peer || is_broadcast(peer);
            Ok(if is_wanted { count } else { 0 })
        };
        read_some(receive_from_peer, None)
    }

    fn discard(&mut self) -> io::Result<()> {
        self.socket.discard()
    }

    fn try_clone(&self) -> io::Result<Box<dyn Transport>> {
        Ok(Box::new(Self {
            socket: self.socket.try_clone()?,
            remote: self.remote,
        }))
    }
}

/// Windows reports a closed UDP port as a connection that has been reset.
fn closed_port_as_refusal(error: io::Error) -> io::Error {
    match error.kind() {
        io::ErrorKind::ConnectionReset => io::ErrorKind::ConnectionRefused.into(),
        _ => error,
    }
}

impl Transport for UdpSocket {
    fn send(&mut self, bytes: &[u8]) -> io::Result<()> {
        UdpSocket::send(self, bytes).map(drop)
    }

    fn receive(&mut self, wait: Duration) -> io::Result<Vec<u8>> {
        self.set_read_timeout(Some(wait))?;
        let datagram =
            read_some(|buffer| self.recv(buffer), None).map_err(closed_port_as_refusal)?;
        match datagram.is_empty() {
            // A system may note that the port is closed without ending the wait.
            true => self.take_error()?.map_or(Ok(datagram), Err),
            false => Ok(datagram),
        }
    }

    fn discard(&mut self) -> io::Result<()> {
        self.set_nonblocking(true)?;
        drain(|buffer| self.recv(buffer), None).map_err(closed_port_as_refusal)?;
        self.set_nonblocking(false)
    }

    fn try_clone(&self) -> io::Result<Box<dyn Transport>> {
        Ok(Box::new(UdpSocket::try_clone(self)?))
    }
}

/// A local socket that several signs share. Its thread passes each datagram to the link of the sign
/// that sent it.
struct SharedPort {
    socket: UdpSocket,
    /// The inbox of each link, by its sign's address.
    inboxes: Mutex<BTreeMap<IpAddr, SyncSender<Vec<u8>>>>,
}

impl SharedPort {
    fn get_or_bind(local: SocketAddr) -> io::Result<Arc<Self>> {
        let mut ports = lock(&SHARED_PORTS);
        if let Some(port) = ports.get(&local) {
            return Ok(port.clone());
        }
        let port = Arc::new(Self {
            socket: UdpSocket::bind(local)?,
            inboxes: Mutex::default(),
        });
        port.socket.set_broadcast(local.is_ipv4())?;
        let reader = port.clone();
        std::thread::Builder::new()
            .name(format!("udp {}", local.port()))
            .spawn(move || reader.receive_for_ever())?;
        ports.insert(local, port.clone());
        Ok(port)
    }

    fn receive_for_ever(&self) {
        let mut buffer = [0; 2048];
        loop {
            match self.socket.recv_from(&mut buffer) {
                Ok((count, sender)) => self.deliver(&buffer[..count], sender.ip()),
                // Windows reports an unreachable sign here. The pause keeps a lasting error from
                // using a whole core.
                Err(_) => std::thread::sleep(Duration::from_millis(1)),
            }
        }
    }

    /// Passes a datagram to the link for `sender`, or else to a link that broadcasts.
    fn deliver(&self, datagram: &[u8], sender: IpAddr) {
        let inboxes = lock(&self.inboxes);
        let inbox = inboxes.get(&sender).or_else(|| {
            let (_, inbox) = inboxes
                .iter()
                .find(|(address, _)| is_broadcast(**address))?;
            Some(inbox)
        });
        if let Some(inbox) = inbox {
            _ = inbox.try_send(datagram.to_vec());
        }
    }

    /// Opens a link to `remote`. Any earlier link to the same IP address stops receiving.
    fn link_to(self: Arc<Self>, remote: SocketAddr) -> SharedPortLink {
        let (sender, inbox) = sync_channel(MAX_QUEUED_DATAGRAMS);
        lock(&self.inboxes).insert(remote.ip(), sender);
        SharedPortLink {
            port: self,
            remote,
            inbox,
        }
    }
}

/// One sign's link through a [`SharedPort`].
struct SharedPortLink {
    port: Arc<SharedPort>,
    remote: SocketAddr,
    inbox: Receiver<Vec<u8>>,
}

impl Transport for SharedPortLink {
    fn send(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.port.socket.send_to(bytes, self.remote).map(drop)
    }

    fn receive(&mut self, wait: Duration) -> io::Result<Vec<u8>> {
        match self.inbox.recv_timeout(wait) {
            Ok(datagram) => Ok(datagram),
            Err(RecvTimeoutError::Timeout) => Ok(Vec::new()),
            Err(RecvTimeoutError::Disconnected) => {
                Err(io::Error::other("another sign has this IP address"))
            }
        }
    }

    fn discard(&mut self) -> io::Result<()> {
        for _stale in self.inbox.try_iter().take(MAX_QUEUED_DATAGRAMS) {}
        Ok(())
    }
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use super::*;

    #[test]
    fn cards_on_one_port_each_get_their_own_replies() {
        let host = SharedPort::get_or_bind("127.0.0.1:0".parse().unwrap()).unwrap();
        let local = host.socket.local_addr().unwrap();
        let cards =
            ["127.0.0.2", "127.0.0.3"].map(|ip| UdpSocket::bind((ip, local.port())).unwrap());
        let mut links = cards
            .each_ref()
            .map(|card| host.clone().link_to(card.local_addr().unwrap()));

        links[0].send(b"ask").unwrap();
        assert_eq!(cards[0].recv_from(&mut [0; 8]).unwrap(), (3, local));
        UdpSocket::bind("127.0.0.4:0")
            .unwrap()
            .send_to(b"stranger", local)
            .unwrap();
        cards[1].send_to(b"second", local).unwrap();
        cards[0].send_to(b"first", local).unwrap();
        let replies = links
            .each_mut()
            .map(|link| link.receive(Duration::from_secs(10)).unwrap());
        assert_eq!(replies, [b"first".to_vec(), b"second".to_vec()]);

        let mut cabled = host
            .clone()
            .link_to(SocketAddr::from(([127, 255, 255, 255], local.port())));
        UdpSocket::bind("127.0.0.5:0")
            .unwrap()
            .send_to(b"anyone", local)
            .unwrap();
        assert_eq!(cabled.receive(Duration::from_secs(10)).unwrap(), b"anyone");
    }
}
