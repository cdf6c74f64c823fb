"""Find plugins, and the hooks that they implement."""

from thzflow.flow.plugins.loading import load_plugin, registry

__all__ = ["load_plugin", "registry"]
