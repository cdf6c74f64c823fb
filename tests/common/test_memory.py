import subprocess
import sys

import pytest

from thzflow.common import memory


@pytest.fixture
def groups(tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "_OWN_GROUPS", tmp_path / "cgroup")
    monkeypatch.setattr(memory, "_GROUPS", tmp_path)
    return tmp_path


@pytest.mark.parametrize(
    ("line", "file"),
    [
        ("0::/job/step", "job/memory.max"),
        ("4:memory:/job/step", "memory/job/memory.limit_in_bytes"),
    ],
)
def test_a_control_groups_limit_holds_for_those_below_it(groups, line, file):
    (groups / "cgroup").write_text(line)
    (groups / file).parent.mkdir(parents=True)
    (groups / file).write_text("300000000\n")
    assert memory.memory_shortage(2e8) is None
    assert "(cgroup) allows 0.3 GB" in memory.memory_shortage(4e8)


@pytest.mark.parametrize("job", [{"MEM_PER_NODE": 200}, {"MEM_PER_CPU": 50, "CPUS_ON_NODE": 4}])
def test_a_slurm_jobs_limit(groups, monkeypatch, job):
    for key, value in job.items():
        monkeypatch.setenv(f"SLURM_{key}", str(value))
    assert memory.memory_limit() == (200 << 20, "the SLURM job has")


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces ulimit -v")
def test_a_link_too_large_for_ulimit_is_refused():
    sizes = "--set link.tx_antennas=1024 --set link.rx_antennas=1024 --set link.subcarriers=1024"
    command = f'ulimit -v 2500000; exec "$0" -m thzflow run system1 {sizes}'
    done = subprocess.run(["sh", "-c", command, sys.executable], capture_output=True, text=True)
    assert done.returncode == 2
    assert "and ulimit leaves" in done.stderr
