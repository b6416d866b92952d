"""Run the benchmarks, each in a process of its own. Flags such as --quick are passed on."""

import argparse
import subprocess
import sys

GROUPS = {
    "peers": ["ves", "potential", "potential_draped", "mt"],
    "tuning": ["ves_peer_tuning", "mt_peer_tuning"],
    "small": ["ves_learning", "device", "files", "busy", "mt_large topography"],
    "large": [
        "scale",
        "ves_lateral",
        "potential_draped --growth",
        "mt_large marine",
        "mt_large line",
    ],
}

flags = argparse.ArgumentParser(description=__doc__)
flags.add_argument("--only", choices=GROUPS, action="append", help="a group; repeatable")
options, passed_on = flags.parse_known_args()
for group in options.only or GROUPS:
    for module, *arguments in map(str.split, GROUPS[group]):
        command = [sys.executable, "-m", f"{__package__}.{module}", *arguments, *passed_on]
        subprocess.run(command, check=True)
