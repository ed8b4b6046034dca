import json
import os
import subprocess
import sys

import pytest

from paperlib import simulate_log
from paperlib.cli import _parser, main
from paperlib.scenarios import three_listings

COLUMNS = ["--arm", "arm", "--outcome", "booked"]


def test_an_example_can_be_saved_and_planned(tmp_path, capsys):
    assert main(["plan", "--example", "rentals"]) == 0
    (path := tmp_path / "mine.yaml").write_text(capsys.readouterr().out)
    assert main(["plan", str(path), "--power", "90%", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert (found["power"], found["verdict"]) == (0.9, "naive")
    assert found["tests"]["naive"]["days"] == found["tests"]["naive"]["customers"] / 4_000


def test_analyze_gives_the_promised_keys(tmp_path, capsys):
    simulate_log(three_listings(), 5_000, rng=1).to_csv(path := tmp_path / "log.csv")
    options = ["--occupied", "occupied", "--allocation", "0.2", "--json"]
    assert main(["analyze", str(path), *COLUMNS, *options]) == 0
    output = capsys.readouterr()
    found = json.loads(output.out)
    assert found["n_control"] + found["n_treatment"] == 5_000
    assert found["statistic"] == pytest.approx(found["estimate"] / found["variance"] ** 0.5)
    assert 0 <= found["p_value"] <= 1
    assert 0 <= found["sign_test"]["p_value"] <= 1
    assert all(found["debiased"][name]["variance"] > 0 for name in ("plug_in", "lstd", "dq"))
    assert "Sample ratio mismatch" in output.err


@pytest.mark.parametrize(
    "arguments",
    [
        ["plan"],
        ["plan", "missing.yaml"],
        ["plan", "."],
        ["plan", "example:nothing"],
        ["plan", "example:surge", "--alpha", "5"],
        ["analyze", "missing.csv", *COLUMNS],
        ["analyze", ".", *COLUMNS],
        ["analyze", "log.csv", "--arm", "arm"],
        ["report", "example:surge", "-o", "."],
    ],
)
def test_bad_input_exits_2_with_a_short_message(arguments, capsys):
    with pytest.raises(SystemExit, match=r"^2$"):
        sys.exit(main(arguments))
    output = capsys.readouterr()
    assert not output.out
    assert 10 < len(output.err) < 200


@pytest.mark.parametrize(("text", "value"), [("-2%", -0.02), ("-1e-3", -0.001), ("-.5", -0.5)])
def test_argparse_takes_a_negative_number_for_a_value_and_not_for_an_option(text, value):
    parse = _parser().parse_args
    assert parse(["analyze", "log.csv", *COLUMNS, "--break-even", text]).break_even == value
    assert parse(["run", "5", "-p", "effect", text]).parameter == [["effect", text]]


@pytest.mark.skipif(os.name == "nt", reason="needs /dev/stdin")
def test_a_piped_log_and_a_terminal_that_cannot_show_its_labels():
    done = subprocess.run(
        [sys.executable, "-m", "paperlib.cli", "analyze", "/dev/stdin", *COLUMNS],
        input="arm,booked\ncontrol,0\n新,1\ncontrol,1\n新,1\n".encode(),
        env=os.environ | {"PYTHONIOENCODING": "ascii"},
        capture_output=True,
        check=True,
    )
    assert b"Treatment: '\\u65b0'" in done.stdout
