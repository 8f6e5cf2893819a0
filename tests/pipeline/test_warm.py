"""Jobs that are copies of one process, against jobs that start afresh."""

import sys

import pytest
from helpers import command, trend_config, with_startup_code, write_config


@pytest.mark.skipif(sys.platform != "linux", reason="only on Linux are jobs copied")
def test_the_same_files_with_fewer_starts_and_a_way_back(tmp_path):
    too_long_for_a_socket = tmp_path / ("t" * 120)
    too_long_for_a_socket.mkdir()
    starts, files = [], []
    for name, env in (("warm", {}), ("cold", {"TMPDIR": str(too_long_for_a_socket)})):
        folder = tmp_path / name
        witness = f"import sys; print(sys.orig_argv[1], file=open({str(folder / 'who')!r}, 'a'))"
        env |= with_startup_code(folder, witness)
        done = command("run", write_config(folder, trend_config()), "--directory", folder, env=env)
        assert done.returncode == 0 and "Warning" not in done.stderr, done.stderr
        starts.append((folder / "who").read_text().count(".snakemake/scripts"))
        outputs = [*folder.glob("results/[!_]*/*.csv"), *folder.glob("results/[!_]*/figures/*")]
        files.append({own.name: own.read_bytes() for own in outputs})
    assert starts == [0, 7]
    assert len(files[0]) >= 4 and files[0] == files[1]
