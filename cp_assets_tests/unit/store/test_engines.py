import subprocess
import sys
from contextlib import suppress

import duckdb
import pytest

from cp_assets.store.database import engines


@pytest.mark.parametrize("error", [None, ZeroDivisionError])
def test_an_access_leaves_nothing_to_the_next_and_frees_its_file(tmp_path, error):
    path = tmp_path / "file.duckdb"
    with suppress(ZeroDivisionError), engines.connect({}) as con:
        con.execute(f"ATTACH '{path}' AS file; USE file; CREATE TABLE kept AS SELECT 1; CREATE TEMP TABLE own (a INT)")
        con.execute("BEGIN; DELETE FROM kept")
        unread = con.sql("FROM kept")
        if error:
            raise error
    count = f"import duckdb; print(duckdb.connect({str(path)!r}).sql('SELECT count(*) FROM kept').fetchall())"
    assert subprocess.check_output([sys.executable, "-c", count], text=True) == "[(1,)]\n"
    with pytest.raises(duckdb.ConnectionException):
        unread.fetchall()
    with engines.connect({}) as con:
        assert con.execute("SHOW ALL TABLES").fetchall() == []


def test_only_an_access_inside_another_needs_a_second_engine(monkeypatch):
    started, start, config = [], duckdb.connect, {"memory_limit": "321MB"}
    monkeypatch.setattr(duckdb, "connect", lambda **options: started.append(options) or start(**options))
    for _ in range(3):
        with engines.connect(config), engines.connect(config):
            pass
    assert len(started) == 2
