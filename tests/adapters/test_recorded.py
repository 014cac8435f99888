import pytest

from harness.adapter import ROW, ModelSource
from harness.errors import InputError
from harness_adapters.recorded import RecordedAdapter

LOG = "Rig,north\nTime,A,B,note\n" + "".join(
    f"{100 + step / 10},{step},{'' if step == 12 else 2 * step},ok\n" for step in range(20)
)


@pytest.fixture
def recorded(tmp_path):
    def recorded(index, log=LOG, **settings):
        (tmp_path / "log.csv").write_text(log)
        (tmp_path / "runs.csv").write_text(index)
        return RecordedAdapter(ModelSource("road", {"table": "runs.csv", **settings}, tmp_path))

    return recorded


def lists(signals):
    return {name: values.tolist() for name, values in signals.items()}


def test_windows_columns_and_inputs(recorded):
    index = (
        "File;Start;End;Gap_Column;Speed;Road\nlog.csv;100,1;100,3;;1,5;WET\nlog.csv;100,5;100,6;b;2;none\n"
    )
    adapter = recorded(index, signals={"gap": "A"}, inputs={"t": "time", "ahead": "gap", "raw": "A"})
    rows = adapter.rows({"speed": {}, "road": {"choices": ["wet", "none"]}, "mass": {"value": 9}})
    assert [(row["speed"], row["road"], row["mass"]) for row in rows] == [(1.5, "wet", 9), (2, "none", 9)]
    assert lists(adapter.run(rows[0], 0)) == {"time": [0, 0.1, 0.2], "gap": [1, 2, 3]}
    assert lists(adapter.inputs(rows[1][ROW])) == {"t": [0, 0.1], "ahead": [10, 12], "raw": [5, 6]}


def test_a_recordings_name_outlasts_the_order_of_rows(recorded):
    lines = ["log.csv,100,100.5,1\n", "log.csv,100.5,101,2\n"]
    rows = [recorded("trace,start,end,v\n" + "".join(each)).rows({"v": {}}) for each in (lines, lines[::-1])]
    assert rows[0] == rows[1][::-1]


def test_missing_cells_leave_a_recording_out_unless_they_may_be_bridged(recorded, caplog):
    index = "trace,start,end\nlog.csv,100,100.5\nlog.csv,101.1,101.3\n"
    assert len(recorded(index).rows({}, ["A"])) == 2
    assert len(recorded(index).rows({}, ["B"])) == 1
    assert "1 of 2 recordings" in caplog.text and "line 15: column 'B' has 1 missing of 3" in caplog.text
    assert recorded(index).run(recorded(index).rows({})[1], 0).keys() == {"time", "A"}
    bridging = recorded(index, signals=["B"], max_gap=0.2)
    assert bridging.run(bridging.rows({})[1], 0)["B"] == pytest.approx([22, 24, 26])
    assert "1 missing cells in the recordings are interpolated" in caplog.text


@pytest.mark.parametrize(
    "log",
    [
        "t,x\nms,m\n500,1\n750,2\n",
        "timestamp,x [m]\n2024-03-31T01:59:59.75+01:00,1\n2024-03-31T03:00:00+02:00,2\n",
    ],
)
def test_clocks_become_seconds_from_zero(recorded, log):
    adapter = recorded("trace\nlog.csv\n", log)
    assert lists(adapter.run(adapter.rows({})[0], 0)) == {"time": [0, 0.25], "x": [1, 2]}


@pytest.mark.parametrize(
    ("index", "log", "place", "message"),
    [
        ("trace,v\nlog.csv,1\nlg.csv,2\n", LOG, "runs.csv, line 3", "Did you mean 'log.csv'"),
        ("trace,v\nlog.csv,1\nlog.csv,2\n", LOG, "runs.csv, line 3", "line 2 again"),
        ("name,v\nlog.csv,1\n", LOG, "runs.csv, line 1", "no column 'trace'"),
        ("trace,v,start\nlog.csv,1,100\nlog.csv,,101\n", LOG, "runs.csv, line 3", "1 missing of 2"),
        ("trace,v,start\nlog.csv,1,#REF!\n", LOG, "runs.csv, line 2", "leave it empty"),
        ("trace,v,start,end\nlog.csv,1,0,15\n", LOG, "runs.csv, line 2", "covers 100 to 101.9"),
        ("trace,v,start,end\nlog.csv,1,101,105\n", LOG, "runs.csv, line 2", "not within"),
        ("trace,v,start,end\nlog.csv,1,101,100\n", LOG, "runs.csv, line 2", "not before"),
        (
            "trace,v,start,end\nlog.csv,1,1,8\n",
            "time,A\n0,0\n1,0\n2,0\n3,0\n9,0\n",
            "runs.csv, line 2",
            "no samples",
        ),
        ("trace,v\nlog.csv,1\n", "time,A\n0,1\n2,1\n1,1\n", "log.csv, line 4", "goes back"),
        ("trace,v\nlog.csv,1\n", "time,AA\n0,1\n", "log.csv, line 1", "Did you mean 'AA'"),
        ("trace,v\nlog.csv,1\n", "time,A\n0,1\n1,\n", "log.csv, line 3", "every recording"),
    ],
)
def test_faults_are_found_before_any_run(recorded, index, log, place, message):
    with pytest.raises(InputError, match=message) as caught:
        recorded(index, log).rows({"v": {}}, ["A"])
    assert place in str(caught.value)
