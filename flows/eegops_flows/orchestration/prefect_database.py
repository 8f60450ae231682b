"""Making a workspace's Prefect database, in a third of the time that Prefect's server takes.

The server passes each of its migrations' thousands of statements between two threads. Here the same migrations run on
a plain connection to a database in memory.
"""

import os
import sqlite3
import tempfile
import warnings
from contextlib import closing
from pathlib import Path

import sqlalchemy
from alembic.operations import Operations
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from prefect.server.database import provide_database_interface
from prefect.server.database.alembic_commands import alembic_config
from prefect.server.database.orm_models import Base


def create_if_missing() -> None:
    """Make the SQLite file that Prefect's settings name. Any other database is left to the server."""
    database = provide_database_interface()
    url = sqlalchemy.make_url(database.database_config.connection_url)
    path = Path(url.database or "")
    if url.get_backend_name() != "sqlite" or not path.is_absolute():
        return
    if any(Path(f"{path}{suffix}").exists() for suffix in ("", "-wal", "-journal")):
        return
    scripts = ScriptDirectory.from_config(alembic_config())
    scripts.version_locations = [str(database.orm.versions_dir)]
    with sqlalchemy.create_engine("sqlite://").connect() as connection, warnings.catch_warnings(action="ignore"):
        context = MigrationContext.configure(connection, opts={"target_metadata": Base.metadata})
        with Operations.context(context):
            for revision in reversed(list(scripts.walk_revisions())):
                with context.begin_transaction(_per_migration=True):
                    revision.module.upgrade()
        context.stamp(scripts, "head")
        connection.commit()
        in_memory = connection.connection.driver_connection
        assert isinstance(in_memory, sqlite3.Connection)
        with tempfile.TemporaryDirectory(dir=path.parent) as folder:
            with closing(sqlite3.connect(new := Path(folder, path.name))) as on_disk:
                in_memory.backup(on_disk)
            os.link(new, path)  # unlike a rename, it fails if another server has made the file meanwhile
