"""The timer's side of the 1980 serial protocol, on a pseudo-terminal, for one run.

It makes a link to its terminal, prints each word that it hears in octal, and halts as the
microNova did if a handshake is late. Event n, from 1, comes on line n % 16 after n periods.
"""
import argparse
import os
import select
import struct
import sys
import time
import tty

RECORD_WORDS = 64


def hear(port, seconds):
    data = b""
    deadline = time.monotonic() + seconds
    while len(data) < 2:
        if not select.select([port], [], [], max(0, deadline - time.monotonic()))[0]:
            sys.exit("halted: no word came in time")
        data += os.read(port, 2 - len(data))
    (word,) = struct.unpack(">H", data)
    print(f"{word:06o}", flush=True)
    return word


def words(period):
    event = 0
    while True:
        event += 1
        yield 0o100000 >> event % 16
        yield period


def serve(port, options):
    wanted = hear(port, 600) or float("inf")
    source = words(options.period)
    sent = 0
    while sent < wanted:
        count = min(RECORD_WORDS, wanted - sent)
        record = struct.pack(f">{count}H", *(next(source) for _ in range(count)))
        if sent == options.records * RECORD_WORDS:
            if options.then == "unplug":
                return False
            os.write(port, record[:50] if options.then == "cut" else b"")
            hear(port, 600)
            break
        os.write(port, record)
        sent += count
        if hear(port, options.halt_after) & 0o100000:
            break
    return True


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("link")
    parser.add_argument("--period", type=int, default=100, help="in ticks")
    parser.add_argument("--halt-after", type=float, default=0.24, help="in seconds")
    parser.add_argument("--records", type=int, default=-1, help="how many go well")
    parser.add_argument("--then", choices=["silence", "cut", "unplug"], default="silence")
    options = parser.parse_args()

    port, terminal = os.openpty()
    tty.setraw(terminal)
    os.symlink(os.ttyname(terminal), options.link)
    try:
        if serve(port, options):
            hear(port, 600)  # stays plugged in, and shows any word too many
    finally:
        os.unlink(options.link)


main()
