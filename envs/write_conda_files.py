"""Write the conda environments, study.yaml and deep.yaml, from the lock. `make lock` runs this."""

from pathlib import Path

FOLDER = Path(__file__).resolve().parent
# The version for which the lock is resolved. Left open, conda takes the newest, which torch may not support yet.
PYTHON = "3.11"
DEEP_PACKAGES = ("ctgan", "rdt", "torch")  # those of extras.txt that the deep extra needs


def pins(file_name: str) -> list[str]:
    lines = (FOLDER / file_name).read_text(encoding="utf-8").splitlines()
    return [line for line in lines if line and not line.startswith("#")]


def environment(requirements: list[str]) -> str:
    lines = [
        "# Written by `make lock` from requirements.lock and extras.txt. Do not edit.",
        "channels: [conda-forge]",
        "dependencies:",
        f"  - python={PYTHON}",
        "  - pip",
        "  - pip:",
        *(f"      - {requirement}" for requirement in requirements),
    ]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    locked = pins("requirements.lock")
    deep = [pin for pin in pins("extras.txt") if pin.partition("==")[0] in DEEP_PACKAGES]
    (FOLDER / "study.yaml").write_text(environment(locked), encoding="utf-8")
    (FOLDER / "deep.yaml").write_text(environment(locked + deep), encoding="utf-8")
