"""Bundles that must not be believed."""

import hashlib
import json
import os
import random
import shutil

import polars as pl
import pytest

from labledger import InputError, limits
from labledger.history.event import chain_hash


@pytest.fixture
def folder(bundle, tmp_path):
    return shutil.copytree(bundle, tmp_path / "bundle")


@pytest.fixture
def refused(tutorial, folder):
    def refused(cause, *others):
        before = tutorial.path.read_bytes()
        with pytest.raises(InputError, match=cause):
            tutorial.import_bundles(*others, folder)
        assert tutorial.path.read_bytes() == before

    return refused


def amend(folder, change):
    manifest = json.loads((folder / "manifest.json").read_text())
    change(manifest)
    (folder / "manifest.json").write_text(json.dumps(manifest))


def rehash(folder, name):
    content = (folder / name).read_bytes()
    entry = {"sha256": hashlib.sha256(content).hexdigest(), "bytes": len(content)}
    amend(folder, lambda manifest: manifest["files"].update({name: entry}))


def rewrite(folder, table, change):
    path = folder / f"{table}.parquet"
    change(pl.read_parquet(path.read_bytes())).write_parquet(path)
    rehash(folder, path.name)


@pytest.mark.parametrize("pattern", ["manifest.json", "events.parquet", "files/*t2.csv"])
@pytest.mark.parametrize("damage", ["cut", "missing", "link", "pipe"])
def test_a_damaged_file(folder, refused, tmp_path, pattern, damage):
    (path,) = folder.glob(pattern)
    outside = path.rename(tmp_path / "outside")
    if damage == "cut":
        path.write_bytes(outside.read_bytes()[:-10])
    elif damage == "link":
        path.symlink_to(outside)
    elif damage == "pipe":
        os.mkfifo(path)
    refused(path.name)


def test_a_linked_folder(folder, refused, tmp_path):
    (folder / "files").symlink_to((folder / "files").rename(tmp_path / "outside"))
    refused("is a link")


@pytest.mark.parametrize("path", ["../x", "files/../../x", "{}/x", "files\\..\\x", "..", "x\n"])
def test_a_path_that_leaves_the_folder(folder, refused, tmp_path, path):
    entry = {"sha256": hashlib.sha256(b"").hexdigest(), "bytes": 0}
    (tmp_path / "x").touch()
    amend(folder, lambda manifest: manifest["files"].update({path.format(tmp_path): entry}))
    refused("not a file within the bundle")


def test_a_listed_file_that_does_not_belong(folder, refused):
    (folder / "files/extra").write_text("x")
    rehash(folder, "files/extra")
    refused("no event refers to")


def test_a_data_file_that_is_altered_and_rehashed(folder, refused):
    (path,) = folder.glob("files/*t2.csv")
    path.write_text("volume_ml,emf_mV\n")
    rehash(folder, f"files/{path.name}")
    refused("missing or altered")


@pytest.mark.parametrize(
    ("table", "change", "cause"),
    [
        ("events", lambda t: t.with_columns(author=pl.lit("other")), "does not give its id"),
        ("events", lambda t: t.with_columns(time=pl.col("time").shift()), "does not give its id"),
        ("events", lambda t: t.with_columns(study=pl.lit("other")), "wrong study"),
        ("events", lambda t: t.with_columns(pl.concat_list("parent")), "columns"),
        ("events", lambda t: t.head(-1), "is missing"),
        ("events", lambda t: t.tail(-1), "does not follow its parent"),
        ("events", lambda t: pl.concat([t, t.tail(1)]), "repeated"),
        ("blobs", lambda t: t.with_columns(pl.col("content").reverse()), "altered"),
        ("blobs", lambda t: t.tail(-1), "missing"),
        ("estimates", lambda t: t.with_columns(pl.col("value").reverse()), "does not say"),
        ("fits", lambda t: t.rename({"aic": "bic", "bic": "aic"}), "does not say"),
        ("residuals", lambda t: t.head(-1), "does not say"),
        ("tags", lambda t: t.with_columns(author=pl.lit("other")), "does not say"),
    ],
)
@pytest.mark.long
def test_a_table_that_is_altered_and_rehashed(folder, refused, table, change, cause):
    rewrite(folder, table, change)
    refused(cause)


def test_another_release_may_write_other_tables_and_columns(folder, ledger):
    rewrite(folder, "estimates", lambda t: t.drop("sigma").with_columns(later=pl.lit(1)))
    (folder / "shots.parquet").unlink()
    amend(folder, lambda manifest: manifest["files"].pop("shots.parquet"))
    ledger.import_bundles(folder)
    assert ledger.sql("SELECT count(sigma) FROM estimates").item()


def test_a_table_that_is_only_saved_again_is_still_good(folder, ledger):
    for table in ("events", "estimates"):
        rewrite(folder, table, lambda same: same)
    assert ledger.import_bundles(folder).height


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda m: m.update(format=99), "its format is 99"),
        (lambda m: m.update(current="none"), "current branch"),
        (lambda m: m["branches"].pop("spectra"), "nothing in the manifest leads"),
        (lambda m: m["branches"].update(other="0" * 64), "is missing"),
        (lambda m: m["files"]["README.txt"].update(bytes=10**12), "larger than the limit"),
    ],
)
def test_an_altered_manifest(folder, refused, change, cause):
    amend(folder, change)
    refused(cause)


@pytest.mark.parametrize(
    ("kind", "payload", "cause"),
    [
        ("problem_varied", '{"name":"x","value":1}', "does not follow from its history"),
        ("note", "{}", "cannot be read"),
        ("unheard_of", "{}", "does not know"),
    ],
)
def test_a_well_hashed_event_that_makes_no_sense(folder, refused, kind, payload, cause):
    def extended(events):
        last = events.row(-1, named=True)
        time = f"{last['time']:%Y-%m-%dT%H:%M:%S.%fZ}"
        forged = chain_hash(last["id"], kind, 1, last["author"], time, last["message"], payload)
        row = last | {"id": forged, "parent": last["id"], "type": kind, "payload": payload}
        return pl.concat([events, pl.DataFrame([row], events.schema)])

    rewrite(folder, "events", extended)
    refused(cause)


@pytest.mark.parametrize("seed", range(4))
def test_parquet_that_is_not(folder, refused, seed):
    chance, path = random.Random(seed), folder / "events.parquet"
    content = bytearray(path.read_bytes())
    start = chance.randrange(len(content) // 2) if seed % 2 else len(content) - 50 * seed - 200
    content[start : start + 190] = chance.randbytes(190)
    path.write_bytes(content)
    rehash(folder, path.name)
    refused("refused")


@pytest.mark.parametrize("limit", ["MANIFEST_BYTES", "BUNDLE_EVENTS", "RECORD_BYTES", "FILE_BYTES"])
def test_a_bundle_beyond_a_limit(refused, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 50)
    refused("limit|may")


def test_a_small_bundle_that_unpacks_beyond_the_limit(folder, refused, monkeypatch):
    rewrite(folder, "events", lambda t: t.with_columns(message=pl.lit(" " * 100_000)))
    monkeypatch.setattr(limits, "BUNDLE_BYTES", 2_000_000)
    refused("unpack to")


def test_one_bad_bundle_keeps_out_the_good_one_before_it(folder, refused, bundle):
    rewrite(folder, "shots", lambda t: t.head(-1))
    refused("shots.parquet", bundle)


def test_a_refusal_leaves_no_new_ledger(folder, ledger):
    rewrite(folder, "blobs", lambda t: t.head(0))
    with pytest.raises(InputError):
        ledger.import_bundles(folder)
    assert not ledger.path.exists()
