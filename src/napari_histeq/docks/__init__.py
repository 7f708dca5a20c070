"""The docks: the only place that imports Qt. Open them by name, through the plugin manifest."""
