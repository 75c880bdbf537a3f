import pytest

from aiskv.errors import AiskvError
from aiskv.plant.features.registry import Registry
from aiskv.registry.signer import sign
from aiskv.simulators.registry_checks import check_signature
from tests.registries import OPENSSL, make_key

BODY = b'{"a":"\\u041f"}\n'


def signed(folder, command, **more):
    return sign(BODY, Registry.model_validate({"onv": "1", "sign": command, **more}), folder)


@pytest.mark.parametrize("more", [[], ["-outform", "PEM"], ["-in", "{body}", "-out", "{signature}"]])
def test_der_pem_and_files_all_give_one_line_of_base64(tmp_path, more):
    make_key(tmp_path)
    assert check_signature(BODY, signed(tmp_path, [*OPENSSL, *more])) == "other"


@pytest.mark.parametrize(
    ("command", "said"),
    [
        (["./absent"], "cannot be run: No such file"),
        (["echo", "a; touch made $(touch made)"], "no CMS signature"),
        (["true", "{signature}"], "no CMS signature"),
        (["head", "-c", "70000", "/dev/zero"], "more than 64 kB"),
        (["sh", "-c", 'echo "wrong PIN $AISKV_SIGN_PASSWORD" >&2; exit 3'], r"code 3: wrong PIN \*\*\*\."),
    ],
)
def test_a_signer_that_fails_is_explained(tmp_path, command, said):
    (tmp_path / "pin").write_text("1234")
    with pytest.raises(AiskvError, match=said):
        signed(tmp_path, command, sign_password={"file": "pin"})
    assert not (tmp_path / "made").exists()


def test_a_signer_that_hangs_is_ended(tmp_path):
    with pytest.raises(AiskvError, match="did not end within 100ms"):
        signed(tmp_path, ["sleep", "600"], sign_timeout="100ms")
