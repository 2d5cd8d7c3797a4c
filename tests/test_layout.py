"""Rules for the source that no linter checks."""

import re
from collections import Counter
from pathlib import Path

SOURCE = Path(__file__).parents[1] / "commsched"
ASKS_FOR_THE_KIND = re.compile(
    r"platform is |reservations is |is_limited|is_shared|holds_resources|is_pooled|\.connection\b"
)


def test_no_two_classes_share_a_name():
    texts = (path.read_text() for path in SOURCE.rglob("*.py"))
    names = Counter(name for text in texts for name in re.findall(r"^class _?(\w+)", text, re.M))
    assert [name for name, count in names.items() if count > 1] == []


def test_few_schedulers_ask_what_kind_of_machines_they_have():
    paths = (SOURCE / "_schedulers").rglob("*.py")
    asking = [path.name for path in paths if ASKS_FOR_THE_KIND.search(path.read_text())]
    assert len(asking) <= 10, asking
