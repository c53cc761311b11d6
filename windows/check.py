"""Stop unless this is the Windows that `make windows` promises: a pass would prove nothing."""

import locale
import os
import re
import sys
import tempfile
from pathlib import Path

if (sys.platform, locale.getencoding(), sys.flags.utf8_mode) != ("win32", "cp949", 0):
    sys.exit(f"This is {sys.platform} in {locale.getencoding()}, and not Windows in code page 949.")
folders = {
    "Python": sys.prefix,
    "checkout": Path.cwd(),
    "home": Path.home(),
    "temp": tempfile.gettempdir(),
    "cache": os.environ["LOCALAPPDATA"],
    "data": os.environ["APPDATA"],
}
for name, folder in folders.items():
    if not re.search("[가-힣] [가-힣]", str(folder)):
        sys.exit(f"The {name} folder, {folder}, has no Hangul with a space.")
print(f"Python {sys.version.split()[0]} for Windows, in code page 949, under {Path.home()}")
