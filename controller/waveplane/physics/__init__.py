"""Signal quality outside admission: GNPy's runs and their cache, and the report on one route."""
