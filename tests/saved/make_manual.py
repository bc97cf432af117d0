"""Keep the programs of a release's manual: python make_manual.py CHECKOUT FILE."""

import re
import sys
from pathlib import Path

if __name__ == "__main__":
    root, parts = Path(sys.argv[1]), []
    for page in (root / "README.md", *sorted((root / "docs").glob("*.md"))):
        if blocks := re.findall(r"(?ms)^```\w*\n.*?^```\n", page.read_text("utf-8")):
            parts += [f"<!-- {page.name} -->\n", *blocks]
    Path(sys.argv[2]).write_text("\n".join(parts), "utf-8")
