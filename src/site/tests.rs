use super::*;

const HALL: &str = "[signs.hall]\ndriver = \"cl3000\"\nlink = \"serial:COM4\"\nbaud = 9600\nwidth = 64\nheight = 16\n";

fn parse(text: &str) -> Result<Site, String> {
    Site::parse(Ok(text.into()), &|name| {
        (name == "PORT").then(|| "COM7".into())
    })
    .map_err(|problem| problem.to_string())
}

#[test]
fn each_mistake_has_its_line_and_a_way_out() {
    for (from, to, message) in [
        (
            "width",
            "widht",
            "5: [signs.hall] unknown option \"widht\"; did you mean \"width\"?",
        ),
        (
            "cl3000",
            "cl300",
            "2: [signs.hall] driver: unknown driver \"cl300\"; did you mean \"cl3000\"?",
        ),
        (
            "driver",
            "drvier",
            "2: [signs.hall] unknown option \"drvier\"; did you mean \"driver\"?",
        ),
        (
            "64",
            "0",
            "5: [signs.hall] width: expected a whole number from 1 to 4096, got 0",
        ),
        (
            "64",
            "\"64\"",
            "5: [signs.hall] width: expected a whole number from 1 to 4096, got \"64\"",
        ),
        ("height = 16\n", "", "1: [signs.hall] height is missing"),
        (
            "baud = 9600\n",
            "",
            "1: [signs.hall] baud is missing: set it to the rate that the sign is set to",
        ),
        (
            "9600",
            "300",
            "4: [signs.hall] baud: expected a whole number from 2400 to 115200, got 300",
        ),
        (
            "serial:",
            "seriel:",
            "3: [signs.hall] link: unknown kind of link \"seriel\"; did you mean \"serial\"?",
        ),
        (
            "COM4",
            "${PROT}",
            "3: link: the environment variable PROT is not set",
        ),
        (
            "[signs.",
            "[sign.",
            "1: unknown option \"sign\"; did you mean \"signs\"?",
        ),
        (
            "16\n",
            "16\ncolors = \"rgb\"",
            "7: [signs.hall] colors: a cl3000 has mono or red-green, not \"rgb\"",
        ),
        (
            "[signs",
            "timezone = \"Europe/Berln\"\n[signs",
            "1: timezone: unknown time zone \"Europe/Berln\"; did you mean \"Europe/Berlin\"?",
        ),
    ] {
        assert_eq!(
            parse(&HALL.replace(from, to)).err(),
            Some(format!("site.toml:{message}"))
        );
    }
}

#[test]
fn what_a_family_lacks_is_named() {
    for (table, message) in [
        (
            "driver = 'lcy'\nlink = 'emulator'\nwidth = 44",
            "width: it is 48 on every lcy, not 44; leave it out",
        ),
        (
            "driver = 'lcy'\nlink = 'emulator'\naddress = 1",
            "address: the driver lcy has no such setting",
        ),
        (
            "driver = 'lcy'\nlink = 'udp://localhost:1'",
            "link: this kind of sign has no UDP",
        ),
        (
            "driver = 'bx5q'\nlink = 'serial:COM1'",
            "link: a bx5q has no serial port",
        ),
        (
            "driver = 'bx5q'\nlink = 'emulator'\nwidth = 256\nheight = 128",
            "one 256x128 rgb page takes 65612 bytes, past the limit of 64512",
        ),
        (
            "driver = 'lcy'\nlink = 'serial:a'\n[signs.b]\ndriver = 'lcy'\nlink = 'serial:a'",
            "only signs that each have an address can share",
        ),
        (
            "driver = 'lcy'\nlink = 'emulator'\ntimezone = 'UTC'",
            "move it to the top of the file",
        ),
    ] {
        let error = parse(&format!("[signs.a]\n{table}")).err().unwrap();
        assert!(error.contains(message), "{error}");
    }
}

#[test]
fn a_syntax_error_has_its_line() {
    assert!(
        parse(&HALL.replace("\"cl3000\"", "cl3000"))
            .err()
            .unwrap()
            .starts_with("site.toml:2: ")
    );
}

#[test]
fn text_reads_the_environment() {
    let link = |port| {
        parse(&HALL.replace("COM4", port)).unwrap().signs["hall"]
            .link
            .to_string()
    };
    assert_eq!(link("${PORT}"), "COM7 at 9600 baud");
    assert_eq!(link("$${PORT}$"), "${PORT}$ at 9600 baud");
}

#[test]
fn signs_on_one_link_need_one_rate_and_two_addresses() {
    let second = |extra: &str| {
        parse(&format!(
            "{HALL}{}{extra}",
            HALL.replace("hall", "door").replace("baud = 9600\n", "")
        ))
        .err()
    };
    assert_eq!(second("baud = 9600\naddress = 1"), None);
    assert!(
        second("baud = 9600")
            .unwrap()
            .ends_with("[signs.door] address: hall is address 0 on this link too")
    );
    assert!(
        second("baud = 4800\naddress = 1")
            .unwrap()
            .contains("baud: hall shares this link")
    );
}

fn layered(shared: &str, local: &str) -> Result<Site, String> {
    let files = SettingsFiles {
        shared: Ok(shared.into()),
        local: Some(Ok(local.into())),
    };
    let environment = |name: &str| Some(name.strip_prefix("IS_")?.replace('_', "."));
    Site::from_files(files, &environment).map_err(|problem| problem.to_string())
}

#[test]
fn local_settings_are_laid_over_the_shared_ones_key_by_key() {
    let shared = format!(
        "{HALL}[signs.door]\ndriver = 'lcy'\nlink = '${{UNSET}}'\n\
         [vars]\nname = '${{UNSET}}'\ndays = [1, 2]\nhours = {{ from = 8, to = 18 }}"
    );
    let local = "signs.door = false\nsigns.hall.width = 96\n[vars]\nname = 'North'\ndays = [3]\nhours.to = 20";
    let site = layered(&shared, local).unwrap();
    assert_eq!(Vec::from_iter(site.signs.keys()), ["hall"]);
    let panel = site.signs["hall"].panel;
    assert_eq!((panel.width, panel.height), (96, 16));
    assert_eq!(
        site.vars.to_json().to_string(),
        r#"{"days":[3],"hours":{"from":8,"to":20},"name":"North"}"#
    );
}

#[test]
fn a_mistake_names_the_file_that_has_it() {
    for (shared, local, start) in [
        (
            HALL,
            "\n[signs.hall]\nwidth = 0",
            "site.local.toml:3: [signs.hall] width: ",
        ),
        (HALL, "\n[signs.hall", "site.local.toml:2: "),
        (
            HALL,
            "[signs.hal]\nwidth = 8",
            "site.local.toml:1: [signs.hal] driver is missing",
        ),
        (
            HALL,
            "vars = 3",
            "site.local.toml:1: vars: expected a table",
        ),
        (
            &HALL.replace("16", "0"),
            "signs.hall.width = 8",
            "site.toml:6: [signs.hall] height: ",
        ),
    ] {
        let error = layered(shared, local).err().unwrap();
        assert!(error.starts_with(start), "{error}");
    }
}

#[test]
fn a_variable_is_a_number_where_a_number_is_wanted_and_text_elsewhere() {
    let local = "latitude = '${IS_52_5}'\nlongitude = '${IS_13}'\n\
                 [signs.hall]\nwidth = '${IS_96}'\nheight = '${IS_032}'\nmirror = '${IS_true}'\n\
                 [http]\ntoken = '${IS_1234}'\n[limits]\nmemory = '${IS_8}'\n\
                 [vars]\nseats = '${IS_42}'\nshop = '${IS_0042}'\nprice = '${IS_1_50}'\nplain = '7'";
    let site = layered(HALL, local).unwrap();
    let hall = &site.signs["hall"];
    assert_eq!(
        (hall.panel.width, hall.panel.height, hall.mount.mirror),
        (96, 32, true)
    );
    assert_eq!(site.location.unwrap().latitude, 52.5);
    assert_eq!(site.services.admin_token(), Some("1234"));
    assert_eq!(site.limits.memory, 8 << 20);
    assert_eq!(
        site.vars.to_json().to_string(),
        r#"{"plain":"7","price":"1.50","seats":42,"shop":"0042"}"#
    );

    let error = |width| {
        layered(HALL, &format!("signs.hall.width = {width}"))
            .err()
            .unwrap()
    };
    assert!(error("'${IS_0}'").ends_with("from 1 to 4096, got 0"));
    assert!(error("'${IS_wide}'").ends_with("from 1 to 4096, got \"wide\""));
    assert!(error("${IS_8}").ends_with("in quotes, even for a number"));
}
