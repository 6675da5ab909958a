//! What a site's tests can do with an emulated device.

use crate::base::spelling;
use crate::base::value::Value;
use crate::device::DeviceConfig;
use crate::simulation::Simulation;

/// Answers one call on `device(name)`. `call` is a command for the emulator, or `look`.
pub fn answer(
    simulation: &mut Simulation,
    name: &str,
    call: &str,
    argument: &Value,
) -> Result<Value, String> {
    let devices = &mut simulation.devices;
    let Some(simulated) = devices.by_name.get(name) else {
        let known = devices.by_name.keys().map(String::as_str);
        return Err(spelling::unknown("device", name, known));
    };
    if call != "look" {
        return devices.command(name, call, argument, simulation.now.steady);
    }
    let emulator = &simulated.emulator;
    let history = || Value::List(emulator.history().into_iter().map(Value::Bytes).collect());
    Ok(match simulated.device.config {
        DeviceConfig::Raw(_) => Value::map([("sent", history())]),
        DeviceConfig::Modbus(_) => Value::map([]),
        DeviceConfig::Escpos(_) => {
            let printed = simulated.printed.iter().cloned().map(Value::Text);
            let picture = emulator
                .last_ticket()
                .map(|ticket| ticket.to_string().replace('R', "#"));
            Value::map([
                ("printed", Value::List(printed.collect())),
                ("picture", Value::Text(picture.unwrap_or_default())),
            ])
        }
        DeviceConfig::Speaker(_) => Value::map([("played", history())]),
    })
}
