//! Images from bytes, fallback fonts, and the limit on the memory of pictures.

use crate::testing::rig::{NOON, Rig, SMALL, main_lua, png};

fn as_lua(bytes: &[u8]) -> String {
    let escaped: String = bytes.iter().map(|byte| format!("\\x{byte:02X}")).collect();
    format!("'{escaped}'")
}

#[test]
fn an_image_can_be_bytes_in_a_slide_and_in_a_drawing() {
    let image = format!("{{ bytes = {} }}", as_lua(&png("RG")));
    for slide in [
        format!("{{ image = {image}, x = 0, y = 0 }}"),
        format!("function(c) c:image({image}) end"),
    ] {
        assert_eq!(
            Rig::new(&format!("hall:playlist {{ {slide} }}"))
                .run(1.0)
                .corner(),
            "RG.."
        );
    }
}

#[test]
fn bytes_that_cannot_be_shown_say_why() {
    let bytes = as_lua(&png("RG"));
    for (call, words) in [
        (
            "hall:show { image = { bytes = 'Not found' } }".to_owned(),
            "bytes: this is not a PNG",
        ),
        (
            format!("hall:show {{ image = {bytes} }}"),
            "or its content as { bytes = … }",
        ),
        (
            format!("hall:show {{ image = {{ bytes = {bytes} }}, id = 'a', keep = true }}"),
            "cannot be kept",
        ),
    ] {
        let log = Rig::new(&call).run(1.0).log();
        assert!(
            log[0].starts_with("error: scripts/main.lua:1: ") && log[0].contains(words),
            "{log:?}"
        );
    }
}

#[test]
fn images_from_bytes_are_forgotten_when_no_slide_shows_them() {
    let script = "local n = 0
        every(1, function()
          n = n + 1
          hall:show { duration = 0.5, image = { bytes = ('<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"%d\" height=\"1\"/>'):format(n) } }
        end)";
    let mut rig = Rig::new(script);
    assert_eq!(rig.run(50.0).log(), [""; 0]);
    assert!(
        rig.engine
            .draw_context()
            .host
            .assets
            .borrow()
            .images
            .count()
            <= 3
    );
}

#[test]
fn fallback_fonts_follow_site_toml_and_a_missing_one_is_an_error() {
    let font = std::fs::read(concat!(
        env!("CARGO_MANIFEST_DIR"),
        "/tests/fonts/subsets/NotoColorEmoji.ttf"
    ))
    .unwrap();
    let script = main_lua("hall:playlist { '🍎' }");
    let mut rig = Rig::with(
        SMALL,
        NOON,
        &[
            ("scripts/main.lua", script.as_bytes()),
            ("emoji.ttf", &font),
        ],
    );
    let boxed = rig.run(1.0).look().frame;
    rig.log();
    let site = std::fs::read_to_string(rig.folder.path().join("site.toml")).unwrap();
    rig.save(
        "site.toml",
        format!("fallback_fonts = ['emojis.ttf', 'emoji.ttf']\n{site}"),
    );
    assert_ne!(rig.run(10.0).look().frame, boxed);
    let log = rig.log().join("\n");
    assert!(
        log.contains("error: emojis.ttf: no such file") && log.contains("fallback_fonts"),
        "{log}"
    );

    // It is a problem for as long as the font is both listed and missing.
    assert_eq!(rig.engine.problems().len(), 1);
    rig.save("emojis.ttf", &font);
    assert_eq!(rig.run(1.0).engine.problems(), []);
    rig.save("emojis.ttf", "damaged");
    assert_eq!(rig.run(1.0).engine.problems().len(), 1);
    rig.save("site.toml", site);
    assert_eq!(rig.run(1.0).engine.problems(), []);
}

#[test]
fn too_many_pictures_are_refused_and_the_old_version_runs_on() {
    // A picture of this sign takes 1 MiB, so the default limit holds 512.
    let mut rig = Rig::on(
        "driver = 'ddp'\nwidth = 1024\nheight = 256",
        "hall:playlist { mark 'R' }",
    );
    rig.run(0.1).log();
    rig.edit("local slides = {} for n = 1, 513 do slides[n] = n end hall:playlist(slides)");
    let log = rig.run(0.1).log();
    assert!(
        log[0].contains("past the limit of 512 MiB") && log[0].ends_with("keeps running)"),
        "{log:?}"
    );
    assert_eq!(rig.corner(), "R...");
}

#[test]
fn many_runs_together_cannot_pass_twice_the_limit_and_memory_is_given_back() {
    let settings = "driver = 'ddp'\nwidth = 256\nheight = 256\n[limits]\npictures = 1";
    let script = "local n = 0
        on('add', function() n = n + 1 hall:playlist { name = 'p' .. n, 'a', 'b', 'c' } end)
        on('replace', function() hall:playlist { name = 'p1', 'a', 'b' } end)";
    let mut rig = Rig::on(settings, script);
    // A picture takes a quarter of a MiB, so there is room for eight.
    for _ in 0..10 {
        rig.emit("replace");
        rig.run(10.0);
    }
    for _ in 0..2 {
        rig.emit("add");
        rig.run(10.0);
    }
    assert_eq!(rig.log(), [""; 0]);
    rig.emit("add");
    assert!(rig.run(1.0).log()[0].contains("all the site's slides are past the limit of 2 MiB"));
}

#[test]
fn a_black_logo_that_lights_nothing_gets_a_warning() {
    let image = "{ bytes = [[<svg xmlns='http://www.w3.org/2000/svg' width='4' height='1'><rect width='2' height='1'/></svg>]] }";
    let log = |options| {
        Rig::new(&format!(
            "hall:playlist {{ {{ image = {image}, {options} }} }}"
        ))
        .run(1.0)
        .log()
    };
    assert!(log("")[0].ends_with("add invert = true"));
    assert_eq!(log("invert = true"), [""; 0]);
}
