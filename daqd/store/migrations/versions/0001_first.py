"""The first schema."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def _required(kind: Any, *names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, nullable=False) for name in names]


def _log_table(name: str, *columns: Any) -> None:
    op.create_table(
        name,
        sa.Column("id", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("run", sa.Integer, sa.ForeignKey("runs.id"), nullable=False),
        *_required(sa.BigInteger, "recorded_us", "time_us"),
        *columns,
    )


def upgrade() -> None:
    op.create_table(
        "station",
        sa.Column("name", sa.Text, primary_key=True),
        *_required(sa.Boolean, "simulated"),
        *_required(sa.Text, "uuid"),
    )
    op.create_table(
        "configurations", sa.Column("digest", sa.Text, primary_key=True), *_required(sa.JSON, "files")
    )
    op.create_table(
        "runs",
        sa.Column("id", sa.Integer, primary_key=True),
        *_required(sa.BigInteger, "started_us"),
        *_required(sa.Text, "version"),
        sa.Column("configuration", sa.Text, sa.ForeignKey("configurations.digest"), nullable=False),
    )
    op.create_table(
        "cursors", sa.Column("name", sa.Text, primary_key=True), *_required(sa.BigInteger, "position")
    )
    measured = (
        "t90_c t90_k u_k resistance_ohm voltage_v signal w rtpw_ohm measured_ohm current_a self_heating_k"
    )
    measured += " self_heating_u_k self_heating_age_s junction_c offset_v lead_difference_ohm"
    measured += " u_noise_k junction_u_k"
    _log_table(
        "readings",
        *_required(sa.Text, "channel", "sensor", "quality", "flags", "phase"),
        *_required(sa.BigInteger, "seq"),
        *_required(sa.Double, "time_s"),
        *(sa.Column(name, sa.Double) for name in measured.split()),
        *_required(sa.Text, "u_not_stated"),
        sa.Column("self_heating_seq", sa.BigInteger),
        sa.Column("stable", sa.Integer),
        sa.UniqueConstraint("channel", "seq", name="readings_by_seq"),
    )
    op.create_table(
        "samples",
        sa.Column("reading", sa.Integer, sa.ForeignKey("readings.id"), primary_key=True),
        sa.Column("position", sa.Integer, primary_key=True),
        *_required(sa.Double, "time_s", "value"),
        *_required(sa.Integer, "leg", "polarity"),
        *_required(sa.Text, "role"),
        sa.Column("current_a", sa.Double),
        sqlite_with_rowid=False,
    )
    extremes = ("good_low_c", "good_high_c", "suspect_low_c", "suspect_high_c")
    op.create_table(
        "overview",
        sa.Column("channel", sa.Text, primary_key=True),
        sa.Column("size", sa.BigInteger, primary_key=True),
        sa.Column("first_seq", sa.BigInteger, primary_key=True),
        *_required(sa.BigInteger, "first_us", "last_us", "good", "suspect", "bad"),
        *(sa.Column(name, sa.Double) for name in ("good_sum_c", *extremes)),
        sqlite_with_rowid=False,
    )
    _log_table("events", *_required(sa.Text, "level", "kind", "source", "message"))
    _log_table("results", *_required(sa.Text, "kind", "readings"), *_required(sa.JSON, "content"))
    _log_table("states", *_required(sa.Text, "topic"), *_required(sa.JSON, "content"))
    op.create_index("states_by_topic", "states", ["topic"])
    _log_table(
        "checkpoints",
        *_required(sa.Integer, "sequence_run"),
        *_required(sa.Text, "mark"),
        *_required(sa.JSON, "content"),
    )
    op.create_table(
        "revisions",
        sa.Column("id", sa.Integer, primary_key=True, autoincrement=False),
        *_required(sa.BigInteger, "made_us", "first", "last"),
        *_required(sa.Text, "version", "changes", "reason"),
        *_required(sa.JSON, "files", "counts"),
    )
    for table in ("readings", "results"):
        kept = (
            sa.Column(each["name"], each["type"], nullable=each["nullable"])
            for each in sa.inspect(op.get_bind()).get_columns(table)
            if each["name"] not in ("id", "run", "recorded_us")
        )
        keys = (sa.Column(name, sa.Integer, primary_key=True) for name in ("revision", "id"))
        op.create_table(f"revised_{table}", *keys, *kept)
    for table in (
        "revisions",
        "revised_readings",
        "revised_results",
        "readings",
        "samples",
        "events",
        "results",
        "states",
        "checkpoints",
        "runs",
        "configurations",
    ):
        for action in ("UPDATE", "DELETE"):
            op.execute(
                f"CREATE TRIGGER {table}_no_{action.lower()} BEFORE {action} ON {table} "
                "BEGIN SELECT RAISE(ABORT, 'the record is append-only'); END"
            )
