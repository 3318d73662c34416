"""What the figures rest on: equipment, events, readings and the configuration's own text."""

from daqd.records import Payload
from daqd.reports import columns, notation
from daqd.reports.blocks import Block, Cell, Column, Heading, Listing, Section, Text, Tone, table
from daqd.reports.sections.context import Report

_LEVEL_TONES: dict[str, Tone] = {"warning": "doubt", "error": "bad", "alarm": "bad"}
_CERTIFICATE = ("type", "serial", "certificate", "date", "due")
_NAME = columns.text("Name", "name")


def _named(tables: Payload) -> list[Payload]:
    return [{"name": name, "keys": keys} for name, keys in tables.items()]


def _key(title: str, key: str) -> Column:
    return Column(
        title,
        lambda row: notation.plain(row["keys"].get(key, "")).replace("input ", "input\N{NO-BREAK SPACE}"),
    )


def _rest(title: str, *shown: str) -> Column:
    def cell(row: Payload) -> str:
        return "; ".join(
            f"{key} = {'(see the file)' if key == 'covariance' else notation.plain(value)}"
            for key, value in row["keys"].items()
            if key not in shown
        )

    return Column(title, cell)


def equipment(report: Report) -> Section:
    document = report.document
    blocks = table(
        "Instruments",
        [
            columns.text("Name", "instrument"),
            columns.text("Driver", "driver"),
            Column(
                "Identity, as it gave it",
                lambda row: " | ".join(row["identities"]) or Cell("never answered", "doubt"),
            ),
            columns.text("Address", "address"),
        ],
        document["instruments"],
    )
    for configuration in document["configurations"]:
        which = f", configuration {configuration['digest'][:12]}" * (len(document["configurations"]) > 1)
        blocks += table(
            f"Sensors, and the calibrations in force{which}",
            [
                _NAME,
                *(_key(key.capitalize(), key) for key in _CERTIFICATE),
                _rest("Calibration", *_CERTIFICATE),
            ],
            _named(configuration["sensors"]),
        )
        blocks += table(
            f"Standard resistors{which}",
            [
                _NAME,
                _key("Serial", "serial"),
                _key("Value", "value"),
                _rest("Uncertainty", "serial", "value"),
            ],
            _named(configuration["resistors"]),
        )
    wiring = document["configurations"][-1]["channels"]
    channels = [
        each | each["qualities"] | {"keys": wiring.get(each["channel"], {})} for each in document["channels"]
    ]
    blocks += table(
        "Channels, and the quality of their readings",
        [
            columns.text("Name", "channel"),
            columns.SENSOR,
            _key("Instrument", "instrument"),
            _key("Reference", "reference"),
            *(columns.count(quality.capitalize(), quality) for quality in ("good", "suspect", "bad")),
            Column(
                "Flags", lambda row: ", ".join(f"{flag} ({count})" for flag, count in row["flags"].items())
            ),
        ],
        channels,
    )
    blocks += table(
        "The Rtpw by which readings were converted",
        [
            Column("Readings", lambda row: row["readings"], "code"),
            columns.number("Rtpw / Ω", "rtpw_ohm", lambda value, _: notation.digits(value, 10)),
        ],
        [each for channel in channels for each in channel["rtpw_in_force"]],
    )
    blocks += table(
        "Starts of the service",
        [
            columns.TIME,
            Column("Software", lambda row: f"daqd\N{NO-BREAK SPACE}{row['version']}"),
            Column("Configuration (SHA-256)", lambda row: row["digest"], "code"),
        ],
        document["starts"],
    )
    return Section("Equipment and software", blocks)


def events(report: Report) -> Section:
    shown = report.document["events"]
    left_out = sum(report.document["event_counts"].values()) - len(shown)

    def level(event: Payload) -> Cell | None:
        if event["kind"] == "prompt":
            return Cell("operator")
        return Cell(event["level"], _LEVEL_TONES[event["level"]]) if event["level"] != "info" else None

    listed = [
        columns.TIME,
        columns.text("Source", "source"),
        Column("Level", level),
        columns.text("What happened", "message"),
    ]
    note = f"{notation.counted(left_out, 'later event')} left out; daqd export prints all." * bool(left_out)
    return Section("Events", table("", listed, shown, note, "dense"))


def evidence(report: Report) -> Section:
    rows = table(
        "",
        [
            Column("Record", lambda row: Cell(f"#{row['id']}", anchor=f"record-{row['id']}")),
            Column("Kind", lambda row: notation.words(row["kind"]).replace(" ", "\N{NO-BREAK SPACE}")),
            columns.text("Step", "step"),
            Column("Readings", lambda row: row["readings"], "code"),
            Column("Raw samples", lambda row: row.get("export"), "code"),
        ],
        report.records(),
        style="dense",
    )
    introduction = Text(
        "Each record in this report names the readings that it rests on, by channel and serial number. "
        "The command prints their raw samples, when it is run in the folder where this report was asked for."
    )
    return Section("Where each figure comes from", [introduction, *rows] if rows else [])


def configurations(report: Report) -> Section:
    blocks: list[Block] = []
    for configuration in report.document["configurations"]:
        blocks.append(Heading(f"As stored with digest {configuration['digest'][:12]}"))
        blocks += [Listing(name, text) for name, text in configuration["files"].items()]
    for revision in (each for each in report.document["revisions"] if each.get("files")):
        blocks.append(Heading(f"As corrected for revision {revision['revision']}"))
        blocks += [Listing(name, text) for name, text in revision["files"].items()]
    return Section("Configuration", blocks)
