"""Charts as PNG pictures, for the Prefect UI.

The renderer is native code that aborts its process on some input, so it runs in a process of its own.
"""

import json
import subprocess
import sys
from collections.abc import Mapping
from typing import Any

from dssp.base.errors import DsspError

_LONGEST_RENDER = 120  # seconds
_RENDER = """
import base64, json, sys, vl_convert
for spec in json.load(sys.stdin):
    png = vl_convert.vegalite_to_png(spec | {"width": 640}, scale=1.3, allowed_base_urls=[])
    print(base64.b64encode(png).decode())
"""


def as_data_uris(charts: Mapping[str, dict[str, Any]]) -> dict[str, str]:
    """For Vega-Lite specifications by title, their pictures by title."""
    if not charts:
        return {}
    try:
        rendered = subprocess.run(
            [sys.executable, "-P", "-c", _RENDER],
            input=json.dumps(list(charts.values())).encode(),
            capture_output=True,
            timeout=_LONGEST_RENDER,
            check=True,
        )
    except (subprocess.SubprocessError, OSError) as error:
        raise DsspError("The charts could not be drawn here. The report draws them in the browser.") from error
    pictures = rendered.stdout.decode().split()
    return {title: f"data:image/png;base64,{png}" for title, png in zip(charts, pictures, strict=True)}
