"""Archives in folders that people, desktops and git have had their way with."""

import shutil
from pathlib import Path

import pytest

from labledger import InputError, LabledgerWarning, Ledger
from labledger.bundles import intake


@pytest.fixture
def archive(tutorial, tmp_path):
    (tmp_path / "archive").mkdir()
    tutorial.export(tmp_path / "archive/one")
    return tmp_path / "archive"


def studies(archive):
    return sorted(Ledger(archive).sql("SELECT DISTINCT study FROM fits")["study"])


@pytest.mark.long
def test_stray_files_are_noted_and_litter_is_not(archive):
    for name in ("report.html", "files/~$data.xlsx", "Desktop.ini", "../notes.txt"):
        (archive / "one" / name).write_text("x")
    with pytest.warns(LabledgerWarning, match=r"one: report\.html ignored"):
        assert studies(archive) == ["complexes"]


@pytest.mark.long
def test_line_ends_that_git_changed_are_restored(archive):
    for path in archive.rglob("*"):
        if path.is_file() and path.suffix != ".parquet":
            path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    with pytest.warns(LabledgerWarning, match="line ends"):
        assert Ledger(archive).verify().ok
    assert Ledger(archive).replay().ok


@pytest.mark.long
def test_a_linked_bundle_is_read_and_a_loop_is_harmless(archive, example, tmp_path):
    other = Ledger(tmp_path / "other.duckdb")
    other.run(example("curve"))
    (archive / "two").symlink_to(other.export(tmp_path / "elsewhere"))
    (archive / "loop").symlink_to(archive)
    assert studies(archive) == ["complexes", "decay"]


@pytest.mark.parametrize("name", ["gone", "theirs.zip"])
def test_what_may_be_a_bundle_is_not_passed_over_in_silence(archive, name):
    (archive / name).touch() if "." in name else (archive / name).symlink_to("nowhere")
    with pytest.warns(LabledgerWarning, match=f"{name}: not read"):
        studies(archive)


def test_an_unreadable_folder_stops_it(archive, monkeypatch):
    (archive / "private").mkdir()
    listing = Path.iterdir

    def refusing(folder):
        if folder.name == "private":
            raise PermissionError(13, "Permission denied", str(folder))
        return listing(folder)

    monkeypatch.setattr(Path, "iterdir", refusing)
    with pytest.raises(InputError, match="private: this folder cannot be read"):
        studies(archive)


@pytest.mark.long
def test_a_repeated_query_imports_nothing_and_still_notices_every_change(
    archive, tutorial, monkeypatch
):
    assert studies(archive) == ["complexes"]
    with monkeypatch.context() as patch:
        patch.setattr(intake, "import_bundles", pytest.fail)
        assert studies(archive) == ["complexes"]
    tutorial.note("later")
    shutil.rmtree(archive / "one")
    tutorial.export(archive / "one")
    assert Ledger(archive).log()["summary"][0] == "note: later"
    table = archive / "one/estimates.parquet"
    table.write_bytes(table.read_bytes()[:-1] + b"?")
    with pytest.raises(InputError, match=r"estimates\.parquet is truncated or altered"):
        studies(archive)
