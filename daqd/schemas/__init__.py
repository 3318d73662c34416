"""JSON Schemas of the payloads and of the station file. `python -m daqd.schemas FOLDER` writes them."""
