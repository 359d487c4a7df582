"""Copy the tutorial's pictures out of its report: python docs/tutorial_pictures.py evaluation/report.html"""

import base64
import re
import sys
from pathlib import Path

NAMES = ("ancova", "mixed_model", "courses")  # of the report's first pictures, in order

pictures = re.findall(r"data:image/png;base64,([^\"]+)", Path(sys.argv[1]).read_text(encoding="utf-8"))
for name, picture in zip(NAMES, pictures, strict=False):
    Path(__file__).with_name(f"tutorial_{name}.png").write_bytes(base64.b64decode(picture))
