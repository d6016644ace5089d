import itertools

import pytest

import ssvep_fast as sf


@pytest.fixture
def compare_tables(tmp_path):
    """Write a table into each of two folders, and compare those. Gives (exit code, differences)."""
    numbers = itertools.count()

    def run(old, new, name="trials.parquet", **settings):
        root = tmp_path / f"pair[{next(numbers)}]"
        for side, table in ("old", old), ("new", new):
            (root / side).mkdir(parents=True)
            write = table.write_csv if name.endswith(".csv") else table.write_parquet
            with (root / side / name).open("wb") as file:
                write(file)
        results = sf.workflows.compare(root / "old", root / "new", out=root / "out", **settings)
        return results.exit_code, results.tables["differences"]

    return run
