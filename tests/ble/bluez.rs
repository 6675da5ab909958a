//! A fake BlueZ with just enough for btleplug, and an emulated sign behind each device.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use dbus::arg::{PropMap, RefArg, Variant};
use dbus::blocking::Connection;
use dbus::message::MessageType;
use dbus::{Message, Path};
use signwright::Emulator;

const ADAPTER: &str = "/org/bluez/hci0";

pub struct Device {
    pub address: &'static str,
    pub name: &'static str,
    pub maker_data: Vec<u8>,
    pub mtu: Option<u16>,
    pub sign: Emulator,
    pub connected: bool,
    pub notifying: bool,
    pub longest_write: usize,
    /// The connection drops after this many more writes.
    pub drop_at: Option<usize>,
}

impl Device {
    fn path(&self) -> String {
        format!("{ADAPTER}/dev_{}", self.address.replace(':', "_"))
    }

    fn properties(&self, below: &str) -> PropMap {
        let uuid = |short: &str| value(format!("0000{short}-0000-1000-8000-00805f9b34fb"));
        match below {
            "" => {
                let maker_data = HashMap::from([(0xDF7D_u16, value(self.maker_data.clone()))]);
                let texts = [
                    ("Address", self.address),
                    ("AddressType", "public"),
                    ("Name", self.name),
                ]
                .map(|(key, text)| (key, value(text.to_owned())));
                let unset = ["Paired", "Bonded", "Trusted", "Blocked", "LegacyPairing"]
                    .map(|key| (key, value(false)));
                let state =
                    ["Connected", "ServicesResolved"].map(|key| (key, value(self.connected)));
                map(texts
                    .into_iter()
                    .chain(unset)
                    .chain(state)
                    .chain([("ManufacturerData", value(maker_data))]))
            }
            "/service0001" => map([("UUID", uuid("fff0")), ("Primary", value(true))]),
            _ => {
                let flags = value(vec![
                    "write-without-response".to_owned(),
                    "notify".to_owned(),
                ]);
                map([("UUID", uuid("fff1")), ("Flags", flags)]
                    .into_iter()
                    .chain(self.mtu.map(|mtu| ("MTU", value(mtu)))))
            }
        }
    }

    /// Handles a write to the sign. Returns the reply to the call, and any notifications.
    fn write(&mut self, call: &Message) -> Vec<Message> {
        let (bytes, options): (Vec<u8>, PropMap) = call.read2().unwrap();
        self.drop_at = self.drop_at.and_then(|left| left.checked_sub(1));
        self.connected &= self.drop_at != Some(0);
        if !(self.connected && self.notifying && options["type"].as_str() == Some("command")) {
            return vec![call.error(&"org.bluez.Error.Failed".into(), c"Not connected")];
        }
        self.longest_write = self.longest_write.max(bytes.len());
        let notify = |bytes: &[u8]| {
            let signal = Message::signal(
                &call.path().unwrap(),
                &"org.freedesktop.DBus.Properties".into(),
                &"PropertiesChanged".into(),
            );
            signal.append3(
                "org.bluez.GattCharacteristic1",
                map([("Value", value(bytes.to_vec()))]),
                Vec::<String>::new(),
            )
        };
        [call.method_return()]
            .into_iter()
            .chain(self.sign.receive(&bytes).chunks(20).map(notify))
            .collect()
    }
}

fn value(value: impl RefArg + 'static) -> Variant<Box<dyn RefArg>> {
    Variant(Box::new(value))
}

fn map(entries: impl IntoIterator<Item = (&'static str, Variant<Box<dyn RefArg>>)>) -> PropMap {
    entries
        .into_iter()
        .map(|(key, value)| (key.to_owned(), value))
        .collect()
}

fn adapter() -> PropMap {
    let texts = [
        ("Address", "00:11:22:33:44:55"),
        ("AddressType", "public"),
        ("Name", "fake"),
        ("Alias", "fake"),
        ("Modalias", "usb:v1D6Bp0246d0542"),
    ];
    map(texts
        .map(|(key, text)| (key, value(text.to_owned())))
        .into_iter()
        .chain([("Powered", value(true)), ("Discovering", value(false))]))
}

fn answer(call: &Message, devices: &mut [Device]) -> Vec<Message> {
    let path = call.path().unwrap().to_string();
    let member = call.member().unwrap();
    let done = call.method_return();
    if &*member == "GetManagedObjects" {
        let object = |path: String, interface: &str, properties| {
            (
                Path::from(path),
                HashMap::from([(interface.to_owned(), properties)]),
            )
        };
        let objects = devices
            .iter()
            .map(|device| object(device.path(), "org.bluez.Device1", device.properties("")));
        return vec![
            done.append1(
                objects
                    .chain([object(ADAPTER.into(), "org.bluez.Adapter1", adapter())])
                    .collect::<HashMap<_, _>>(),
            ),
        ];
    }
    let Some(device) = devices
        .iter_mut()
        .find(|device| path.starts_with(&device.path()))
    else {
        return vec![done];
    };
    let below = &path[device.path().len()..];
    match &*member {
        "GetAll" => return vec![done.append1(device.properties(below))],
        "Get" => {
            return vec![
                done.append1(
                    device
                        .properties(below)
                        .remove(call.read2::<&str, &str>().unwrap().1)
                        .unwrap(),
                ),
            ];
        }
        "Introspect" => {
            let child = [
                ("", "<node name='service0001'/>"),
                ("/service0001", "<node name='char0002'/>"),
            ]
            .into_iter()
            .find(|(parent, _)| *parent == below);
            return vec![done.append1(format!(
                "<node>{}</node>",
                child.map_or("", |(_, child)| child)
            ))];
        }
        "WriteValue" => return device.write(call),
        "Connect" | "Disconnect" => {
            device.connected = &*member == "Connect";
            device.notifying = false;
        }
        "StartNotify" => device.notifying = true,
        other => panic!("the fake has no {other}"),
    }
    vec![done]
}

/// Serves the devices on the session bus until the process ends.
pub fn start(devices: Vec<Device>) -> Arc<Mutex<Vec<Device>>> {
    let bus = Connection::new_session().expect("run this test under dbus-run-session");
    bus.request_name("org.bluez", false, false, true).unwrap();
    let devices = Arc::new(Mutex::new(devices));
    let served = devices.clone();
    std::thread::spawn(move || {
        while let Ok(message) = bus.channel().blocking_pop_message(Duration::from_secs(1)) {
            for reply in message
                .filter(|call| call.msg_type() == MessageType::MethodCall)
                .iter()
                .flat_map(|call| answer(call, &mut served.lock().unwrap()))
            {
                bus.channel().send(reply).unwrap();
            }
        }
    });
    devices
}
