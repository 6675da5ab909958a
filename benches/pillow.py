"""The baseline for drawing: prints the microseconds that Pillow takes for a drawing of src/testing/measure.rs.

The one argument names the drawing: "clock" or "pixels".
"""

import sys
import time

from PIL import Image, ImageDraw, ImageFont

# Its own bitmap font, 6 pixels wide, which is many times faster than the TrueType one of later versions.
FONT = getattr(ImageFont, "load_default_imagefont", ImageFont.load_default)()


def clock(n: int) -> bytes:
    image = Image.new("1", (128, 32))
    pen = ImageDraw.Draw(image)
    pen.rectangle((0, 0, 127, 31), outline=1)
    pen.text((4, 4), "%02d:%02d:%02d" % (n // 3600 % 24, n // 60 % 60, n % 60), font=FONT, fill=1)
    pen.text((4, 17), "Frame %06d" % n, font=FONT, fill=1)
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
    draw, size, frames = {"clock": (clock, 512, 2000), "pixels": (pixels, 6144, 200)}[sys.argv[1]]
    assert len(draw(0)) == size and draw(0) != draw(1)
    began = time.perf_counter()
    for number in range(frames):
        draw(number)
    print((time.perf_counter() - began) * 1e6 / frames)
