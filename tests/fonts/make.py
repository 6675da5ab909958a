"""Makes the fonts and the expected pictures in this folder. README.md says what it needs."""

import json
import unicodedata
from pathlib import Path

from fontTools import subset
from fontTools.colorLib.builder import buildCOLR, buildCPAL
from fontTools.ttLib import TTFont
from PIL import Image, ImageDraw, ImageFont

HERE = Path(__file__).parent
BITMAP_TEXT = "Gate 42 Жж"


def installed(name: str) -> Path:
    return next(Path("/usr/share/fonts").rglob(name))


def save_subset(name: str, text: str, saved_name: str) -> None:
    """Saves what a font needs for `text`, with its hints and rules, under another family name."""
    options = subset.Options(layout_features=["*"], name_IDs=[0, 1], notdef_outline=True, legacy_kern=True)
    options.drop_tables = ["BDF ", "FFTM", "DSIG"]
    font = TTFont(installed(name), recalcTimestamp=False)
    if name.endswith(".otb"):
        # Its tables of outlines are empty, which the subsetter does not allow for.
        options.drop_tables += ["glyf", "loca"]
    subsetter = subset.Subsetter(options)
    # The shaper splits some vowel signs into their parts.
    subsetter.populate(text=text + unicodedata.normalize("NFD", text))
    subsetter.subset(font)
    font["name"].removeNames(nameID=1)
    font["name"].setName("Signwright Test", 1, 3, 1, 0x409)
    font.save(HERE / "subsets" / saved_name)


def save_picture(name: str, text: str, size: int, saved_name: str) -> None:
    """Saves how Pillow draws `text` with one bit a pixel, in the whole font and not in its subset."""
    picture = Image.new("1", (400, 100))
    font = ImageFont.truetype(installed(name), size, layout_engine=ImageFont.Layout.RAQM)
    assert font.layout_engine == ImageFont.Layout.RAQM
    ImageDraw.Draw(picture).text((20, 60), text, font=font, fill=1, anchor="ls")
    picture.crop(picture.getbbox()).save(HERE / "pillow" / f"{Path(saved_name).stem}-{size}.png", optimize=True)


def save_forms_of_steps() -> None:
    for flavor in ["woff", "woff2"]:
        font = TTFont(HERE / "steps.ttf", recalcTimestamp=False)
        font.flavor = flavor
        font.save(HERE / f"steps.{flavor}")
    font = TTFont(HERE / "steps.ttf", recalcTimestamp=False)
    letter = font.getBestCmap()[ord("A")]
    font["COLR"] = buildCOLR({letter: [(letter, 0)]})
    font["CPAL"] = buildCPAL([[(0.0, 1.0, 0.0, 1.0)]])
    font.save(HERE / "steps-green.ttf")


def main() -> None:
    cases = json.loads((HERE / "cases.json").read_text())
    for name, text in cases["texts"]:
        save_subset(name, text + " 0123456789", name)
        for size in cases["sizes"]:
            save_picture(name, text, size, name)
    save_subset("terminus-normal.otb", BITMAP_TEXT, "bitmaps.otb")
    for size in [12, 16]:
        save_picture("terminus-normal.otb", BITMAP_TEXT, size, "bitmaps.otb")
    save_subset("NotoColorEmoji.ttf", "🍎☀🇸🇪👍🏽", "NotoColorEmoji.ttf")
    save_forms_of_steps()


if __name__ == "__main__":
    main()
