import click

from rtcur_cli.cli import progress


def log(monkeypatch, capsys, events):
    """What is logged for ``(seconds on the clock, stage, done, total)``."""
    now = 0
    monkeypatch.setattr(progress, "monotonic", lambda: now)
    with click.Context(click.Command("rtcur")), progress.showing_progress() as report:
        for now, *event in events:  # noqa: B007
            report(*event)
    return capsys.readouterr().err.splitlines()


def test_a_log_gets_a_line_now_and_then_with_the_time_left(monkeypatch, capsys):
    lines = log(monkeypatch, capsys, [(second, "render", 10 * second, 2000) for second in range(70)])
    assert lines == [
        "  render 50/2,000  ETA 3:15",
        "  render 350/2,000  ETA 2:45",
        "  render 650/2,000  ETA 2:15",
    ]


def test_the_time_left_of_a_stage_leaves_out_the_others(monkeypatch, capsys):
    events = [(0, "render", 0, 100), (1, "render", 10, 100), (2, "solve", 0, 1), (60, "render", 10, 100)]
    assert log(monkeypatch, capsys, events) == ["  render 10/100  ETA 0:09"]


def test_a_total_may_be_unknown_or_too_low(monkeypatch, capsys):
    events = [(10, "sample", 5, None), (50, "render", 120, 100)]
    assert log(monkeypatch, capsys, events) == ["  sample 5", "  render 120/120"]
