"""Usage: edit_models.py EDITS SCRATCH MODEL...

Run by test_damaged_models.py in a process of its own, so that memory and each edit's processor time can be capped.
"""

import json
import logging
import resource
import signal
import sys
from collections import Counter
from pathlib import Path

import numpy as np

from synthcohort import InputError, Synthesizer
from synthcohort.synthesis.saved.file import checksum

MOST_BYTES, MOST_SECONDS = 2 * 2**30, 20
ODD_VALUES = [
    None,
    True,
    -1,
    0,
    1,
    2,
    7,
    10**6,
    10**9,
    10**30,
    0.5,
    -1e308,
    1e308,
    "",
    "x",
    "nan",
    "U999999999",
    [],
    {},
]


def edit(content, rng):
    """Walk down at random, then replace, remove or repeat what is there. Returns the place and the edit."""
    node, place = content, []
    while True:
        key = list(node)[rng.integers(len(node))] if isinstance(node, dict) else int(rng.integers(len(node)))
        place.append(key)
        if not (isinstance(node[key], dict | list) and node[key] and rng.random() < 0.95):
            break
        node = node[key]
    action = rng.choice(["replace", "remove", "repeat"], p=[0.8, 0.1, 0.1])
    if action == "remove":
        del node[key]
    elif action == "repeat" and isinstance(node, list):
        node.append(node[key])
    else:
        alike = [value for value in ODD_VALUES if isinstance(value, str) == isinstance(node[key], str)]
        pool = alike if rng.random() < 0.7 else ODD_VALUES
        action = node[key] = pool[rng.integers(len(pool))]
    return place, action


def main(edits, scratch, *models):
    logging.disable(logging.WARNING)
    resource.setrlimit(resource.RLIMIT_DATA, (MOST_BYTES, MOST_BYTES))
    signal.signal(signal.SIGPROF, lambda *_: sys.exit(f"Too slow: {what}"))
    rng, outcomes, texts = np.random.default_rng(0), Counter(), [Path(path).read_bytes() for path in models]
    for number in range(int(edits)):
        stored = json.loads(texts[number % len(texts)])
        what = models[number % len(texts)], edit(stored["model"], rng)
        Path(scratch).write_text(json.dumps(stored | {"sha256": checksum(stored["model"])}))
        signal.setitimer(signal.ITIMER_PROF, MOST_SECONDS)
        try:
            Synthesizer.load(scratch).write(scratch + (".csv" if number % 4 else ".dta"), 20, 1)
            outcomes["drew"] += 1
        except InputError:
            outcomes["refused"] += 1
        except Exception as error:
            raise AssertionError(what) from error
    print(json.dumps(outcomes))


if __name__ == "__main__":
    main(*sys.argv[1:])
