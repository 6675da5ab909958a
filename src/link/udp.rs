//! UDP. Some cards answer to their own port number rather than to the sender's, so all signs on one port share a
//! local socket on that same port. Toward loopback an emulator holds the port, and any local one does.

use std::collections::BTreeMap;
use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, UdpSocket};
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use super::{Transport, drain, read_some};
use crate::base::sync::lock;

/// Datagrams kept for a sign that is not listening; more are dropped.
const BACKLOG: usize = 16;

/// By local address. A port stays bound for the life of the process.
static SHARED: Mutex<BTreeMap<SocketAddr, Arc<SharedPort>>> = Mutex::new(BTreeMap::new());

pub fn open(remote: SocketAddr) -> io::Result<Box<dyn Transport>> {
    let any: IpAddr = if remote.is_ipv4() {
        Ipv4Addr::UNSPECIFIED.into()
    } else {
        Ipv6Addr::UNSPECIFIED.into()
    };
    if !remote.ip().is_loopback() {
        // Where another program has the port, a card that answers the sender still works.
        if let Ok(port) = SharedPort::at(SocketAddr::new(any, remote.port())) {
            return Ok(Box::new(port.join(remote)));
        }
    }
    let socket = UdpSocket::bind((any, 0))?;
    if is_broadcast(remote.ip()) {
        socket.set_broadcast(true)?;
        return Ok(Box::new(Broadcast(socket, remote)));
    }
    socket.connect(remote)?;
    Ok(Box::new(socket))
}

/// For a directly cabled card, which answers from an address of its own. The subnet's mask is not known here.
fn is_broadcast(address: IpAddr) -> bool {
    matches!(address, IpAddr::V4(address) if address.octets()[3] == 255)
}

struct Broadcast(UdpSocket, SocketAddr);

impl Transport for Broadcast {
    fn send(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.0.send_to(bytes, self.1).map(drop)
    }

    fn receive(&mut self, wait: Duration) -> io::Result<Vec<u8>> {
        self.0.receive(wait)
    }

    fn discard(&mut self) -> io::Result<()> {
        self.0.discard()
    }
}

impl Transport for UdpSocket {
    fn send(&mut self, bytes: &[u8]) -> io::Result<()> {
        UdpSocket::send(self, bytes).map(drop)
    }

    fn receive(&mut self, wait: Duration) -> io::Result<Vec<u8>> {
        self.set_read_timeout(Some(wait))?;
        read_some(|buffer| self.recv(buffer), None)
    }

    fn discard(&mut self) -> io::Result<()> {
        self.set_nonblocking(true)?;
        drain(|buffer| self.recv(buffer), None)?;
        self.set_nonblocking(false)
    }
}

struct SharedPort {
    socket: UdpSocket,
    members: Mutex<BTreeMap<IpAddr, SyncSender<Vec<u8>>>>,
}

impl SharedPort {
    fn at(local: SocketAddr) -> io::Result<Arc<Self>> {
        let mut ports = lock(&SHARED);
        if let Some(port) = ports.get(&local) {
            return Ok(port.clone());
        }
        let port = Arc::new(Self {
            socket: UdpSocket::bind(local)?,
            members: Mutex::default(),
        });
        port.socket.set_broadcast(local.is_ipv4())?;
        let reader = port.clone();
        std::thread::Builder::new()
            .name(format!("udp {}", local.port()))
            .spawn(move || reader.deliver())?;
        ports.insert(local, port.clone());
        Ok(port)
    }

    fn deliver(&self) {
        let mut buffer = [0; 2048];
        loop {
            match self.socket.recv_from(&mut buffer) {
                Ok((count, sender)) => {
                    let members = lock(&self.members);
                    let listening_to_all = || {
                        members
                            .iter()
                            .find(|(address, _)| is_broadcast(**address))
                            .map(|(_, member)| member)
                    };
                    if let Some(member) = members.get(&sender.ip()).or_else(listening_to_all) {
                        _ = member.try_send(buffer[..count].to_vec());
                    }
                }
                // Windows reports an unreachable sign here. The pause keeps a lasting error from spinning.
                Err(_) => std::thread::sleep(Duration::from_millis(1)),
            }
        }
    }

    fn join(self: Arc<Self>, remote: SocketAddr) -> Member {
        let (sender, inbox) = sync_channel(BACKLOG);
        lock(&self.members).insert(remote.ip(), sender);
        Member {
            port: self,
            remote,
            inbox,
        }
    }
}

struct Member {
    port: Arc<SharedPort>,
    remote: SocketAddr,
    inbox: Receiver<Vec<u8>>,
}

impl Transport for Member {
    fn send(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.port.socket.send_to(bytes, self.remote).map(drop)
    }

    fn receive(&mut self, wait: Duration) -> io::Result<Vec<u8>> {
        match self.inbox.recv_timeout(wait) {
            Err(std::sync::mpsc::RecvTimeoutError::Disconnected) => {
                Err(io::Error::other("another sign has this IP address"))
            }
            received => Ok(received.unwrap_or_default()),
        }
    }

    fn discard(&mut self) -> io::Result<()> {
        self.inbox.try_iter().take(BACKLOG).for_each(drop);
        Ok(())
    }
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use super::*;

    #[test]
    fn cards_on_one_port_each_get_their_own_replies() {
        let host = SharedPort::at("127.0.0.1:0".parse().unwrap()).unwrap();
        let local = host.socket.local_addr().unwrap();
        let cards =
            ["127.0.0.2", "127.0.0.3"].map(|ip| UdpSocket::bind((ip, local.port())).unwrap());
        let mut members = cards
            .each_ref()
            .map(|card| host.clone().join(card.local_addr().unwrap()));

        members[0].send(b"ask").unwrap();
        assert_eq!(cards[0].recv_from(&mut [0; 8]).unwrap(), (3, local));
        UdpSocket::bind("127.0.0.4:0")
            .unwrap()
            .send_to(b"stranger", local)
            .unwrap();
        cards[1].send_to(b"second", local).unwrap();
        cards[0].send_to(b"first", local).unwrap();
        let replies = members
            .each_mut()
            .map(|member| member.receive(Duration::from_secs(10)).unwrap());
        assert_eq!(replies, [b"first".to_vec(), b"second".to_vec()]);

        let mut cabled = host
            .clone()
            .join(SocketAddr::from(([127, 255, 255, 255], local.port())));
        UdpSocket::bind("127.0.0.5:0")
            .unwrap()
            .send_to(b"anyone", local)
            .unwrap();
        assert_eq!(cabled.receive(Duration::from_secs(10)).unwrap(), b"anyone");
    }
}
