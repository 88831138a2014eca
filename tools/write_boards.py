"""Writes down which column holds what for each BrainFlow board, so that files can be read without it."""

import json

from drowsymon.stream.boards import BOARDS_FILE, described_natively

if __name__ == "__main__":
    rows = (f" {json.dumps(name)}: {json.dumps(about)}" for name, about in described_natively().items())
    BOARDS_FILE.write_text("{\n" + ",\n".join(rows) + "\n}\n")
