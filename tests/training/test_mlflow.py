import json
import shutil
import sqlite3
import threading
from contextlib import closing
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import numpy as np
import pytest
import sqlalchemy
from alembic import command
from alembic.script import ScriptDirectory

from topline import extract
from topline.errors import ToplineError, ToplineWarning
from topline.files.model_file import shipped_model_path
from topline.lab.tracking import fetch_model, log_model, start_run
from topline.lab.tracking.store import connect

HCS = shipped_model_path("hcs")


@pytest.fixture
def mlflow(topline):
    """MLflow as a user's script has it, pointed at the store of the current folder."""
    uri = connect({}).tracking_uri
    import mlflow

    mlflow.set_tracking_uri(uri)
    yield mlflow
    mlflow.set_tracking_uri(None)


def load(mlflow, run_id):
    # The warnings need a search of the installed packages, which takes seconds.
    return mlflow.pyfunc.load_model(f"runs:/{run_id}/model", suppress_warnings=True)


def log_hcs():
    with start_run({}, name="hcs", kind="train") as run:
        log_model(run, HCS)
    return run


def test_the_logged_model_predicts_what_extract_finds(mlflow, songs):
    model = load(mlflow, log_hcs().id)
    files = [str(songs / "song0.wav"), str(songs / "song1.wav")]
    table = model.predict(files)
    assert list(table) == ["file", "time", "frequency", "confidence", "voiced"]
    assert model.metadata.get_output_schema().input_names() == list(table)
    for file in files:
        melody, rows = extract(file, system="hcs"), table[table.file == file]
        expected = [melody.times, melody.frequencies, melody.confidence, melody.voiced]
        np.testing.assert_array_equal(rows.iloc[:, 1:].to_numpy(float).T, expected)
    with pytest.raises(mlflow.MlflowException, match=r"absent\.wav"):
        model.predict(["absent.wav"])


def test_the_logged_model_is_served(mlflow, songs):
    from mlflow.pyfunc import scoring_server
    from starlette.testclient import TestClient

    app = scoring_server.init(load(mlflow, log_hcs().id))
    answer = TestClient(app).post("/invocations", json={"inputs": [str(songs / "song0.wav")]})
    found_hz = [row["frequency"] for row in answer.json()["predictions"]]
    assert found_hz == pytest.approx(extract(songs / "song0.wav", system="hcs").frequencies)


def test_a_system_of_ones_own_is_logged_with_its_settings_and_its_corpus(
    topline, hum, store, mlflow, songs
):
    assert topline("train", *hum, "model.octaves=1", "jobs=1")[0] == 0
    client, (run,) = store()
    table = load(mlflow, run.info.run_id).predict([str(songs / "song0.wav")])
    assert set(table.frequency) == {2 * 261.63}

    (used,) = client.get_run(run.info.run_id).inputs.dataset_inputs
    assert (used.dataset.name, used.tags[0].value) == ("annotated", "training")
    manifest = json.loads(Path(mlflow.data.get_source(used).uri).read_text())
    assert manifest["fingerprint"].startswith(used.dataset.digest)
    assert json.loads(used.dataset.profile)["num_rows"] == 8


def test_a_registered_model_is_fetched_and_evaluated(topline, mlflow, songs):
    mlflow.register_model(f"runs:/{log_hcs().id}/model", "lead")
    mlflow.MlflowClient().set_registered_model_alias("lead", "best", "1")
    mlflow.set_tracking_uri("sqlite:///elsewhere/unused.db")
    for name in ("models:/lead/1", "models:/lead/latest", "models:/lead@best"):
        assert fetch_model({}, name).read_bytes() == HCS.read_bytes()
    for name, cause in {"models:/lead/2": "not found", "models:/lead": "names no version"}.items():
        with pytest.raises(ToplineError, match=cause):
            fetch_model({}, name)
    fixed = [f"dataset='{songs}'", "baselines=[]", "report=false", "jobs=1"]
    status, out, _ = topline("evaluate", "systems=['models:/lead/1']", *fixed)
    assert status == 0 and "| lead" in out
    assert not Path("elsewhere").exists()


@pytest.mark.parametrize("relocate", [shutil.move, shutil.copytree])
def test_a_project_can_be_moved_or_copied_to_any_name(topline, tmp_path, monkeypatch, relocate):
    old, new = tmp_path / "why? 100%", tmp_path / "my%20songs #2"
    shutil.copytree("runs", old / "runs")
    monkeypatch.chdir(old)
    first = log_hcs()
    first.client.create_registered_model("lead")
    source = first.client.get_run(first.id).info.artifact_uri
    first.client.create_model_version("lead", f"{source}/model")
    own_folder = (tmp_path / "artifacts").as_uri()
    own = first.client.create_experiment("on the big disk", own_folder)

    monkeypatch.chdir(tmp_path)
    relocate(old, new)
    monkeypatch.chdir(new)
    second = log_hcs()
    assert old.exists() == (relocate is shutil.copytree)
    assert not (old / "runs/artifacts" / second.id).exists()
    shutil.rmtree(old, ignore_errors=True)
    for name in (first.id, second.id, "models:/lead/1"):
        assert fetch_model({}, name).read_bytes() == HCS.read_bytes()
    assert second.client.get_experiment(own).artifact_location == own_folder
    assert {path.name for path in tmp_path.iterdir()} == {"runs", new.name}


def test_stores_of_older_mlflows_are_upgraded(mlflow, tmp_path):
    """They are built by MLflow's own migrations, stopping short of the last ones."""
    from mlflow.store.db.utils import _get_alembic_config
    from mlflow.store.tracking.dbmodels.initial_models import Base

    old, older = tmp_path / "old.db", tmp_path / "older.db"
    config = _get_alembic_config(f"sqlite:///{old}")
    revisions = [each.revision for each in ScriptDirectory.from_config(config).walk_revisions()]
    engine = sqlalchemy.create_engine(f"sqlite:///{old}", poolclass=sqlalchemy.NullPool)

    def migrate(revision, *statements):
        with engine.begin() as connection:
            config.attributes["connection"] = connection
            command.upgrade(config, revision)
            for statement in statements:
                connection.exec_driver_sql(statement)

    Base.metadata.create_all(engine)
    migrate(
        revisions[4],
        "INSERT INTO experiments (experiment_id, name, lifecycle_stage) VALUES (1, 'a', 'active')",
        "INSERT INTO runs (run_uuid, experiment_id, status, lifecycle_stage, user_id, start_time, "
        "artifact_uri) VALUES ('abc', 1, 'FINISHED', 'active', 'ada', 0, 'file:///a')",
    )
    shutil.copy(old, older)
    migrate(revisions[1])
    content, today = old.read_bytes(), schema("runs/mlflow.db")
    assert schema(older) != today

    # MLflow itself migrates a store that lacks tables, but refuses any other that is out of date.
    with pytest.warns(ToplineWarning, match="upgraded for MLflow"):
        for database in (older, old):
            assert connect({"uri": f"sqlite:///{database}"}).get_run("abc").info.user_id == "ada"
            assert schema(database) == today
    assert [path.read_bytes() for path in tmp_path.glob("old.db.before-*")] == [content]


def schema(database):
    """Each table's columns and each index, by name."""
    with closing(sqlite3.connect(database)) as connection:
        names = [name for (name,) in connection.execute("SELECT name FROM sqlite_master")]
        return {name: [*connection.execute(f"PRAGMA table_info('{name}')")] for name in names}


def test_a_store_of_a_newer_mlflow_is_left_whole(mlflow, tmp_path):
    newer = Path(shutil.copy("runs/mlflow.db", tmp_path / "newer.db"))
    with closing(sqlite3.connect(newer)) as connection, connection:
        connection.execute("UPDATE alembic_version SET version_num = 'not_yet_written'")
    content = newer.read_bytes()
    with pytest.raises(ToplineError, match="pip install --upgrade mlflow"):
        connect({"uri": f"sqlite:///{newer}"})
    assert newer.read_bytes() == content


def test_a_half_built_store_is_built_again_and_a_used_one_is_kept(topline, monkeypatch):
    run = log_hcs()
    Path("runs/mlflow.db.unfinished").touch()
    assert connect({}).get_run(run.id).info.status == "FINISHED"
    assert not Path("runs/mlflow.db.unfinished").exists()

    tables_found = []

    def build_until_interrupted(*_):
        with closing(sqlite3.connect("new.db")) as connection:
            tables_found.extend(connection.execute("SELECT name FROM sqlite_master"))
            connection.execute("CREATE TABLE half (built)")
        raise KeyboardInterrupt

    monkeypatch.setattr("mlflow.MlflowClient", build_until_interrupted)
    for _ in range(2):
        with pytest.raises(KeyboardInterrupt):
            connect({"uri": "sqlite:///new.db"})
    assert tables_found == []


def test_a_deleted_experiment_is_named(topline, hum):
    client = log_hcs().client
    client.delete_experiment(client.get_experiment_by_name("topline").experiment_id)
    status, _, err = topline("train", *hum)
    assert (status, err.count("\n")) == (1, 1)
    assert "experiment topline was deleted" in err and "restore" in err


def test_an_illegal_parameter_name_is_a_wrong_setting(topline, hum, store):
    status, _, err = topline("train", *hum, "+notes={a%b:1}")
    assert (status, err.count("\n")) == (2, 1)
    assert "notes.a%b" in err and "server" not in err
    assert store()[1][0].info.status == "FAILED"


@pytest.fixture
def small_server():
    """The address of an artifact server that refuses model files as too large."""

    class Handler(BaseHTTPRequestHandler):
        def do_PUT(self):
            self.rfile.read(int(self.headers["Content-Length"]))
            self.send_response(413 if self.path.endswith(".topline") else 200)
            self.end_headers()

        def do_GET(self):
            self.send_error(404)

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


def test_a_refused_upload_is_named_and_does_not_cost_the_model(topline, hum, store, small_server):
    connect({}).create_experiment("topline", f"{small_server}/api/2.0/mlflow-artifacts/artifacts")
    status, _, err = topline("train", *hum, "jobs=1", "output=mine.topline")
    assert (status, err.count("\n")) == (1, 1)
    assert "hum.topline: the server refused with HTTP 413" in err
    assert store()[1][0].info.status == "FAILED"
    assert Path("mine.topline").is_file()


def test_ctrl_c_stays_ctrl_c_while_the_store_hangs(topline, monkeypatch):
    monkeypatch.setattr("topline.lab.tracking.runs._PATIENCE_WHEN_INTERRUPTED_S", 0.05)
    released = threading.Event()
    with (
        pytest.warns(ToplineWarning, match="could not be marked KILLED"),
        pytest.raises(KeyboardInterrupt),
        start_run({}, name="-", kind="-") as run,
    ):
        run.client.set_tag = run.client.set_terminated = lambda *_: released.wait()
        raise KeyboardInterrupt
    released.set()


def test_ctrl_c_marks_the_run_killed(topline, hum, store, monkeypatch):
    def interrupt():
        raise KeyboardInterrupt

    monkeypatch.setattr("stand_in.between_points", [interrupt])
    assert topline("train", *hum, "jobs=1") == (130, "", "topline: interrupted\n")
    assert store()[1][0].info.status == "KILLED"


def test_a_silent_server_is_named_without_its_password(topline, monkeypatch):
    monkeypatch.setenv("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "0")
    with HTTPServer(("127.0.0.1", 0), BaseHTTPRequestHandler, bind_and_activate=False) as deaf:
        deaf.server_bind()
        address = f"127.0.0.1:{deaf.server_port}"
        status, _, err = topline("train", f"tracking.uri='http://me:secret@{address}'")
    assert (status, err.count("\n")) == (1, 1)
    assert f"no answer from http://{address};" in err


def steps_logged(store):
    client, (run,) = store()
    return [point.step for point in client.get_metric_history(run.info.run_id, "test_error")]


def test_the_curve_shows_while_training_goes_on(topline, hum, store, monkeypatch):
    seen = []
    monkeypatch.setattr("stand_in.between_points", [lambda: seen.extend(steps_logged(store))])
    assert topline("train", *hum, "jobs=1")[0] == 0
    assert (seen, steps_logged(store)) == ([10], [10, 20])


def test_training_outlasts_an_outage(topline, hum, store, monkeypatch):
    def refuse(*_, **__):
        raise ToplineError("no answer")

    with monkeypatch.context() as outage:
        outage.setattr("topline.lab.tracking.Run.log_metrics", refuse)
        monkeypatch.setattr("stand_in.between_points", [outage.undo])
        status, _, err = topline("train", *hum, "jobs=1")
    assert (status, steps_logged(store)) == (0, [10, 20])
    assert "training goes on, but no answer" in err
