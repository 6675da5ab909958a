#!/usr/bin/env python3
"""Measures the release binary from outside, on Linux. docs/performance.md has the method."""

import http.client
import json
import resource
import socket
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
BINARY = str(ROOT / "target/release/signwright")
CLOCK = """for _, each in ipairs(signs()) do each:playlist { function(c, now)
  c:text(now:format("%H:%M:%S"), { font = "6x10" }) c:text("欢迎", { y = 16, font = "8x16" }) end } end"""
SECONDS = 10


def usage(pid: int) -> tuple[float, float]:
    """Its processor seconds, and its resident MiB."""
    seconds = sum(int(path.read_text().split()[0]) for path in Path(f"/proc/{pid}/task").glob("*/schedstat")) / 1e9
    return seconds, int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * resource.getpagesize() / 2**20


def write_site(folder: str, toml: str, script: str) -> Path:
    site = Path(folder)
    (site / "site.toml").write_text(toml)
    (site / "scripts").mkdir()
    (site / "scripts/main.lua").write_text(script)
    return site


def table(name: str, link: str = "emulator") -> str:
    return f'[signs.{name}]\ndriver = "cl3000"\nlink = "{link}"\nwidth = 128\nheight = 32\n'


def clocks(count: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        site = write_site(folder, "".join(table(f"s{number}") for number in range(count)), CLOCK)
        with subprocess.Popen([BINARY, "run", site], stderr=subprocess.DEVNULL) as engine:
            time.sleep(3)
            before, _ = usage(engine.pid)
            time.sleep(SECONDS)
            after, memory = usage(engine.pid)
            engine.kill()
    print(f"{count} seconds clocks: {100 * (after - before) / SECONDS:.2f}% of a core, {memory:.1f} MiB")


def relay(near: socket.socket, far: tuple[str, int], arrivals: list[float]) -> None:
    """Passes requests to an emulator and its replies back, noting when each request came."""
    with socket.socket(type=socket.SOCK_DGRAM) as onward:
        while True:
            request, engine = near.recvfrom(65536)
            arrivals.append(time.time())
            onward.sendto(request, far)
            near.sendto(onward.recv(65536), engine)


def spread(delays: list[float]) -> str:
    delays = sorted(1000 * delay for delay in delays)
    return f"median {delays[len(delays) // 2]:.1f} ms, p99 {delays[len(delays) * 99 // 100]:.1f} ms of {len(delays)}"


def latencies() -> None:
    play = [BINARY, "emulate", "--driver", "cl3000", "--width", "128", "--height", "32", "--listen", "udp://127.0.0.1:0"]
    with tempfile.TemporaryDirectory() as folder, subprocess.Popen(play, stdout=subprocess.PIPE, text=True) as card:
        assert card.stdout
        arrivals: list[float] = []
        near = socket.socket(type=socket.SOCK_DGRAM)
        near.bind(("127.0.0.1", 0))
        far = ("127.0.0.1", int(card.stdout.readline().strip().strip('"').rsplit(":")[-1]))
        threading.Thread(target=card.stdout.read, daemon=True).start()
        threading.Thread(target=relay, args=(near, far, arrivals), daemon=True).start()
        toml = '[http]\nlisten = "127.0.0.1:0"\n' + table("a", f"udp://127.0.0.1:{near.getsockname()[1]}")
        site, began = write_site(folder, toml, CLOCK), time.time()
        with subprocess.Popen([BINARY, "run", site], stderr=subprocess.PIPE, text=True) as engine:
            assert engine.stderr
            web = next(line for line in engine.stderr if "console" in line).split("//")[1].strip("/\n")
            threading.Thread(target=engine.stderr.read, daemon=True).start()
            time.sleep(3 + 2 * SECONDS)
            print(f"start to the first packet: {1000 * (arrivals[0] - began):.0f} ms")
            ticks = {int(at): at % 1 for at in reversed(arrivals) if at > began + 3}
            print(f"a tick after the true second: {spread(list(ticks.values()))}")
            client, delays = http.client.HTTPConnection(web), []
            for number in range(300):
                arrivals.clear()
                asked = time.time()
                client.request("POST", "/api/signs/a/show", json.dumps({"text": number, "id": "x"}).encode())
                client.getresponse().read()
                time.sleep(0.02)
                delays.append(arrivals[0] - asked if arrivals else 0.02)
            print(f"HTTP show to the first byte: {spread(delays)}")
            engine.kill()
        card.kill()


def year() -> None:
    began = time.monotonic()
    span = ["--from", "2027-01-01", "--to", "2028-01-01", "--summary"]
    subprocess.run([BINARY, "simulate", ROOT / "examples/shop", *span], check=True, stdout=subprocess.DEVNULL)
    print(f"a simulated year of the shop: {time.monotonic() - began:.1f} s")


if __name__ == "__main__":
    subprocess.run(["cargo", "build", "--release", "--quiet"], check=True, cwd=ROOT)
    latencies()
    for signs in (1, 100, 1000):
        clocks(signs)
    if "--quick" not in sys.argv:
        year()
