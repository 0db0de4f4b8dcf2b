import pandas as pd
import pytest
import sqlalchemy as sa
from kinds import COLUMNS, NAMES_WITH_LITERALS, STATEMENTS, TYPES, answer, expected, plain

from support import unseen_by


@pytest.fixture(params=["psycopg", "psycopg2"])
def engine(gateway, request):
    url = f"postgresql+{request.param}://"
    engine = sa.create_engine(url, connect_args=gateway.login(), pool_pre_ping=True)
    yield engine
    engine.dispose()


def rows_of(frame):
    def cell(value):
        if isinstance(value, memoryview):
            return bytes(value)
        return None if pd.isna(value) else value

    return plain([cell(value) for value in row] for row in frame.itertuples(index=False))


@pytest.mark.parametrize("sql", STATEMENTS)
def test_pandas_gets_datafusions_answers(engine, sql):
    frame = pd.read_sql(sql, engine, coerce_float=False)
    names = answer(sql).schema.names
    assert list(frame.columns) == names
    # pandas makes floats of integers among which there is a NULL, so both sides pass through it.
    assert rows_of(frame) == rows_of(pd.DataFrame.from_records(expected(sql), columns=names))


def test_pandas_reads_a_table_by_its_name(engine):
    frame = pd.read_sql_table("airlines", engine, schema="public")
    assert frame.set_index("carrier").loc["UA", "name"] == "United Air Lines Inc."


def test_tables_are_reflected_without_the_servers(engine, servers):
    with unseen_by(servers):
        inspector = sa.inspect(engine)
        assert sorted(inspector.get_table_names()) == ["airlines", "kinds"]
        assert "public" in inspector.get_schema_names()
        assert inspector.get_view_names() == []
        assert not inspector.has_table("nowhere")

        metadata = sa.MetaData()
        metadata.reflect(engine)
    columns = metadata.tables["kinds"].columns
    spelt = {column.name: column.type.compile(engine.dialect) for column in columns}
    assert {name: kind.lower().replace(", ", ",") for name, kind in spelt.items()} == TYPES


def test_built_statements_filter_on_every_type(engine):
    kinds = sa.Table("kinds", sa.MetaData(), autoload_with=engine)
    with engine.connect() as connection:
        for name in NAMES_WITH_LITERALS if engine.driver == "psycopg2" else COLUMNS:
            # Left to itself, SQLAlchemy would cast even 2**63 to BIGINT.
            value = sa.literal(COLUMNS[name][2][1], kinds.c[name].type)
            query = sa.select(kinds.c.id).where(kinds.c[name] == value).limit(5)
            assert connection.execute(query).all() == [(2,)], name
        query = sa.select(sa.func.count()).where(kinds.c.id.in_([1, 2, 9]))
        assert connection.scalar(query) == 2
