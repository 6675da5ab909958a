#!/usr/bin/env python3
"""Measures the release binary from outside, on Linux. docs/performance.md has the method."""

import resource
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
BINARY = ROOT / "target/release/signwright"
CLOCK = """for _, each in ipairs(signs()) do each:playlist { function(c, now)
  c:text(now:format("%H:%M:%S"), { font = "6x10" }) c:text("欢迎", { y = 16, font = "8x16" }) end } end"""
SECONDS = 10


def usage(pid: int) -> tuple[float, float]:
    """Its processor seconds, and its resident MiB."""
    seconds = sum(int(path.read_text().split()[0]) for path in Path(f"/proc/{pid}/task").glob("*/schedstat")) / 1e9
    return seconds, int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * resource.getpagesize() / 2**20


def clocks(count: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        site = Path(folder)
        sign = 'driver = "cl3000"\nlink = "emulator"\nwidth = 128\nheight = 32\n'
        (site / "site.toml").write_text("".join(f"[signs.s{number}]\n{sign}" for number in range(count)))
        (site / "scripts").mkdir()
        (site / "scripts/main.lua").write_text(CLOCK)
        with subprocess.Popen([BINARY, "run", site], stderr=subprocess.DEVNULL) as engine:
            time.sleep(3)
            before, _ = usage(engine.pid)
            time.sleep(SECONDS)
            after, memory = usage(engine.pid)
            engine.kill()
    print(f"{count} seconds clocks: {100 * (after - before) / SECONDS:.2f}% of a core, {memory:.1f} MiB")


def first_packet() -> None:
    with tempfile.TemporaryDirectory() as folder, socket.socket(type=socket.SOCK_DGRAM) as card:
        card.bind(("127.0.0.1", 0))
        site = Path(folder)
        link = f"udp://127.0.0.1:{card.getsockname()[1]}"
        (site / "site.toml").write_text(f'[signs.a]\ndriver = "cl3000"\nlink = "{link}"\nwidth = 128\nheight = 32')
        (site / "scripts").mkdir()
        (site / "scripts/main.lua").write_text(CLOCK)
        began = time.monotonic()
        with subprocess.Popen([BINARY, "run", site], stderr=subprocess.DEVNULL) as engine:
            card.recv(2048)
            print(f"start to the first packet: {1000 * (time.monotonic() - began):.0f} ms")
            engine.kill()


def year() -> None:
    began = time.monotonic()
    span = ["--from", "2027-01-01", "--to", "2028-01-01", "--summary"]
    subprocess.run([BINARY, "simulate", ROOT / "examples/shop", *span], check=True, stdout=subprocess.DEVNULL)
    print(f"a simulated year of the shop: {time.monotonic() - began:.1f} s")


if __name__ == "__main__":
    subprocess.run(["cargo", "build", "--release", "--quiet"], check=True, cwd=ROOT)
    first_packet()
    for signs in (1, 100, 1000):
        clocks(signs)
    if "--quick" not in sys.argv:
        year()
