"""The baseline for drawing: prints the microseconds that Pillow takes for a drawing of src/testing/measure.rs.

The one argument names the drawing: "clock", "shaped" or "pixels".
"""

import functools
import sys
import time
from pathlib import Path

from PIL import Image, ImageDraw, ImageFont

# Its own bitmap font, 6 pixels wide, which is many times faster than the TrueType one of later versions.
FONT = getattr(ImageFont, "load_default_imagefont", ImageFont.load_default)()


@functools.cache
def with_raqm(name: str) -> ImageFont.FreeTypeFont:
    path = Path(__file__).parent.parent / "tests/fonts/subsets" / name
    font = ImageFont.truetype(path, 12, layout_engine=ImageFont.Layout.RAQM)
    assert font.layout_engine == ImageFont.Layout.RAQM, "this Pillow has no raqm"
    return font


def clock(n: int) -> bytes:
    image = Image.new("1", (128, 32))
    pen = ImageDraw.Draw(image)
    pen.rectangle((0, 0, 127, 31), outline=1)
    pen.text((4, 4), "%02d:%02d:%02d" % (n // 3600 % 24, n // 60 % 60, n % 60), font=FONT, fill=1)
    pen.text((4, 17), "Frame %06d" % n, font=FONT, fill=1)
    return image.tobytes()


def shaped(n: int) -> bytes:
    image = Image.new("1", (128, 32))
    pen = ImageDraw.Draw(image)
    pen.text((4, 0), "Room %d" % (n % 1000), font=with_raqm("OpenSans-Light.ttf"), fill=1)
    pen.text((4, 16), "किसान धर्म %d" % (n % 100), font=with_raqm("NotoSansDevanagari-Regular.ttf"), fill=1)
    return image.tobytes()


def pixels(n: int) -> bytes:
    image = Image.new("RGB", (64, 32))
    access = image.load()
    assert access is not None
    for y in range(32):
        for x in range(64):
            access[x, y] = (x * 4, y * 8, n & 255)
    return image.tobytes()


if __name__ == "__main__":
    drawings = {"clock": (clock, 512, 2000), "shaped": (shaped, 512, 200), "pixels": (pixels, 6144, 200)}
    draw, size, frames = drawings[sys.argv[1]]
    assert len(draw(0)) == size and draw(0) != draw(1)
    began = time.perf_counter()
    for number in range(frames):
        draw(number)
    print((time.perf_counter() - began) * 1e6 / frames)
