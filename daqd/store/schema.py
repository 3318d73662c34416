"""The tables as they are today. A change here needs a migration beside it.

Readings, events, results, states and checkpoints draw their `id` from one counter, without gaps. Together
they are one log, which a consumer follows with one number. Times are microseconds since 1970, UTC.
"""

from typing import Any

from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    Column,
    Connection,
    Double,
    ForeignKey,
    Index,
    Integer,
    MetaData,
    PrimaryKeyConstraint,
    String,
    Table,
    Text,
    UniqueConstraint,
)

REVISION = "0001"

metadata = MetaData()

station = Table(
    "station",
    metadata,
    Column("name", Text, primary_key=True),
    Column("simulated", Boolean, nullable=False),
    Column("uuid", Text, nullable=False),
)

configurations = Table(
    "configurations",
    metadata,
    Column("digest", Text, primary_key=True),
    Column("files", JSON, nullable=False),  # the text of the station file and of each file that it names
)

runs = Table(
    "runs",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("started_us", BigInteger, nullable=False),
    Column("version", Text, nullable=False),
    Column("configuration", Text, ForeignKey("configurations.digest"), nullable=False),
)

cursors = Table(
    "cursors",
    metadata,
    Column("name", Text, primary_key=True),
    Column("position", BigInteger, nullable=False),
)


def _in_log(name: str, *more: Any) -> Table:
    return Table(
        name,
        metadata,
        Column("id", Integer, primary_key=True, autoincrement=False),
        Column("run", Integer, ForeignKey("runs.id"), nullable=False),
        Column("recorded_us", BigInteger, nullable=False),
        Column("time_us", BigInteger, nullable=False),
        *more,
    )


def _numbers(names: str) -> list[Column[Any]]:
    return [Column(name, Double) for name in names.split()]


def _words(names: str) -> list[Column[Any]]:
    return [Column(name, Text, nullable=False) for name in names.split()]


readings = _in_log(
    "readings",
    *_words("channel sensor quality flags phase"),
    Column("seq", BigInteger, nullable=False),
    Column("time_s", Double, nullable=False),
    *_numbers("t90_c t90_k u_k resistance_ohm voltage_v signal w rtpw_ohm measured_ohm current_a"),
    *_numbers("self_heating_k self_heating_u_k self_heating_age_s junction_c offset_v lead_difference_ohm"),
    *_numbers("u_noise_k junction_u_k"),
    *_words("u_not_stated"),
    Column("self_heating_seq", BigInteger),
    Column("stable", Integer),
    UniqueConstraint("channel", "seq", name="readings_by_seq"),
)

samples = Table(
    "samples",
    metadata,
    Column("reading", Integer, ForeignKey("readings.id"), primary_key=True),
    Column("position", Integer, primary_key=True),
    Column("time_s", Double, nullable=False),
    Column("value", Double, nullable=False),
    Column("leg", Integer, nullable=False),
    Column("polarity", Integer, nullable=False),
    Column("role", Text, nullable=False),
    Column("current_a", Double),
    sqlite_with_rowid=False,
)

overview = Table(  # derived from the readings, for charts: see overview.py
    "overview",
    metadata,
    Column("channel", Text, primary_key=True),
    Column("size", BigInteger, primary_key=True),
    Column("first_seq", BigInteger, primary_key=True),
    *(Column(name, BigInteger, nullable=False) for name in ("first_us", "last_us", "good", "suspect", "bad")),
    *_numbers("good_sum_c good_low_c good_high_c suspect_low_c suspect_high_c"),
    sqlite_with_rowid=False,
)

events = _in_log("events", *_words("level kind source message"))
results = _in_log("results", *_words("kind readings"), Column("content", JSON, nullable=False))
states = _in_log(
    "states", *_words("topic"), Column("content", JSON, nullable=False), Index("states_by_topic", "topic")
)
checkpoints = _in_log(
    "checkpoints",
    Column("sequence_run", Integer, nullable=False),
    *_words("mark"),
    Column("content", JSON, nullable=False),
)

revisions = Table(  # see revisions.py
    "revisions",
    metadata,
    Column("id", Integer, primary_key=True, autoincrement=False),
    *(Column(name, BigInteger, nullable=False) for name in ("made_us", "first", "last")),
    *_words("version changes reason"),
    Column("files", JSON, nullable=False),
    Column("counts", JSON, nullable=False),
)


def _revised(original: Table) -> Table:
    kept = (each for each in original.c if each.name not in ("id", "run", "recorded_us"))
    return Table(
        f"revised_{original.name}",
        metadata,
        Column("revision", Integer, primary_key=True),
        Column("id", Integer, primary_key=True),
        *(Column(each.name, each.type, nullable=each.nullable) for each in kept),
    )


revised_readings, revised_results = _revised(readings), _revised(results)


def create(connection: Connection) -> None:
    """Make in an empty file what the migrations would, without the time and memory that Alembic takes."""
    metadata.create_all(connection)
    for name in sorted(metadata.tables.keys() - {station.name, cursors.name, overview.name}):
        for action in ("UPDATE", "DELETE"):
            connection.exec_driver_sql(
                f"CREATE TRIGGER {name}_no_{action.lower()} BEFORE {action} ON {name} "
                "BEGIN SELECT RAISE(ABORT, 'the record is append-only'); END"
            )
    version = Table(
        "alembic_version",
        MetaData(),
        Column("version_num", String(32), nullable=False),
        PrimaryKeyConstraint("version_num", name="alembic_version_pkc"),
    )
    version.create(connection)
    connection.execute(version.insert(), {"version_num": REVISION})
