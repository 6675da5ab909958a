"""The baseline for drawing: prints the microseconds that Pillow takes for the clock of src/measure.rs."""

import time

from PIL import Image, ImageDraw, ImageFont

FRAMES = 2000
# Its own bitmap font, 6 pixels wide, which is many times faster than the TrueType one of later versions.
FONT = getattr(ImageFont, "load_default_imagefont", ImageFont.load_default)()


def draw(n: int) -> bytes:
    image = Image.new("1", (128, 32))
    pen = ImageDraw.Draw(image)
    pen.rectangle((0, 0, 127, 31), outline=1)
    pen.text((4, 4), "%02d:%02d:%02d" % (n // 3600 % 24, n // 60 % 60, n % 60), font=FONT, fill=1)
    pen.text((4, 17), "Frame %06d" % n, font=FONT, fill=1)
    return image.tobytes()


if __name__ == "__main__":
    assert len(draw(0)) == 512 and draw(0) != draw(1)
    began = time.perf_counter()
    for number in range(FRAMES):
        draw(number)
    print((time.perf_counter() - began) * 1e6 / FRAMES)
