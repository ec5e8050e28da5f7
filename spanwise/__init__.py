"""Spanwise: which bridges to retrofit before an earthquake."""

import pkgutil

__path__ = pkgutil.extend_path(__path__, __name__)
