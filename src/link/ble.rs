//! A Bluetooth Low Energy link. It uses one characteristic, which it writes without response, and
//! whose notifications are the sign's replies.

use std::io;
use std::pin::Pin;
use std::sync::{LazyLock, Mutex};
use std::time::Duration;

use btleplug::api::bleuuid::uuid_from_u16;
use btleplug::api::{
    Central, Characteristic, Manager as _, Peripheral as _, ScanFilter, ValueNotification,
    WriteType,
};
use btleplug::platform::{Adapter, Manager, Peripheral};
use futures_util::{FutureExt, Stream, StreamExt};
use tokio::runtime::{Builder, Runtime};
use tokio::time::{Instant, sleep, timeout};

use super::{Advertisement, Gatt, IO_TIMEOUT, MAX_STALE_READS, Transport};
use crate::base::sync::lock;

const SEARCH_TIMEOUT: Duration = Duration::from_secs(5);
const SEARCH_POLL_INTERVAL: Duration = Duration::from_millis(100);
const CONNECT_TIMEOUT: Duration = Duration::from_secs(20);
/// The bytes of each packet that Bluetooth's own attribute protocol takes.
const ATT_HEADER_SIZE: usize = 3;
/// Every BLE device accepts a write of this many bytes.
const MIN_WRITE_SIZE: usize = 20;

/// The runtime on which the asynchronous Bluetooth library runs.
static RUNTIME: LazyLock<io::Result<Runtime>> = LazyLock::new(|| {
    Builder::new_multi_thread()
        .worker_threads(1)
        .thread_name("ble")
        .enable_all()
        .build()
});
/// There is only one manager, because each keeps a connection to the operating system open for
/// ever. Its lock also ensures that only one search runs at a time.
static MANAGER: Mutex<Option<Manager>> = Mutex::new(None);

/// Blocks until `work` is done, or fails after `limit`.
fn block_on<T>(limit: Duration, work: impl Future<Output = btleplug::Result<T>>) -> io::Result<T> {
    let runtime = RUNTIME
        .as_ref()
        .map_err(|error| io::Error::other(error.to_string()))?;
    runtime
        .block_on(async { timeout(limit, work).await })?
        .map_err(io::Error::other)
}

/// Scans until a device `is_wanted`, or for `limit` at most. Returns all the devices that are then
/// known, wanted or not.
fn search(
    limit: Duration,
    is_wanted: impl Fn(&Advertisement) -> bool,
) -> io::Result<Vec<(Advertisement, Peripheral)>> {
    let mut guard = lock(&MANAGER);
    let manager = match &mut *guard {
        Some(manager) => manager,
        empty => empty.insert(block_on(IO_TIMEOUT, Manager::new())?),
    };
    let adapters = block_on(IO_TIMEOUT, manager.adapters())?;
    let adapter: &Adapter = adapters
        .first()
        .ok_or_else(|| io::Error::other("this host has no Bluetooth adapter"))?;
    block_on(limit + 2 * IO_TIMEOUT, async {
        let deadline = Instant::now() + limit;
        adapter.start_scan(ScanFilter::default()).await?;
        let mut outcome = known_devices(adapter).await;
        while let Ok(devices) = &outcome
            && Instant::now() < deadline
            && !devices.iter().any(|(found, _)| is_wanted(found))
        {
            sleep(SEARCH_POLL_INTERVAL).await;
            outcome = known_devices(adapter).await;
        }
        adapter.stop_scan().await?;
        outcome
    })
}

/// Returns the devices that the adapter has seen, sorted by address.
async fn known_devices(adapter: &Adapter) -> btleplug::Result<Vec<(Advertisement, Peripheral)>> {
    let mut found = Vec::new();
    for peripheral in adapter.peripherals().await? {
        // A device that has just gone out of range has no properties.
        let Ok(Some(properties)) = peripheral.properties().await else {
            continue;
        };
        // macOS hides addresses behind ids of its own.
        let address = if properties.address == Default::default() {
            peripheral.id().to_string()
        } else {
            properties.address.to_string()
        };
        let name = properties
            .advertisement_name
            .or(properties.local_name)
            .unwrap_or_default();
        let maker_data = properties
            .manufacturer_data
            .into_values()
            .max_by_key(Vec::len)
            .unwrap_or_default();
        let advertisement = Advertisement {
            address,
            name,
            maker_data,
        };
        found.push((advertisement, peripheral));
    }
    found.sort_by(|a, b| a.0.address.cmp(&b.0.address));
    Ok(found)
}

/// Scans for `length`, and returns the advertisements of all the devices in range.
pub fn scan(length: Duration) -> io::Result<Vec<Advertisement>> {
    Ok(search(length, |_| false)?
        .into_iter()
        .map(|(advertisement, _)| advertisement)
        .collect())
}

/// A guard that disconnects when it is dropped, because a sign takes only one connection at a time.
struct Connection(Peripheral);

impl Drop for Connection {
    fn drop(&mut self) {
        _ = block_on(IO_TIMEOUT, self.0.disconnect());
    }
}

/// An open link to one sign.
struct Ble {
    connection: Connection,
    advertisement: Advertisement,
    characteristic: Characteristic,
    /// This is `None` only during `drop`, which must drop the stream inside the runtime.
    notifications: Option<Pin<Box<dyn Stream<Item = ValueNotification> + Send>>>,
    write_size: usize,
}

impl Drop for Ble {
    fn drop(&mut self) {
        let _runtime = RUNTIME.as_ref().map(Runtime::enter);
        self.notifications = None;
    }
}

/// Finds the one device whose name or address is `target`.
fn find(target: &str) -> io::Result<(Advertisement, Peripheral)> {
    let is_target = |found: &Advertisement| {
        found.address.eq_ignore_ascii_case(target) || found.name.eq_ignore_ascii_case(target)
    };
    let mut found = search(SEARCH_TIMEOUT, is_target)?;
    found.retain(|(advertisement, _)| is_target(advertisement));
    if found.len() > 1 {
        let addresses: Vec<&str> = found
            .iter()
            .map(|(advertisement, _)| advertisement.address.as_str())
            .collect();
        return Err(io::Error::other(format!(
            "several signs have that name, so use an address: {}",
            addresses.join(", ")
        )));
    }
    found
        .pop()
        .ok_or_else(|| io::Error::new(io::ErrorKind::NotFound, "it was not found"))
}

/// Connects to the sign whose name or address is `target`.
pub fn open(target: &str, gatt: Gatt) -> io::Result<Box<dyn Transport>> {
    let (advertisement, peripheral) = find(target)?;
    let connection = Connection(peripheral);
    let peripheral = &connection.0;
    let (characteristic, notifications) = block_on(CONNECT_TIMEOUT, async {
        peripheral.connect().await?;
        peripheral.discover_services().await?;
        let service_uuid = uuid_from_u16(gatt.service);
        let uuid = uuid_from_u16(gatt.characteristic);
        let characteristic = peripheral
            .characteristics()
            .into_iter()
            .find(|found| found.service_uuid == service_uuid && found.uuid == uuid)
            .ok_or(btleplug::Error::NoSuchCharacteristic)?;
        let notifications = peripheral.notifications().await?;
        peripheral.subscribe(&characteristic).await?;
        Ok((characteristic, notifications))
    })?;
    let write_size = usize::from(peripheral.mtu())
        .saturating_sub(ATT_HEADER_SIZE)
        .clamp(MIN_WRITE_SIZE, gatt.max_write_size);
    Ok(Box::new(Ble {
        connection,
        advertisement,
        characteristic,
        notifications: Some(notifications),
        write_size,
    }))
}

impl Transport for Ble {
    fn send(&mut self, bytes: &[u8]) -> io::Result<()> {
        let peripheral = &self.connection.0;
        for chunk in bytes.chunks(self.write_size) {
            let write = peripheral.write(&self.characteristic, chunk, WriteType::WithoutResponse);
            block_on(IO_TIMEOUT, write)?;
        }
        Ok(())
    }

    fn receive(&mut self, wait: Duration) -> io::Result<Vec<u8>> {
        let Some(notifications) = &mut self.notifications else {
            return Ok(Vec::new());
        };
        let peripheral = &self.connection.0;
        block_on(wait + IO_TIMEOUT, async {
            match timeout(wait, notifications.next()).await {
                Ok(Some(notification)) => Ok(notification.value),
                Err(_) if peripheral.is_connected().await? => Ok(Vec::new()),
                _ => Err(btleplug::Error::NotConnected),
            }
        })
    }

    fn discard(&mut self) -> io::Result<()> {
        let _runtime = RUNTIME.as_ref().map(Runtime::enter);
        if let Some(notifications) = &mut self.notifications {
            _ = notifications.take(MAX_STALE_READS).count().now_or_never();
        }
        Ok(())
    }

    fn advertisement(&self) -> Option<Advertisement> {
        Some(self.advertisement.clone())
    }
}
