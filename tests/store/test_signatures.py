import shutil
import subprocess

import pytest

from labledger import InputError, LabledgerWarning, Ledger

pytestmark = pytest.mark.skipif(not shutil.which("ssh-keygen"), reason="OpenSSH is not installed")


def new_key(path):
    subprocess.run(["ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", path], check=True)
    return path


@pytest.fixture
def signers(tutorial, tmp_path):
    """The file of allowed signers, once one of them has signed the tag "published"."""
    key = new_key(tmp_path / "key")
    tutorial.tag("published")
    tutorial.sign("published", key)
    (file := tmp_path / "signers").write_text(f"tester {key.with_suffix('.pub').read_text()}")
    return file


@pytest.mark.long
def test_only_an_allowed_signer_passes(cli, tutorial, signers, tmp_path):
    assert "signed by tester" in cli("verify", "--signers", signers).stdout
    assert "were not checked" in cli("verify").stdout
    tutorial.tag("later")
    assert tutorial.verify(signers=signers).faults[0].cause == "tag later is not signed"
    assert cli("sign", "later", "--key", new_key(tmp_path / "stranger")).exit_code == 0
    assert "no true signature" in tutorial.verify(signers=signers).faults[0].cause
    assert tutorial.verify(signers=signers, tags=["published"]).ok


@pytest.mark.long
def test_a_bundle_carries_it_and_ssh_keygen_can_check_it_alone(tutorial, signers, tmp_path):
    bundle = tutorial.export(tmp_path / "bundle")
    assert Ledger(bundle).verify(signers=signers).ok
    (signature,) = bundle.glob("signatures/*.sig")
    statement = signature.with_suffix("").read_bytes()
    assert tutorial.show("published").event.encode() in statement
    command = ["ssh-keygen", "-Y", "verify", "-f", signers, "-I", "tester", "-n", "labledger"]
    for content, code in ((statement, 0), (statement.replace(b"published", b"other"), 255)):
        done = subprocess.run([*command, "-s", signature], input=content, capture_output=True)
        assert done.returncode == code


@pytest.mark.long
def test_a_signature_is_no_good_for_another_event(tutorial, signers, tmp_path):
    bundle = tutorial.export(tmp_path / "bundle")
    manifest, event = bundle / "manifest.json", tutorial.show("published").event
    before, _, signatures = manifest.read_text().partition('"signatures":')
    earlier = tutorial.show("published~1").event
    manifest.write_text(f'{before}"signatures":{signatures.replace(event, earlier)}')
    with pytest.raises(InputError, match="signature"):
        Ledger(bundle).verify(signers=signers)


def test_what_cannot_sign_or_be_signed(tutorial, signers):
    with pytest.raises(InputError, match="cannot sign with it"):
        tutorial.sign("published", signers)
    with pytest.raises(InputError, match="no tag 'complexes'"):
        tutorial.sign("complexes", signers)


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8-sig", "utf-16"])
def test_the_signers_may_be_in_any_encoding(tutorial, signers, encoding):
    line = signers.read_text().replace("tester", 'Müller namespaces="labledger"', 1)
    signers.write_bytes(f"# the group\n\n{line}".replace("\n", "\r\n").encode(encoding))
    assert "signed by Müller" in tutorial.verify(signers=signers).notes[0]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("{kind} {key} a-comment", "line 1: there is no name"),
        ("tester {key}", "line 1: there is no public key"),
        ("# cut\ntester {kind} {key:.60}", "line 2: the key is cut short"),
        ("A Tester {kind} {key}", "line 1: 'Tester' is none of OpenSSH's options"),
        ('tester valid-after="xx" {kind} {key}', 'line 1: valid-after="xx" is not a time'),
        ('tester valid-before="20261301" {kind} {key}', "is not a time"),
        ('tester namespaces="a",namespaces="b" {kind} {key}', "namespaces is given twice"),
        ("", "it names no signer"),
    ],
)
def test_a_malformed_file_is_not_taken_for_a_wrong_key(tutorial, signers, line, cause):
    _, kind, key, *_ = signers.read_text().split()
    signers.write_text(line.format(kind=kind, key=key))
    with pytest.raises(InputError, match=cause):
        tutorial.verify(signers=signers)


@pytest.mark.parametrize(
    "options",
    ['namespaces="git"', 'valid-before="20000101"', 'valid-after="29990101"', "cert-authority"],
)
def test_a_key_that_its_options_bar_is_not_taken_for_a_wrong_key(tutorial, signers, options):
    _, kind, key, *_ = signers.read_text().split()
    signers.write_text(f"tester {options} {kind} {key}")
    (fault,) = tutorial.verify(signers=signers).faults
    assert f"line 1 allows that key only with {options}" in fault.cause


def test_a_malformed_line_is_named_and_the_others_count(tutorial, signers):
    signers.write_text(signers.read_text() + "colleague ssh-ed25519 AAAA\n")
    with pytest.warns(LabledgerWarning, match="line 2"):
        assert tutorial.verify(signers=signers).ok
