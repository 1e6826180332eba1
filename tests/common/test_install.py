import subprocess
import sys


def test_a_folder_left_by_the_first_release_is_named_with_the_cure(tmp_path):
    leftover = tmp_path / "optimal_pairs" / "feeds" / "common" / "__pycache__"
    leftover.mkdir(parents=True)
    (leftover / "_keep_books.cpython-311.nbc").touch()
    script = "import optimal_pairs.runners; from optimal_pairs.feeds import load_pair"
    ran = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
    # It can hide only an editable install.
    assert ran.returncode == 0 or f"{tmp_path / 'optimal_pairs'} was left by an earlier install" in ran.stderr
    assert ran.returncode == 0 or "delete it" in ran.stderr
