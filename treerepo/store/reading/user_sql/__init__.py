"""Users' own SQL: a session that can only read, the functions that Python adds to it, and SQLAlchemy."""
