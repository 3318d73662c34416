"""The archive's tables: the store's own, in the schema `daqd`, with keys that hold for many stations.

A record is known by its run and its `id`. A run is known by its database, its number and the moment that it
began, so a database put back from a backup, which uses some numbers again, overwrites nothing.
"""

from typing import Any

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    DateTime,
    ForeignKey,
    Identity,
    Index,
    Integer,
    MetaData,
    Table,
    Text,
    UniqueConstraint,
)

from daqd.store import schema
from daqd.store.log import TABLES

SCHEMA = "daqd"

metadata = MetaData(SCHEMA)


def _columns(table: Table, *but: str) -> list[Column[Any]]:
    return [
        Column(each.name, BigInteger if isinstance(each.type, Integer) else each.type, nullable=each.nullable)
        for each in table.c
        if each.name not in but
    ]


def _origin() -> list[Column[Any]]:
    return [Column("station", Text, nullable=False), Column("simulated", Boolean, nullable=False)]


def _key(name: str, *more: Any) -> Column[int]:
    return Column(name, BigInteger, *more, primary_key=True, autoincrement=False)


format = Table("format", metadata, Column("revision", Text, primary_key=True))

configurations = Table(
    "configurations",
    metadata,
    Column("digest", Text, primary_key=True),
    *_columns(schema.configurations, "digest"),
)

runs = Table(
    "runs",
    metadata,
    Column("id", BigInteger, Identity(), primary_key=True),
    *_origin(),
    Column("database", Text, nullable=False),
    Column("number", BigInteger, nullable=False),
    *_columns(schema.runs, "id"),
    Column("position", BigInteger, nullable=False),  # the last of its records that is here
    UniqueConstraint("database", "number", "started_us"),
)

samples = Table(
    "samples",
    metadata,
    _key("run", ForeignKey(runs.c.id)),
    _key("reading"),
    _key("position"),
    *_columns(schema.samples, "reading", "position"),
)

records = {
    table: Table(
        table.name,
        metadata,
        _key("run", ForeignKey(runs.c.id)),
        _key("id"),
        *_origin(),
        Column("time", DateTime(timezone=True), nullable=False),
        *_columns(table, "run", "id"),
    )
    for table in TABLES.values()
}

_readings = records[schema.readings].c
Index("readings_by_time", _readings.station, _readings.channel, _readings.time)
