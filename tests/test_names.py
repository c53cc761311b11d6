from collections import Counter
from pathlib import Path

import koradmap


def test_no_two_modules_or_packages_share_a_name():
    files = Path(koradmap.__file__).parent.rglob("*.py")
    names = Counter(file.parent.name if file.stem == "__init__" else file.stem for file in files)
    assert len(names) > 100
    assert [name for name, count in names.items() if count > 1] == []
