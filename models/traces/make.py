"""python models/traces/make.py: write the synthetic traces. No real traffic is in them.

Only `Random.random` is drawn from, because Python keeps its sequence the same in every version.
"""

import gzip
import math
import struct
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from pathlib import Path
from random import Random

START = datetime(2025, 3, 3, 9, tzinfo=UTC)
EXPEDITED, BEST_EFFORT = 46, 0
UDP, TCP = 17, 6


def exponential(random: Random, mean: float) -> float:
    return -mean * math.log(1 - random.random())


def poisson(random: Random, rate: float, end: float, start: float = 0) -> Iterator[float]:
    while (start := start + exponential(random, 1 / rate)) < end:
        yield start


def office_capture() -> bytes:
    """Two minutes of eight voice calls and bursts of data, on their way to a slow uplink."""
    random, end = Random(1), 120.0
    packets = []  # time, size, DSCP, protocol, host
    for call in range(8):
        time, talking = 0.02 * random.random(), call < 3
        while time < end:  # a packet every 20 ms while the caller talks, with a little jitter
            if talking:
                packets.append((time + 0.002 * random.random(), 214, EXPEDITED, UDP, 10 + call))
            talking ^= random.random() < (0.02 if talking else 0.013)
            time += 0.02
    for time in poisson(random, 30, end):  # uploads: most are short, and a few are long
        host = 100 + int(20 * random.random())
        for _ in range(min(int(3 / (1 - random.random()) ** 0.6), 80)):
            packets.append((time, 1514, BEST_EFFORT, TCP, host))
            time += 0.0002 + exponential(random, 0.001)
    packets += [(time, 90, BEST_EFFORT, TCP, 120) for time in poisson(random, 40, end)]
    header = struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 38, 1)  # Ethernet, cut after the ports
    return header + b"".join(_record(*packet) for packet in sorted(packets) if packet[0] < end)


def _record(time: float, size: int, dscp: int, protocol: int, host: int) -> bytes:
    """One packet, between addresses that are set aside for documentation."""
    ethernet = bytes([2, 0, 0, 0, 0, 1, 2, 0, 0, 0, 0, 2, 8, 0])
    addresses = bytes([192, 0, 2, host, 198, 51, 100, 1])
    ip = struct.pack(">BBHHHBBH", 0x45, dscp << 2, size - 14, 0, 0x4000, 64, protocol, 0) + addresses
    frame = ethernet + ip + struct.pack(">HH", 50_000 + host, 5004 if protocol == UDP else 443)
    seconds, microseconds = divmod(round(time * 1e6), 10**6)
    return struct.pack("<IIII", int(START.timestamp()) + seconds, microseconds, len(frame), size) + frame


def gateway_log() -> bytes:
    """Twenty minutes of requests: a paid tier that swells and ebbs, and a free tier in scripted runs."""
    random, end = Random(2), 1200.0
    swell = (t for t in poisson(random, 7, end) if 7 * random.random() < 5 + 2 * math.sin(t / 15))
    rows = [(time, "paid") for time in swell]
    rows += [(time, "free") for time in poisson(random, 2, end)]
    for start in poisson(random, 0.1, end):
        rows += [
            (time, "free") for time in poisson(random, 10, min(start + exponential(random, 1), end), start)
        ]
    stamps = ((START + timedelta(seconds=round(time, 3)), tier) for time, tier in sorted(rows))
    lines = (f"{moment.isoformat(timespec='milliseconds')[:-6]}Z,{tier}\n" for moment, tier in stamps)
    return "".join(["timestamp,tier\n", *lines]).encode()


def access_log() -> bytes:
    """Five minutes of HAProxy's log: quick calls to an API, and slow reports that come in runs."""
    random, end = Random(3), 300.0
    rows = [(time, "api", 0.03 + exponential(random, 0.12)) for time in poisson(random, 14, end)]
    for start in poisson(random, 1, end):
        run = poisson(random, 20, start + exponential(random, 0.2), start)
        rows += [(time, "reports", 0.2 + exponential(random, 0.5)) for time in run]
    lines = []
    for time, backend, duration in sorted(rows, key=lambda row: row[0] + row[2]):  # written at the end
        accepted, taken = START + timedelta(seconds=round(time, 3)), round(1000 * duration)
        stamp = f"{accepted.day:02}/Mar/{accepted:%Y:%H:%M:%S.%f}"[:-3]
        lines.append(
            f"192.0.2.1:50000 [{stamp}] web {backend}/pool 0/0/0/{taken}/{taken} 200 512 - - ---- "
            f'1/1/1/1/0 0/0 "GET /{backend} HTTP/1.1"\n'
        )
    return "".join(lines).encode()


def call_report() -> bytes:
    """A call centre's day by the half hour, with a peak in the morning and a smaller one after lunch."""
    random, lines = Random(4), ["Date,Interval,Offered,Handle time\n"]
    for half in range(16, 36):
        hour = half / 2
        mean = 60 + 190 * math.exp(-((hour - 10.25) ** 2) / 2) + 120 * math.exp(-((hour - 14.5) ** 2) / 3)
        calls, seconds = len(list(poisson(random, mean, 1))), 225 + int(40 * random.random())
        interval = "-".join(f"{each // 2:02}:{each % 2 * 30:02}" for each in (half, half + 1))
        lines.append(f"{START:%Y-%m-%d},{interval},{calls},{seconds // 60}:{seconds % 60:02}\n")
    return "".join(lines).encode()


TRACES = {
    "synthetic-office.pcap.gz": office_capture,
    "synthetic-gateway.csv.gz": gateway_log,
    "synthetic-access.log.gz": access_log,
    "synthetic-calls.csv": call_report,
}


def unpacked(path: Path) -> bytes:
    return gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()


def main(folder: Path = Path(__file__).parent) -> None:
    for name, make in TRACES.items():
        path, content = folder / name, make()
        # Compressors differ by version, so a file with the right content is left alone.
        if not path.exists() or unpacked(path) != content:
            path.write_bytes(gzip.compress(content, mtime=0) if path.suffix == ".gz" else content)


if __name__ == "__main__":
    main()
