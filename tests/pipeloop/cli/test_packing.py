import json
import shutil
from pathlib import Path

FORMATS = Path(__file__).parents[2] / "formats"


def test_pack_and_verify_go_through_every_run_and_exit_as_promised(command, refused, tmp_path):
    old, new = (shutil.copy(FORMATS / name, tmp_path) for name in ("1/runs/import.h5", "2/runs/checksummed.h5"))
    found = command("verify", old, new, "--json")
    assert [run["status"] for run in found.json["runs"]] == ["unchecked", "whole"]
    assert "no checksums" in found.err
    result = command("pack", tmp_path / "none.h5", old)
    assert result.code == 2
    assert "does not exist" in result.err
    assert "is packed, from" in result.out
    assert [run["already_packed"] for run in command("pack", old, new, "--json").json["runs"]] == [True, False]
    spoilt = bytearray(Path(old).read_bytes())
    spoilt[-2000] ^= 4
    Path(old).write_bytes(spoilt)
    result = command("verify", old, new, "--json")
    assert result.code == 1
    assert [run["status"] for run in json.loads(result.out)["runs"]] == ["damaged", "whole"]
    assert "not an HDF5 file" in refused("verify", __file__, "--json")
