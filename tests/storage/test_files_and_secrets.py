"""No file of the user's is replaced, no secret is stored, and no result is lost for want of one."""

import base64
import contextlib
import http.server
import json
import threading
from pathlib import Path

import openpyxl
import pytest

import islands
from islands.storage import attempts, rescue
from tests.helpers import TWO, UNIT_SQUARE, line, local, problem_b

NSGA2 = islands.NSGA2(population=6)
MINE = b"a week of my own work\n"


def everything_in(folder):
    return b"".join(path.read_bytes() for path in Path(folder).rglob("*") if path.is_file())


def test_a_run_leaves_the_users_tables_alone(tmp_path, command, capsys):
    names = ["evaluations.csv", "changes.csv", "front.csv.tmp"]
    for name in names:
        (tmp_path / name).write_bytes(MINE)
    local(problem_b(), NSGA2, evaluations=9, output=tmp_path)
    assert not command(["withdraw", tmp_path, 1, "--reason", "a slip"])
    assert command(["export", tmp_path]) == 2
    assert "--force" in capsys.readouterr().err
    assert [(tmp_path / name).read_bytes() for name in names] == [MINE] * 3
    assert not command(["export", tmp_path, "--force"])
    islands.resume(tmp_path, problem_b(), evaluations=12)  # our own export is kept up to date
    assert len((tmp_path / "evaluations.csv").read_text().splitlines()) == 1 + 13


@pytest.mark.parametrize("name", ["front.csv", "summary.json", "report.html", "attempts/000001/a"])
def test_a_folder_in_which_a_run_would_replace_a_file_is_refused(name, tmp_path):
    (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / name).write_bytes(MINE)
    with pytest.raises(ValueError, match=f"has a {name[:15]} already"):
        local(problem_b(), evaluations=9, output=tmp_path)
    with pytest.raises(ValueError, match=f"has a {name[:15]} already"):
        islands.Study(tmp_path, UNIT_SQUARE, TWO, evaluations=9)
    assert (tmp_path / name).read_bytes() == MINE


@pytest.mark.parametrize(
    ("verb", "target", "name"),
    [
        ("export", "lab.xlsx", "lab.xlsx"),
        ("export", "out", "out/front.csv"),
        ("export", "out", "out/evaluations.csv"),
        ("report", "notes.html", "notes.html"),
    ],
)
def test_a_named_file_is_replaced_only_if_it_is_ours_or_by_force(
    verb, target, name, tmp_path, command
):
    local(problem_b(), NSGA2, evaluations=6, output=tmp_path / "run")
    words, path = [verb, tmp_path / "run", "--output", tmp_path / target], tmp_path / name
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(MINE)
    assert command(words) == 2
    assert path.read_bytes() == MINE
    assert not command([*words, "--force"])
    assert path.read_bytes() != MINE
    assert not command(words)
    if name.endswith("xlsx"):
        book = openpyxl.load_workbook(path)
        book.active["H2"] = "my remark"
        book.save(path)
        assert command(words) == 2
    elif name.endswith("csv"):
        path.write_bytes(path.read_bytes() + MINE)
        assert command(words) == 2


def test_the_values_in_workers_env_are_not_stored_and_a_resume_asks_for_them(
    tmp_path, thread_actors, monkeypatch
):
    workers = islands.Workers(1, env={"SOLVER_TOKEN": "hunter2"})
    islands.optimize(problem_b(), NSGA2, evaluations=6, workers=workers, output=tmp_path)
    assert b"SOLVER_TOKEN" in everything_in(tmp_path)
    monkeypatch.delenv("SOLVER_TOKEN", raising=False)
    with pytest.raises(ValueError, match="need SOLVER_TOKEN"):
        islands.resume(tmp_path, problem_b(), evaluations=9)
    assert islands.resume(tmp_path, problem_b(), evaluations=9, workers=workers).evaluations == 9
    monkeypatch.setenv("SOLVER_TOKEN", "hunter3")
    resumed = islands.resume(tmp_path, problem_b(), evaluations=12)
    assert resumed._state.plan.settings.workers[0].env == {"SOLVER_TOKEN": "hunter3"}
    assert b"hunter" not in everything_in(tmp_path)


def test_a_push_authenticates_and_its_password_is_not_stored(tmp_path, monkeypatch, capsys):
    seen = []

    class Gateway(http.server.BaseHTTPRequestHandler):
        def do_PUT(self):
            self.rfile.read(int(self.headers["Content-Length"]))
            seen.append(base64.b64decode(self.headers["Authorization"].split()[1]))
            self.send_response(200)
            self.end_headers()

    with http.server.HTTPServer(("127.0.0.1", 0), Gateway) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        url = f"http://me:hunter%402@127.0.0.1:{server.server_port}"
        local(problem_b(), NSGA2, evaluations=6, pushgateway=url, output=tmp_path)
        with pytest.raises(ValueError, match="set ISLANDS_PUSHGATEWAY"):
            islands.resume(tmp_path, problem_b(), evaluations=9)
        monkeypatch.setenv("ISLANDS_PUSHGATEWAY", url)
        islands.resume(tmp_path, problem_b(), evaluations=9)
        server.shutdown()
    assert len(seen) >= 2
    assert set(seen) == {b"me:hunter@2"}
    assert b"hunter" not in everything_in(tmp_path) + capsys.readouterr().err.encode()


@pytest.mark.parametrize("edge", [0.5, -1])
def test_a_solvers_own_words_stay_out_of_the_report(edge, tmp_path):
    program = 'BEGIN { if ({x0} > EDGE) { print "customer Nordwind" > "/dev/stderr"; '
    program += 'print "Nordwind says 3" } else print {x0}, {x1} }'
    problem = problem_b(islands.Command(["awk", program.replace("EDGE", str(edge))]))
    with contextlib.suppress(islands.RunError):
        local(problem, NSGA2, evaluations=8, output=tmp_path)
    assert "Nordwind" in (tmp_path / "summary.json").read_text()
    assert "Nordwind" not in (tmp_path / "report.html").read_text()
    assert '"failures_by_reason"' in (tmp_path / "report.html").read_text()


def test_reading_a_folder_runs_none_of_its_code(tmp_path, command):
    model = "import islands, pathlib\npathlib.Path(__file__).with_name('ran').touch()\n"
    (tmp_path / "model.py").write_text(model + "problem = islands.benchmark('zdt1', variables=2)")
    text = (
        'evaluations = 9\nruntime = "local"\noutput = "run"\n[problem]\npython = "model.py:problem"'
    )
    (tmp_path / "run.toml").write_text(text)
    (tmp_path / "designs.csv").write_text("x[0],x[1]\n0.5,0.5\n")
    assert not command(["run", tmp_path / "run.toml"])
    (tmp_path / "ran").unlink()
    for verb, *rest in (
        ["report"],
        ["export"],
        ["predict", tmp_path / "designs.csv"],
        ["withdraw", 1, "--reason", "a slip"],
    ):
        assert not command([verb, tmp_path / "run", *rest])
    assert not (tmp_path / "ran").exists()


def test_the_fronts_folders_are_kept_by_default_and_stay_when_a_case_is_added(tmp_path):
    def problem(*loads):
        program = 'BEGIN { print {x0} > "mesh"; print {x0} * {load}, 1 - {x0} + {x1} }'
        cases = {f"load {each}": {"load": each} for each in loads}
        return problem_b(islands.Command(["awk", program]), cases=cases)

    def kept():
        return {path.parent.name for path in tmp_path.rglob(attempts.NOTE)}

    first, before = local(problem(1, 2), NSGA2, evaluations=14, output=tmp_path), kept()
    assert {int(name[:6]) for name in before} == set(first.ids)
    assert len(before) == 2 * len(first) < 28
    second = islands.resume(tmp_path, problem(1, 2, 3), evaluations=30, allow_changes=True)
    assert before < kept()
    for design, x0 in zip(second.ids, second.variables["x0"], strict=True):
        notes = [*tmp_path.glob(f"attempts/{design:06}*/{attempts.NOTE}")]
        assert len({json.loads(each.read_text())["case"] for each in notes}) == 3
        assert float(notes[0].with_name("mesh").read_text()) == pytest.approx(x0, rel=1e-5)


@pytest.mark.parametrize("ending", [None, KeyboardInterrupt, RuntimeError])
@pytest.mark.parametrize("runtime", ["local", "ray"])
@pytest.mark.long
def test_a_costly_run_without_a_folder_is_stored_until_it_ends(
    ending, runtime, tmp_path, monkeypatch, capsys, thread_actors
):
    def stored():
        return list(tmp_path.glob("islands/runs/*"))

    def watch(result):
        if stored() and result.evaluations >= 8:
            seen.append(islands.load(*stored()).evaluations)  # as after a kill
            if ending:
                raise ending("enough")
            return True

    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    local(problem_b(), NSGA2, evaluations=6)
    assert not stored()
    monkeypatch.setattr(rescue, "WORTH_KEEPING_SECONDS", 1e-9)
    seen, options = [], {"evaluations": 5000, "callback": watch, "runtime": runtime}
    if ending is None:
        result = islands.optimize(problem_b(), NSGA2, **options)
        assert len(result.history) == result.evaluations
        assert not stored()
    else:
        with pytest.raises((KeyboardInterrupt, RuntimeError)):
            islands.optimize(problem_b(), NSGA2, **options)
        (folder,) = stored()
        assert str(folder) in capsys.readouterr().err
        total = islands.load(folder).evaluations + 3
        history = islands.resume(folder, problem_b(), evaluations=total).history
        assert len(history) == total
        assert history.objectives[:, 1] == pytest.approx(line(**history.variables)[1])
    assert seen[0] >= 8


def test_the_version_is_the_changelogs_latest(command, capsys):
    assert not command(["--version"])
    assert capsys.readouterr().out == f"islands {islands.__version__}\n"
    changes = (Path(__file__).parents[2] / "CHANGELOG.md").read_text()
    assert changes.split("\n## ")[1].startswith(islands.__version__)
