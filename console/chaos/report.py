"""The verdict on a run, and the evidence for it."""

from typing import Any, Literal

from pydantic import Field, computed_field

from schemas.model import Model


class Check(Model):
    name: str
    failures: tuple[str, ...]


class Report(Model):
    giveway_chaos_report: Literal[1] = 1
    """The version of this format."""
    scenario: str
    checks: tuple[Check, ...]
    summary: dict[str, Any]
    """As the demo ends with."""
    steps: tuple[dict[str, Any], ...]
    """Each with `jobs_done`, the fleet's count at the time."""
    recovered_after_s: float | None
    transports: dict[str, int]
    witnesses_lost: tuple[dict[str, Any], ...]
    memory: dict[str, dict[str, float]]
    failed_transports: dict[str, str] = Field(default_factory=dict)
    """By id, the reason."""

    @computed_field  # type: ignore[prop-decorator]
    @property
    def verdict(self) -> Literal["pass", "fail"]:
        return "fail" if any(check.failures for check in self.checks) else "pass"


def in_words(report: Report) -> str:
    lines = ["{vehicles} vehicles in {duration_s:g} s: {jobs_done} jobs done".format(**report.summary)]
    lines.append("Transports: " + ", ".join(f"{count} {what}" for what, count in report.transports.items()))
    lines += [f"The transport {job_id} failed: {why}" for job_id, why in report.failed_transports.items()]
    for loss in report.witnesses_lost:
        after_s = loss["replaced_after_s"]
        fate = "came back" if loss["has_returned"] else "was not replaced"
        fate = fate if after_s is None else f"was replaced after {after_s:g} s"
        lines.append(f"The witness {loss['witness']}, lost at {loss['at_s']:g} s, {fate}")
    if report.recovered_after_s is not None:
        lines.append(f"All work was done {report.recovered_after_s:g} s after the last step")
    if report.memory:
        peak_mb, growth_mb = (
            max(one[key] for one in report.memory.values()) for key in ("peak_mb", "growth_mb")
        )
        lines.append(f"Memory of a process: at most {peak_mb:.0f} MB, and {growth_mb:g} MB of growth")
    for check in report.checks:
        lines.append(f"  {'FAIL' if check.failures else 'ok  '}  {check.name}")
        lines += [f"          {failure}" for failure in check.failures]
    return "\n".join([*lines, f"{report.scenario}: {report.verdict.upper()}"])


def step_in_words(actions: dict[str, Any]) -> str:
    def spelt(value: Any) -> str:
        return (
            "" if value is True else " ".join(map(str, value)) if isinstance(value, tuple) else f"{value:g}"
        )

    return ", ".join(f"{action} {spelt(value)}".strip() for action, value in actions.items())
