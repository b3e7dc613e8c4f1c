"""Files, the store, MQTT and the browser.

The names in `__all__` are the public interface; docs/python.md describes them. The modules are private.
"""

from .lab.campaigns import load_campaign

__all__ = ["load_campaign"]
