"""Which outputs no longer agree with the rest of their folder.

The folder's value of a setting is that of the last job to which it mattered. An output is stale if it was made with
another value, by code that has changed since, or from a file that has changed or is stale.
"""

import json
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

from synthcohort.errors import listing
from synthcohort.study.workflow.receipts import Receipt, checksum

REMEDY = "synthcohort study --configfile results/provenance/config.yaml"
NO_RULE = "no rule makes it with the present settings, so delete it"
_LONGEST_VALUE = 24  # characters, past which a setting is only said to have changed


def latest_settings(receipts: Sequence[Receipt]) -> dict[str, Any]:
    """By dotted key. The `receipts` are oldest first."""
    return {key: value for receipt in receipts for key, value in receipt.settings.items()}


def _change(key: str, then: Any, now: Any) -> str:
    before, after = (json.dumps(value, ensure_ascii=False) for value in (then, now))
    if max(len(before), len(after)) > _LONGEST_VALUE:
        return f"'{key}' has changed"
    return f"'{key}' was {before}, and is now {after}"


def stale_outputs(receipts: Sequence[Receipt], code: Mapping[str, str]) -> dict[str, str]:
    """Each stale file, and why. `code` is the present digest of each rule."""
    latest, present = latest_settings(receipts), cache(checksum)
    stale: dict[str, str] = {}

    def cause(receipt: Receipt) -> str:
        if receipt.rule not in code:
            return NO_RULE
        if changes := [
            _change(key, then, latest[key]) for key, then in receipt.settings.items() if then != latest[key]
        ]:
            return "; ".join(changes)
        if receipt.code != code[receipt.rule]:
            return "its code has changed"
        if changed := [path for path, then in receipt.inputs.items() if Path(path).is_file() and present(path) != then]:
            return f"{listing(changed, 2)} changed since"
        return ""

    for receipt in receipts:
        if why := cause(receipt):
            stale |= dict.fromkeys(receipt.outputs, why)
    # An input can be remade, with the same bytes, after what was made from it. So no order would do for one pass.
    while heirs := [
        receipt for receipt in receipts if receipt.outputs[0] not in stale and receipt.inputs.keys() & stale.keys()
    ]:
        for receipt in heirs:
            source = next(path for path in receipt.inputs if path in stale)
            stale |= dict.fromkeys(receipt.outputs, f"it was made from '{source}', which is stale")
    return {path: why for path, why in sorted(stale.items()) if Path(path).exists()}
