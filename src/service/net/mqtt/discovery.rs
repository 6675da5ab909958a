//! Home Assistant's MQTT discovery, through which each sign appears there as a device.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::json;

use crate::site::Mqtt;

const CRC: crc::Crc<u32> = crc::Crc::<u32>::new(&crc::CRC_32_ISO_HDLC);

/// Returns each sign's id in Home Assistant, by the sign's name. A sign keeps its `known` id, since
/// automations refer to that.
///
/// A new id is the site's prefix and the sign's name, with `_` for any character but an ASCII
/// letter or a digit. A checksum of the true names is added if another sign has that id, as with
/// `door-1` and `door_1`, or if they are not ASCII, as with the prefixes `大厅` and `走廊`.
pub fn ids(
    site_prefix: &str,
    signs: &BTreeSet<String>,
    known: &BTreeMap<String, String>,
) -> BTreeMap<String, String> {
    let mut ids = known.clone();
    ids.retain(|sign, _| signs.contains(sign));
    let mut taken: BTreeSet<String> = ids.values().cloned().collect();
    // In this order `door_1` comes before `door-1`, and gets the id that is its own name.
    for sign in signs.iter().rev().filter(|sign| !known.contains_key(*sign)) {
        let names = format!("{site_prefix}/{sign}");
        let mut id = names.replace(|c: char| !c.is_ascii_alphanumeric(), "_");
        if taken.contains(&id) || !names.is_ascii() {
            id += &format!("_{:08x}", CRC.checksum(names.as_bytes()));
        }
        taken.insert(id.clone());
        ids.insert(sign.clone(), id);
    }
    ids
}

/// Returns the topics and payloads that announce a sign: as a light, as a target for notifications,
/// and as a button that hands it back to the scripts. There are none if discovery is off.
pub fn messages(settings: &Mqtt, sign: &str, id: &str) -> Vec<(String, String)> {
    let Some(discovery_prefix) = &settings.discovery else {
        return Vec::new();
    };
    let site_prefix = &settings.prefix;
    let sign_topic = format!("{site_prefix}/signs/{sign}");
    let light = json!({
        "name": null,
        "command_topic": format!("{sign_topic}/power"),
        "state_topic": format!("{sign_topic}/state"),
        "state_value_template": "{{ 'ON' if value_json.on else 'OFF' }}",
        "brightness_command_topic": format!("{sign_topic}/brightness"),
        "brightness_state_topic": format!("{sign_topic}/state"),
        "brightness_value_template": "{{ value_json.brightness | int(100) }}",
        "brightness_scale": 100,
    });
    let notify = json!({
        "name": "Message",
        "command_topic": format!("{sign_topic}/show"),
        "command_template": "{{ {'text': value} | to_json }}",
    });
    let button = json!({
        "name": "Resume",
        "command_topic": format!("{sign_topic}/clear"),
    });
    let availability = json!([
        { "topic": format!("{site_prefix}/status") },
        {
            "topic": format!("{sign_topic}/state"),
            "value_template": "{{ 'online' if value_json.connected else 'offline' }}",
        },
    ]);
    let entities = [("light", light), ("notify", notify), ("button", button)];
    let messages = entities.map(|(kind, mut config)| {
        config["unique_id"] = format!("{id}_{kind}").into();
        config["availability"] = availability.clone();
        config["availability_mode"] = "all".into();
        config["device"] = json!({ "identifiers": [id], "name": sign, "model": "Signwright" });
        (
            format!("{discovery_prefix}/{kind}/{id}/config"),
            config.to_string(),
        )
    });
    messages.into()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sign_keeps_its_id_and_only_one_that_could_be_shared_gets_a_checksum() {
        let ids_of = |prefix, signs: &[&str], known: &BTreeMap<String, String>| {
            ids(
                prefix,
                &signs.iter().map(|sign| sign.to_string()).collect(),
                known,
            )
        };
        let none = BTreeMap::new();
        // The checksums are those of Python's zlib.crc32.
        let both = ids_of("a/b", &["door-1", "door_1"], &none);
        assert_eq!(both["door-1"], "a_b_door_1_e61f0897");
        assert_eq!(both["door_1"], "a_b_door_1");
        assert_eq!(ids_of("大厅", &["hall"], &none)["hall"], "___hall_39ad0bb0");

        let first = ids_of("a/b", &["door-1"], &none);
        let later = ids_of("a/b", &["door-1", "door_1"], &first);
        assert_eq!(later["door_1"], "a_b_door_1_fb1613e3");
        assert_eq!(later["door-1"], "a_b_door_1");
    }
}
