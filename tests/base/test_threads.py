import math

import pytest

from spectrakern._base import threads

V1 = "sys/fs/cgroup/cpu,cpuacct/"


@pytest.mark.parametrize(
    ("groups", "limits", "quota"),
    [
        ("0::/", {"sys/fs/cgroup/cpu.max": "150000 100000"}, 1.5),
        ("0::/", {"sys/fs/cgroup/cpu.max": "max 100000"}, math.inf),
        (
            "0::/jobs/7",
            {"sys/fs/cgroup/jobs/cpu.max": "2000 1000", "sys/fs/cgroup/jobs/7/cpu.max": "8 1"},
            2,
        ),
        (
            "4:memory:/a\n3:cpu,cpuacct:/docker/1f",
            {f"{V1}cpu.cfs_quota_us": "50000", f"{V1}cpu.cfs_period_us": "100000"},
            0.5,
        ),
        ("3:cpu:/", {f"{V1}cpu.cfs_quota_us": "-1", f"{V1}cpu.cfs_period_us": "100"}, math.inf),
        ("", {}, math.inf),
    ],
)
def test_the_quota_of_a_container(tmp_path, groups, limits, quota):
    for name, text in {"proc/self/cgroup": groups, **limits}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert threads.cpu_quota(tmp_path) == quota


@pytest.mark.parametrize(("quota", "expected"), [(0.2, 1), (2.5, 3), (math.inf, 64)])
def test_threads_stay_within_the_quota(monkeypatch, quota, expected):
    monkeypatch.setattr(threads.os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(threads, "cpu_quota", lambda: quota)
    assert threads.default_threads() == expected
