"""Legacy encodings are detected, or named by the option `encoding`."""

import pytest

import trendscope as ts
from trendscope.pipeline.cli import main
from trendscope.pipeline.config import Dataset
from trendscope.pipeline.sources import READ_OPTIONS


def write(folder, header, encoding):
    text = f"{header}\n2020-01-13,1\n2020-01-14,2\n2020-01-15,4\n"
    (folder / "table.csv").write_bytes(text.encode(encoding))
    return folder / "table.csv"


@pytest.mark.parametrize(
    ("encoding", "header"),
    [
        ("shift_jis", "日付,水位"),
        ("shift_jis", "date,平均気温"),
        ("euc_jp", "日付,気温"),
        ("gbk", "日期,温度"),
        ("euc_kr", "일시,평균기온"),
        ("cp1251", "Дата,Расход воды"),
        ("koi8_r", "Дата,Расход воды"),
        ("cp1252", "date,Précipitação ±°µ"),
    ],
)
def test_an_encoding_is_detected(tmp_path, encoding, header):
    data = ts.read(write(tmp_path, header, encoding))
    assert (data.name, data.values.tolist()) == (header.partition(",")[2], [1, 2, 4])


def test_encodings_that_read_equally_well_are_offered(tmp_path):
    path = write(tmp_path, "date,降水量", "gbk")
    with pytest.raises(ts.InputError, match="`encoding: gb18030` for 'date,降水量'"):
        ts.read(path)
    assert ts.read(path, encoding="gb18030").name == "降水量"


@pytest.mark.parametrize(
    ("encoding", "cause"),
    [("klingon", "no encoding"), ("hex", "no encoding"), ("utf-8", "not utf-8 throughout")],
)
def test_a_wrong_encoding_is_refused(tmp_path, encoding, cause):
    with pytest.raises(ts.InputError, match=f"{cause}.*`encoding`"):
        ts.read(write(tmp_path, "Datum,Průtok", "cp1250"), encoding=encoding)


def test_the_command_and_the_config_take_an_encoding(tmp_path, capsys):
    path = write(tmp_path, "Datum,Průtok", "cp1250")
    assert main(["inspect", str(path), "--encoding", "cp1250"]) == 0
    assert "variable  Průtok" in capsys.readouterr().out
    options = Dataset(path=str(path), encoding="cp1250").model_dump(include=READ_OPTIONS)
    assert ts.read(path, **options).name == "Průtok"
