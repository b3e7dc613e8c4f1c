"""Files, the store, MQTT and the browser.

The names in `__all__` are the public interface; docs/python.md describes them. The modules are private.
"""

from .gathering import load_campaign

__all__ = ["load_campaign"]
