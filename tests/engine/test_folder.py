"""A folder of results is all old or all new, and one command at a time writes it."""

import errno
import itertools
import json
import os
import shutil
import threading
from pathlib import Path

import pytest
from processes import eventually, started
from small_models import snapshot, street, write

import swmmopt
from swmmopt import InputError, files
from swmmopt.commands import folder_swap
from swmmopt.commands.folder import _MANIFEST, check_output, write_folder

OUT = Path("out")
OLD = {"a.csv": b"old", "maps/b.svg": b"old", "stale/c.txt": b"old", "result.json": b"old"}
NEW = {"result.json": b"new", "a.csv": b"new", "maps/b.svg": b"new", "mine.csv": b"new"}
NEW |= {"gis/d.json": b"new"}
# Every way in which writing touches the disk.
CALLS = ((Path, "open"), (Path, "mkdir"), (Path, "replace"), (Path, "unlink"), (os, "fsync"))


@pytest.fixture(autouse=True)
def _no_waiting(monkeypatch):
    monkeypatch.setattr(files, "LOCK_PAUSES", (0.001,) * 3)
    monkeypatch.setattr(os, "fsync", lambda _: None)


def earlier_results():
    shutil.rmtree(OUT, ignore_errors=True)
    write_folder(OUT, OLD, (), force=False)
    write("the user's", OUT / "mine.csv")
    write("edited", OUT / "a.csv")
    return state()


def state():
    return snapshot(OUT), set(OUT.rglob("*"))


def replace():
    write_folder(OUT, NEW, (), force=True)


def break_call(patch, number, fault, calls=CALLS):
    """Call `fault` in place of that call to the disk, counted from 0. Returns the counter."""
    counter = itertools.count()

    def broken(real):
        def call(*args, **options):
            if next(counter) == number:
                fault()
            return real(*args, **options)

        return call

    for owner, name in calls:
        patch.setattr(owner, name, broken(getattr(owner, name)))
    return counter


def raising(error):
    def fault(*_):
        raise error

    return fault


@pytest.mark.slow
@pytest.mark.parametrize(
    "error", [OSError(errno.ENOSPC, "No space"), OSError(errno.EMFILE, "Many"), KeyboardInterrupt()]
)
def test_a_failure_at_each_step_in_turn_leaves_all_the_old_or_all_the_new(error, monkeypatch):
    old = earlier_results()
    replace()
    new, refusals = state(), 0
    assert {p.name: new[0][p] for p in OUT.glob("*_kept*")} == {
        "a_kept.csv": b"edited",
        "mine_kept.csv": b"the user's",
    }
    assert not (OUT / "stale").exists()
    for step in itertools.count():
        earlier_results()
        said = None
        with monkeypatch.context() as patch:
            counter = break_call(patch, step, raising(error))
            try:
                replace()
            except (InputError, KeyboardInterrupt) as raised:
                said = str(raised)
        if next(counter) <= step:
            break
        check_output(OUT, (), (), force=True)  # clears a lock that could not be removed
        if said is None:
            assert state() == new, step
        elif isinstance(error, OSError):
            assert state() == old, step
            assert ("disk is full" if error.errno == errno.ENOSPC else "file handles") in said
        else:
            assert state() in (old, new), step
        refusals += said is not None
    assert refusals > 4 * len(NEW)


def test_a_kill_at_each_move_never_mixes_them_and_the_next_command_restores_the_old(monkeypatch):
    for step in itertools.count():
        old = earlier_results()
        shutil.rmtree("killed", ignore_errors=True)
        with monkeypatch.context() as patch:  # what is on disk at that moment is what a kill leaves
            break_call(patch, step, lambda: shutil.copytree(OUT, "killed"), [(Path, "replace")])
            replace()
        if not Path("killed").exists():
            break
        shutil.rmtree(OUT)
        Path("killed").rename(OUT)
        seen = {data for path, data in snapshot(OUT).items() if not path.parts[1].startswith(".")}
        assert not {b"old", b"new"} <= seen
        assert (OUT / "result.json").exists() == (step == 0)
        with pytest.raises(InputError, match="already holds"):
            check_output(OUT, (), (), force=False)
        assert state() == old
    assert step == 12  # six files out and six in, each with the list of digests


def test_a_new_file_that_the_user_edited_after_a_kill_is_kept(monkeypatch):
    earlier_results()
    with monkeypatch.context() as patch:
        break_call(patch, 11, lambda: shutil.copytree(OUT, "killed"), [(Path, "replace")])
        replace()
    write("notes", "killed/maps/b.svg")
    check_output("killed", (), (), force=True)
    assert [path.read_text() for path in sorted(Path("killed/maps").iterdir())] == ["old", "notes"]


@pytest.mark.slow
def test_a_real_result_whose_write_fails_at_each_file_leaves_the_old_one_whole(monkeypatch):
    swmmopt.check(street(), out=OUT)
    old, result = state(), swmmopt.check(street(INFLOWS="J2 FLOW wave"))
    full = raising(OSError(errno.ENOSPC, "No space left on device"))
    named = set()
    for number in range(len(snapshot(result.save("whole")))):
        with (
            monkeypatch.context() as patch,
            pytest.raises(InputError, match="disk is full") as said,
        ):
            break_call(patch, number, full, [(folder_swap, "write_to_disk")])
            result.save(OUT, force=True)
        assert state() == old
        named.add(Path(str(said.value).partition(" cannot be written")[0]).relative_to(OUT))
    assert named == {path.relative_to("whole") for path in snapshot("whole")}


@pytest.mark.slow
def test_a_search_whose_results_cannot_be_written_is_kept(monkeypatch):
    options = {"out": OUT, "max_sims": 4, "workers": 1}
    with monkeypatch.context() as patch:
        patch.setattr(folder_swap, "write_to_disk", raising(OSError(errno.ENOSPC, "No space")))
        with pytest.raises(InputError, match=r"disk is full.*--resume"):
            swmmopt.rehab(street(), **options)
    assert [path.name for path in OUT.iterdir()] == ["checkpoint.sqlite"]
    resumed = swmmopt.rehab("street.inp", resume=True, **options)
    assert resumed.works and not any("no search to resume" in w for w in resumed.warnings)


def test_a_fault_in_the_report_costs_neither_the_old_results_nor_a_first_answer(monkeypatch):
    result = swmmopt.check(street(), out=OUT)
    old = state()
    monkeypatch.setattr("swmmopt.commands.result.report_files", raising(ZeroDivisionError()))
    for folder in (OUT, "first"):
        with pytest.raises(ZeroDivisionError):
            result.save(folder, force=True)
    assert state() == old
    assert json.loads(Path("first/result.json").read_bytes())["objective"] == result.objective


def test_a_folder_in_the_way_of_a_file_is_refused_before_anything_changes():
    earlier_results()
    (OUT / "quantities.xlsx").mkdir()
    old = state()
    with pytest.raises(InputError, match=r"quantities\.xlsx cannot be written"):
        swmmopt.check(street(), out=OUT, force=True)
    assert state() == old


@pytest.mark.parametrize("held_for", [3, 4])
def test_a_file_that_another_program_holds_briefly_is_waited_for(held_for, monkeypatch):
    old, tries, real = earlier_results(), itertools.count(), Path.replace

    def held(source, target):
        if source.name == "b.svg" and next(tries) < held_for:
            raise PermissionError(errno.EACCES, "It is being used by another process")
        return real(source, target)

    monkeypatch.setattr(Path, "replace", held)
    if held_for <= len(files.LOCK_PAUSES):
        replace()
        assert (OUT / "maps/b.svg").read_bytes() == b"new"
    else:
        with pytest.raises(InputError, match=r"b\.svg cannot be written.*Close any program"):
            replace()
        assert state() == old


HOLDER = """
import pathlib, sys, swmmopt
def wait(progress):
    pathlib.Path("searching").touch()
    sys.stdin.read()
swmmopt.rehab("street.inp", out="out", workers=1, progress=wait)
"""


@pytest.mark.slow
def test_a_search_keeps_other_commands_out_of_its_folder_until_it_ends_even_by_a_kill():
    model = street()
    with started("-c", HOLDER, stdin=-1):
        eventually(Path("searching").exists)
        before = set(OUT.iterdir())
        for command in (swmmopt.rehab, swmmopt.check):
            with pytest.raises(InputError, match="another swmmopt command is writing in out"):
                command(model, out=OUT, force=True)
        assert set(OUT.iterdir()) == before
    swmmopt.check(model, out=OUT, force=True)
    assert [path.name for path in OUT.glob(".*")] == [".swmmopt-files.json"]


def test_writers_that_race_leave_the_whole_of_one_result(monkeypatch):
    monkeypatch.setattr(files, "LOCK_PAUSES", (0.005,) * 20_000)
    done = []

    def writer(mark):
        for _ in range(5):
            write_folder(OUT, dict.fromkeys(NEW, mark), (), force=True)
            done.append(mark)

    threads = [threading.Thread(target=writer, args=(bytes([n]),)) for n in range(4)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert len(done) == 20 and len(snapshot(OUT)) == len(NEW) + 1
    assert len({(OUT / name).read_bytes() for name in NEW}) == 1


@pytest.mark.skipif(os.name == "nt", reason="Windows cannot sync a folder")
def test_each_step_is_on_the_disk_before_the_next_begins(monkeypatch):
    earlier_results()
    unsynced, seen = set(), []
    move, unlink = Path.replace, Path.unlink

    def changed(*paths):
        unsynced.update(path.parent.stat().st_ino for path in paths)

    def moved(source, target):
        if target in (OUT / "result.json", OUT / _MANIFEST):  # the last in, and the first
            seen.append(set(unsynced))
        changed(source, target)
        return move(source, target)

    def unlinked(path, **options):
        if path.name == "moves.json":
            seen.append(set(unsynced))
            changed(path)
        return unlink(path, **options)

    monkeypatch.setattr(os, "fsync", lambda handle: unsynced.discard(os.fstat(handle).st_ino))
    monkeypatch.setattr(Path, "replace", moved)
    monkeypatch.setattr(Path, "unlink", unlinked)
    replace()
    files.write_atomic(Path("one/file.txt"), b"new")
    assert [*seen, unsynced] == [set()] * 4
