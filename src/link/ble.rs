//! Bluetooth Low Energy: writes without response and notifications, on one characteristic.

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

use super::{Advertisement, Gatt, MAX_STALE_READS, PATIENCE, Transport};
use crate::base::sync::lock;

const SEARCH: Duration = Duration::from_secs(5);
const CONNECTING: Duration = Duration::from_secs(20);
/// What the protocol itself takes of each packet.
const OVERHEAD: usize = 3;
const LEAST_WRITE: usize = 20;

static RUNTIME: LazyLock<io::Result<Runtime>> = LazyLock::new(|| {
    Builder::new_multi_thread()
        .worker_threads(1)
        .thread_name("ble")
        .enable_all()
        .build()
});
/// Kept, since each manager holds a connection to the system for good. The lock also lets one search run at a time.
static MANAGER: Mutex<Option<Manager>> = Mutex::new(None);

fn run<T>(limit: Duration, work: impl Future<Output = btleplug::Result<T>>) -> io::Result<T> {
    let runtime = RUNTIME
        .as_ref()
        .map_err(|error| io::Error::other(error.to_string()))?;
    runtime
        .block_on(async { timeout(limit, work).await })?
        .map_err(io::Error::other)
}

/// Scans until `is_enough` or for `longest`, and returns all that is known to be around.
fn search(
    longest: Duration,
    is_enough: impl Fn(&Advertisement) -> bool,
) -> io::Result<Vec<(Advertisement, Peripheral)>> {
    let mut kept = lock(&MANAGER);
    let manager = kept
        .take()
        .map_or_else(|| run(PATIENCE, Manager::new()), Ok)?;
    let adapters = run(PATIENCE, kept.insert(manager).adapters())?;
    let adapter: &Adapter = adapters
        .first()
        .ok_or_else(|| io::Error::other("this host has no Bluetooth adapter"))?;
    run(longest + 2 * PATIENCE, async {
        let deadline = Instant::now() + longest;
        adapter.start_scan(ScanFilter::default()).await?;
        let found = loop {
            match survey(adapter).await {
                Ok(found)
                    if Instant::now() < deadline
                        && !found
                            .iter()
                            .any(|(advertisement, _)| is_enough(advertisement)) => {}
                outcome => break outcome,
            }
            sleep(Duration::from_millis(100)).await;
        };
        adapter.stop_scan().await.and(found)
    })
}

async fn survey(adapter: &Adapter) -> btleplug::Result<Vec<(Advertisement, Peripheral)>> {
    let mut found = Vec::new();
    for peripheral in adapter.peripherals().await? {
        // One that has just gone has no properties.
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
        found.push((
            Advertisement {
                address,
                name,
                maker_data,
            },
            peripheral,
        ));
    }
    found.sort_by(|a, b| a.0.address.cmp(&b.0.address));
    Ok(found)
}

pub fn scan(length: Duration) -> io::Result<Vec<Advertisement>> {
    Ok(search(length, |_| false)?
        .into_iter()
        .map(|(advertisement, _)| advertisement)
        .collect())
}

/// Disconnects when dropped: a sign takes one connection at a time.
struct Connection(Peripheral);

impl Drop for Connection {
    fn drop(&mut self) {
        _ = run(PATIENCE, self.0.disconnect());
    }
}

struct Ble {
    connection: Connection,
    advertisement: Advertisement,
    characteristic: Characteristic,
    /// Dropping it needs the runtime.
    notifications: Option<Pin<Box<dyn Stream<Item = ValueNotification> + Send>>>,
    write_size: usize,
}

impl Drop for Ble {
    fn drop(&mut self) {
        let _runtime = RUNTIME.as_ref().map(Runtime::enter);
        self.notifications = None;
    }
}

pub fn open(target: &str, gatt: Gatt) -> io::Result<Box<dyn Transport>> {
    let is_it = |found: &Advertisement| {
        [&found.address, &found.name]
            .iter()
            .any(|known| known.eq_ignore_ascii_case(target))
    };
    let mut found = search(SEARCH, is_it)?;
    found.retain(|(advertisement, _)| is_it(advertisement));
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
    let (advertisement, peripheral) = found
        .pop()
        .ok_or_else(|| io::Error::new(io::ErrorKind::NotFound, "it was not found"))?;
    let connection = Connection(peripheral);
    let peripheral = &connection.0;
    let (characteristic, notifications) = run(CONNECTING, async {
        peripheral.connect().await?;
        peripheral.discover_services().await?;
        let wanted = (
            uuid_from_u16(gatt.service),
            uuid_from_u16(gatt.characteristic),
        );
        let characteristic = peripheral
            .characteristics()
            .into_iter()
            .find(|found| (found.service_uuid, found.uuid) == wanted);
        let characteristic = characteristic.ok_or(btleplug::Error::NoSuchCharacteristic)?;
        let notifications = peripheral.notifications().await?;
        peripheral
            .subscribe(&characteristic)
            .await
            .map(|()| (characteristic, Some(notifications)))
    })?;
    let write_size = usize::from(peripheral.mtu())
        .saturating_sub(OVERHEAD)
        .clamp(LEAST_WRITE, gatt.longest_write);
    Ok(Box::new(Ble {
        connection,
        advertisement,
        characteristic,
        notifications,
        write_size,
    }))
}

impl Transport for Ble {
    fn send(&mut self, bytes: &[u8]) -> io::Result<()> {
        let write = |piece| {
            run(
                PATIENCE,
                self.connection
                    .0
                    .write(&self.characteristic, piece, WriteType::WithoutResponse),
            )
        };
        bytes.chunks(self.write_size).try_for_each(write)
    }

    fn receive(&mut self, wait: Duration) -> io::Result<Vec<u8>> {
        let (Some(notifications), peripheral) = (&mut self.notifications, &self.connection.0)
        else {
            return Ok(Vec::new());
        };
        run(wait + PATIENCE, async {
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
