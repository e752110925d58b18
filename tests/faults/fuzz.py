"""Damage each kind of file at random, and check that its reader gives the right answer or names the fault.

    python -m tests.faults.fuzz --cases 2000 --seed 1

A reader gives records, by key. Where a row, a field or the file's end is lost or doubled, every value that is
still read must be the one that was written, unless a note says otherwise. Where a field is emptied or
made extreme, that may be what was meant, so one record may change, but only to something finite.
"""

import argparse
import faulthandler
import math
import random
import re
import resource
import shutil
import sys
import traceback
import warnings
from collections import Counter
from pathlib import Path
from tempfile import TemporaryDirectory

from evac_pyomo.errors import InputError
from tests.faults.samples import SAMPLES

MEMORY_BYTES, SECONDS_EACH = 4 * 2**30, 120  # caps, which end a run that has gone astray
EXTREMES = ("0", "-1", "-999", "9999", "99999999999999999999", "1e308", "1e999", "-1e308", "1e-320", "nan",
            "inf", "x" * 300, '"', "é∞", "²", "0001010100", "9999123118", "true", "[]", "{}")  # fmt: skip
FIELD = re.compile(rb"[^,\s<>:=\[\]{};]+")
LOSSES, CHANGES = ("cut", "drop field", "double field", "drop row", "double row"), ("empty", "extreme")


def damaged(raw, kind, chance):
    if kind == "cut":
        return raw[: chance.randrange(len(raw))]
    if kind == "byte":
        at = chance.randrange(len(raw))
        return raw[:at] + bytes([chance.choice([0, 255, chance.randrange(256)])]) + raw[at + 1 :]
    copies = 2 if kind.startswith("double") else 0
    if kind.endswith("row"):
        rows = raw.splitlines(keepends=True)
        at = chance.randrange(len(rows))
        return b"".join(rows[:at] + rows[at : at + 1] * copies + rows[at + 1 :])
    start, end = chance.choice([field.span() for field in FIELD.finditer(raw)])
    if kind in CHANGES:
        return raw[:start] + (chance.choice(EXTREMES).encode() if kind == "extreme" else b"") + raw[end:]
    return raw[:start] + raw[start : end + 1] * copies + raw[end + 1 :]


def misread(sample, kind, raw, right, read):
    """What is wrong with what was read; nothing if it may stand."""
    (records, notes), (right_records, right_notes) = read, right
    if any(isinstance(value, float) and math.isinf(value) for row in records.values() for value in row):
        return "an infinite value"
    if kind == "byte" or set(notes) - set(right_notes):
        return ""
    wrong = {
        key: (row, right_records.get(key))
        for key, row in records.items()
        if any(
            value == value and value != meant
            for value, meant in zip(row, right_records.get(key, row), strict=True)
        )
        or key not in right_records
    }
    # Nothing can show that a table's very last number has lost a digit.
    may_change = kind in CHANGES or kind in sample.unseen or (kind == "cut" and raw[-1:] not in b"\n,")
    return f"{wrong}"[:300] if len(wrong) > (sample.reach if may_change else 0) else ""


def fuzz(name, sample, cases, seed, folder):
    """Counts of the outcomes. Each failure is printed, with the seed that repeats it."""
    file = sample.write(folder)
    whole, right, outcomes = file.read_bytes(), sample.read(file), Counter()
    assert right[0], f"{name} gives no records"
    for case in range(cases):
        chance = random.Random(f"{seed} {name} {case}")
        kind = chance.choice(("cut", "byte") if sample.is_binary else (*LOSSES, *CHANGES, "extreme"))
        file.write_bytes(raw := damaged(whole, kind, chance))
        faulthandler.dump_traceback_later(SECONDS_EACH, exit=True)
        try:
            failure, outcome = misread(sample, kind, raw, right, sample.read(file)), "read"
        except InputError as error:
            failure, outcome = (
                "" if re.search(r"\w\.[a-z]{2,7}\b|\[\w+\]", str(error)) else f"no file named: {error}",
                "refused",
            )
        except Exception:
            failure = traceback.format_exc(limit=-2)
        if failure:
            changed = [row[:130] for row in raw.splitlines() if row not in whole.splitlines()][:1]
            print(f"{name}, case {case} of seed {seed}, {kind} {changed}: {failure}", flush=True)
        outcomes["failed" if failure else outcome] += 1
    faulthandler.cancel_dump_traceback_later()
    shutil.rmtree(folder)
    return outcomes


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--cases", type=int, default=2000, help="for each kind of file")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("names", nargs="*", default=SAMPLES)
    arguments, total = parser.parse_args(), Counter()
    warnings.simplefilter("error", RuntimeWarning)
    faulthandler.enable()
    resource.setrlimit(resource.RLIMIT_DATA, (MEMORY_BYTES, MEMORY_BYTES))
    with TemporaryDirectory() as scratch:
        for name in arguments.names:
            (folder := Path(scratch) / "sample").mkdir()
            total += fuzz(name, SAMPLES[name], arguments.cases, arguments.seed, folder)
    print(
        f"{len(arguments.names)} kinds of file: "
        f"{', '.join(f'{count:,} {name}' for name, count in total.items())}."
    )
    return bool(total["failed"])


if __name__ == "__main__":
    sys.exit(main())
