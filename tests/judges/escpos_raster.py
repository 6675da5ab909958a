"""`escpos_raster.py PNG` draws a random picture as PNG, and writes python-escpos's bytes for it."""

import random
import sys

from escpos.printer import Dummy
from PIL import Image

picture = Image.new("1", (381, 203))
random.seed(1)
picture.putdata([random.choice([0, 255]) for _ in range(381 * 203)])
picture.save(sys.argv[1])
printer = Dummy()
# python-escpos prints a note on its standard output.
output, sys.stdout = sys.stdout.buffer, sys.stderr
printer.image(sys.argv[1], impl="bitImageRaster")
output.write(printer.output)
