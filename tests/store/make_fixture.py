"""Writes the fixture of the present format: a rehearsal, and what the service said while making it.

    python tests/store/make_fixture.py

Run it when a format is added. The fixture of a format that has been released is never written again.
"""

import gzip
import json
import tempfile
from pathlib import Path

from daqd.simulation.rehearsal import rehearse
from daqd.station_file import load_station
from daqd.store import schema
from daqd.store.backup import back_up

FIXTURES = Path(__file__).with_name("fixtures")


def main():
    with tempfile.TemporaryDirectory() as folder:
        made, compact = Path(folder, "made.db"), Path(folder, "compact.db")
        outcome = rehearse(load_station(FIXTURES / "station.toml"), "measure", made)
        assert outcome["state"] == "done", outcome["message"]
        records = back_up(made, compact)
        (FIXTURES / f"{schema.REVISION}.db.gz").write_bytes(gzip.compress(compact.read_bytes(), mtime=0))
    # What the running service said, so that the test does not depend on reading the file to know its contents.
    said = {"records": records, "results": outcome["results"], "events": outcome["timeline"]}
    (FIXTURES / f"{schema.REVISION}.json").write_text(json.dumps(said, indent=1) + "\n")


if __name__ == "__main__":
    main()
