"""Run by Alembic, on the connection that `migrate` was given."""

from alembic import context

connection = context.config.attributes["connection"]
context.configure(
    connection=connection,
    version_table="format_version",
    version_table_schema="_store",
    version_table_pk=False,
    transactional_ddl=True,
)
with context.begin_transaction():
    context.run_migrations()
