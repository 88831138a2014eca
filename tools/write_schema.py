"""Writes docs/messages.schema.json from the message types. A test fails while it is out of date."""

import json
from pathlib import Path

from drowsymon.protocol.messages import schema

(Path(__file__).parent.parent / "docs" / "messages.schema.json").write_text(
    json.dumps(schema(), indent=1) + "\n"
)
