import errno
import json
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from examples import fitted, school

import calibrate
from calibrate import ComputationError, InputError
from calibrate.report import atomic, page
from calibrate.studies.snapshot import input_hashes, snapshot


@pytest.fixture(scope="module")
def result():
    return calibrate.fit(school(), starts=2)


@pytest.fixture(scope="module")
def written(result, tmp_path_factory):
    folder = tmp_path_factory.mktemp("written") / "out"
    calibrate.save_result(result, folder)
    return folder


@pytest.fixture
def folder(written, tmp_path, monkeypatch):
    """A copy of the result folder. Saving to it again leaves the figures out, for speed."""
    monkeypatch.setattr(page, "render", lambda plot: {"svg": b"<svg/>"})
    return shutil.copytree(written, tmp_path / "out")


def content(folder):
    return {
        path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()
    }


def test_the_folder_holds_everything(result, written):
    names = {path.as_posix() for path in content(written)}
    assert {"result.json", "report.html", "study.toml", "model.toml", "data/series_1.csv"} <= names
    for figure in [
        "fit",
        "residuals",
        "compartments",
        "effective_reproduction",
        "r0_sensitivity",
        "starts",
    ]:
        assert (written / f"figures/{figure}.png").read_bytes().startswith(b"\x89PNG")
        assert f"figures/{figure}.svg" in names
    rows = pd.read_csv(written / "fitted.csv")
    assert (rows["residual"] ** 2).sum() == pytest.approx(4121.94, abs=0.02)
    assert pd.read_csv(written / "parameters.csv", index_col=0)["value"]["N"] == 763
    html = (written / "report.html").read_text()
    assert html.count("<img") == html.count('src="data:image/svg+xml') == 6
    assert "http" not in html.replace("base64", "").split("<img")[0]
    assert calibrate.load_result(written) == result


def test_a_moved_folder_opens_and_reruns(result, folder):
    assert calibrate.simulate(calibrate.load_result(folder), [6]).equals(
        calibrate.simulate(result, [6])
    )
    assert calibrate.fit(folder / "study.toml", starts=2).values == result.values


@pytest.mark.parametrize("name", [*calibrate.list_bundled()["studies"]])
def test_a_snapshot_is_the_same_study(name, tmp_path):
    study = calibrate.load_study(name)
    atomic.write_folder(
        tmp_path / "s", {key: text.encode() for key, text in snapshot(study).items()}
    )
    again = calibrate.load_study(tmp_path / "s" / "study.toml")
    assert (again.data_hash, again.clock) == (study.data_hash, study.clock)
    assert again.parameters.values == study.parameters.values
    assert input_hashes(snapshot(again)) == input_hashes(snapshot(study))


@pytest.mark.parametrize("counts", ["new", "cumulative", "level"])
@pytest.mark.parametrize(
    "times",
    [
        [f"2020-W{week:02}" for week in (1, 2, 4, 6, 8, 10)],
        [f"2020-{month:02}" for month in range(1, 7)],
        [f"2020-03-{day:02}" for day in range(1, 7)],
        list(range(1990, 1996)),
        [0.5, 1.0, 1.5, 2.0, 2.5, 3.0],
        list(range(43900, 43906)),
    ],
    ids=["weeks", "months", "days", "years", "numbers", "serial dates"],
)
def test_every_kind_of_time_survives_a_snapshot(times, counts, tmp_path):
    document = {
        "model": "sir",
        "data": {"time": "when"},
        "parameters": {"N": 99, "beta": fitted(1, 0.1, 2), "gamma": 1},
        "observe": {"n": {"value": "I", "counts": counts}},
    }
    frame = pd.DataFrame({"when": times, "n": [1.234, 2, None, 4, 6, 9]})
    study = calibrate.load_study(document, data=frame)
    atomic.write_folder(
        tmp_path / "s", {key: text.encode() for key, text in snapshot(study).items()}
    )
    again = calibrate.load_study(tmp_path / "s" / "study.toml")
    assert (again.data_hash, again.time_unit) == (study.data_hash, study.time_unit)
    assert input_hashes(snapshot(again)) == input_hashes(snapshot(study))


def test_another_study_needs_force(folder):
    other = calibrate.fit(school(parameters={"gamma": 0.4}), starts=2)
    before = content(folder)
    with pytest.raises(InputError, match="--force"):
        calibrate.save_result(other, folder)
    assert content(folder) == before
    calibrate.save_result(other, folder, force=True)
    assert calibrate.load_result(folder) == other


def test_a_rerun_keeps_what_was_added_by_commands_and_by_the_user(result, folder):
    calibrate.save_result(calibrate.profile(result), folder)
    (folder / "figures" / "mine.txt").write_text("notes")
    with (folder / "study.toml").open("a") as file:
        file.write("# my comment\n")
    calibrate.save_result(calibrate.fit(school(), starts=3, seed=5), folder)
    again = calibrate.load_result(folder)
    assert (again.seed, again.parameters["beta"].interval_method) == (5, "profile")
    assert (folder / "figures" / "mine.txt").read_text() == "notes"
    assert (folder / "study.toml").read_text().endswith("# my comment\n")
    calibrate.save_result(calibrate.fit(school(parameters={"gamma": 0.4})), folder, force=True)
    assert not (folder / "profiles.csv").exists()


@pytest.mark.parametrize("name", ["thesis.tex", "result.json"])
def test_a_folder_that_is_no_result_is_never_overwritten(result, tmp_path, name):
    (tmp_path / name).write_text('{"accuracy": 0.9}')
    with pytest.raises(InputError, match="never overwritten"):
        calibrate.save_result(result, tmp_path, force=True)
    with pytest.raises(InputError, match="is a file"):
        calibrate.save_result(result, tmp_path / name / "below", force=True)
    assert [path.name for path in tmp_path.iterdir()] == [name]


def test_fitting_an_edited_study_into_its_own_folder_loses_no_row(folder):
    study = folder / "study.toml"
    study.write_text(study.read_text().replace("[data]", "[data]\nto = 9"))
    shorter = calibrate.fit(study, starts=2)
    calibrate.save_result(shorter, folder, force=True)
    calibrate.save_result(shorter, folder / "result.json")
    assert "to = 9" in (folder / "edited_1/study.toml").read_text()
    assert len(pd.read_csv(folder / "edited_1/data/series_1.csv")) == 14
    assert not (folder / "edited_2").exists()


def test_a_full_disk_leaves_the_earlier_result(result, folder, monkeypatch):
    before, room = content(folder), iter(range(5))

    def fsync(descriptor):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(atomic.os, "fsync", fsync)
    with pytest.raises(ComputationError, match="No space left"):
        calibrate.save_result(result, folder)
    assert content(folder) == before
    assert list(folder.parent.iterdir()) == [folder]


@pytest.mark.parametrize("moment", ["os.fsync", "Path.rename"])
def test_a_kill_leaves_the_earlier_result(folder, moment):
    """The process dies at the second file, or between the two renames of the portable swap."""
    before = content(folder)
    code = f"""
import os, sys
from pathlib import Path
from calibrate.report import atomic
atomic._exchange = lambda *folders: False
real, calls = {moment}, []
def dying(*arguments):
    if calls: os._exit(9)
    calls.append(1)
    return real(*arguments)
{moment} = dying
atomic.write_folder(Path(sys.argv[1]), {{"result.json": b"1", "report.html": b"2"}})
"""
    assert subprocess.run([sys.executable, "-c", code, folder]).returncode == 9
    assert calibrate.load_result(folder).name == "study"
    assert content(folder) == before


def test_the_folder_that_the_user_stands_in_stays_in_place(result, folder, monkeypatch):
    monkeypatch.chdir(folder)
    calibrate.save_result(calibrate.profile(result), ".")
    assert Path("profiles.csv").is_file()
    assert not list(Path().glob(".*.partial"))


def edited(change):
    def edit(text):
        document = json.loads(text)
        change(document)
        return json.dumps(document)

    return edit


@pytest.mark.parametrize(
    ("name", "damage", "words"),
    [
        ("result.json", lambda text: text[:200], "is damaged"),
        ("result.json", lambda text: "[]", "is damaged"),
        ("result.json", None, "not a result folder"),
        ("result.json", edited(lambda d: d.pop("parameters")), "parameters: is missing"),
        ("result.json", edited(lambda d: d["parameters"].pop("beta")), "does not match"),
        ("result.json", edited(lambda d: d["parameters"]["beta"].update(value=-1)), "not match"),
        ("result.json", edited(lambda d: d["parameters"]["N"].update(value=7)), "not match"),
        ("result.json", edited(lambda d: d.update(inputs={"../x": ""})), "does not match"),
        ("result.json", edited(lambda d: d.update(format=2)), "Upgrade"),
        ("model.toml", None, "model.toml: is missing"),
        ("study.toml", lambda text: text.replace("763", "764"), "study.toml: has changed"),
        ("data/series_1.csv", lambda text: text.replace("298", "299"), "has changed"),
    ],
)
def test_a_damaged_folder_gets_a_clear_message(folder, name, damage, words):
    path = folder / name
    path.write_text(damage(path.read_text())) if damage else path.unlink()
    with pytest.raises(InputError, match=words):
        calibrate.load_result(folder)


def test_a_result_shows_itself_in_a_notebook(result):
    html = result._repr_html_()
    assert html.startswith("<iframe")
    assert "RMSE 17.16" in html
    assert "transmission rate" in html
