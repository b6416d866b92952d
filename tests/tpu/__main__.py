"""Compile jaxinv's programs for a TPU v5e, on one chip and on four, and check their memory."""

import argparse
import sys
import time
from importlib.metadata import version
from pathlib import Path

import jax

from tests.tpu.chips import MEMORY, as_if_on, v5e_chips
from tests.tpu.programs import PROGRAMS

TABLE = Path(__file__).parents[2] / "docs/accelerators.md"
BEGIN, END = "<!-- make tpu: begin -->\n", "<!-- make tpu: end -->\n"
GIB = 2**30
MOST_OVERESTIMATE = 1.5


def faults_of(size, alone):
    if size.needed > (GIB if alone else MEMORY):
        yield f"needs {size.needed / GIB:.2f} GiB"
    if size.planned and not size.needed <= size.planned <= MOST_OVERESTIMATE * size.needed:
        yield f"needs {size.needed / GIB:.2f} GiB, and the planner says {size.planned / GIB:.2f}"


def described(size):
    text = f"{size.needed / 2**20:,.0f}" if size.needed > 2**20 else "under 1"
    if size.planned:
        return f"{text} (planned: {size.planned / 2**20:,.0f})"
    return f"{text} ({size.rows:,} in a call)" if size.rows > 1 else text


def main():
    flags = argparse.ArgumentParser(description=__doc__)
    flags.add_argument("only", nargs="*", help="words that a program's name must hold")
    extent = flags.add_mutually_exclusive_group()
    extent.add_argument("--once", action="store_true", help="what spreads, on four chips only")
    extent.add_argument("--record", action="store_true", help="write the table into the manual")
    flags.add_argument("--optimise", action="store_true", help="compile all with the usual effort")
    options = flags.parse_args()
    if options.record and options.only:
        flags.error("--record needs every program")
    if not options.optimise:  # a quarter of the time, for somewhat more memory
        jax.config.update("jax_optimization_level", "O0")
    chips, faults, rows = v5e_chips(), [], []
    for name, program in PROGRAMS.items():
        if options.only and not any(word in name for word in options.only):
            continue
        cells = dict.fromkeys((1, 4), "")
        counts = [4] if options.once else [1, 4]
        for count in counts if program.spreads and not program.alone else [1]:
            began = time.process_time()
            try:
                with as_if_on(chips[:count]):
                    size = program.measure()
            except Exception as error:  # go on, so that one run names every refusal
                faults.append(f"{name}, on {count}: {type(error).__name__}: {str(error)[:600]}")
                print(faults[-1], flush=True)
                continue
            faults += [f"{name}, on {count}: {fault}" for fault in faults_of(size, program.alone)]
            cells[count], seconds = described(size), time.process_time() - began
            print(
                f"{name}, on {count}: {cells[count]} MiB, in {seconds:.0f} processor s", flush=True
            )
        rows.append(f"| {name} | {' | '.join(cells.values())} |\n")
    if faults:
        sys.exit("\n".join(["", *faults]))
    if options.record:
        head = "| Program | One chip, MiB | Each of four, MiB |\n|---|---|---|\n"
        foot = f"\nFrom JAX {version('jax')} with libtpu {version('libtpu')}, in float32.\n"
        before, _, rest = TABLE.read_text("utf-8").partition(BEGIN)
        table = "".join([BEGIN, head, *rows, foot, END])
        TABLE.write_text(before + table + rest.partition(END)[2], "utf-8")


main()
