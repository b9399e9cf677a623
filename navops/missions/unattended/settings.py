"""Settings of unattended work: the schedule, and where alerts go."""

from typing import Annotated

from pydantic import Field, field_validator

from navops.core.settings import Section


class AlertSettings(Section):
    command: Annotated[
        list[str], Field(description="A program and its arguments, run with each alert as JSON on its input.")
    ] = []
    webhook: Annotated[
        str | None, Field(description="An http or https address to post each alert to. It is not logged.")
    ] = None
    tries: Annotated[int, Field(ge=1, le=10, description="At each delivery. What fails is tried again for a day.")] = 3
    timeout_s: Annotated[float, Field(gt=0, le=600, description="Of one try.")] = 10.0
    stale_hours: Annotated[float, Field(gt=0, description="Doppler older than this raises an alert.")] = 60.0

    @field_validator("webhook")
    @classmethod
    def _on_the_web(cls, address: str | None) -> str | None:
        if address is not None and not address.startswith(("http://", "https://")):
            raise ValueError("it should begin with http:// or https://")
        return address


class ScheduleSettings(Section):
    procedures: Annotated[list[str], Field(description="Whose timetables to follow; `auto` is the one in use.")] = [
        "auto"
    ]
    on_new_files: Annotated[bool, Field(description="Also run a cycle when the inbox has changed and settled.")] = False
    settle_s: Annotated[float, Field(gt=0, description="How long the inbox must stay as it is.")] = 60.0
    time_limit_s: Annotated[float, Field(gt=0, le=86_400, description="A cycle that takes longer is killed.")] = 1800.0
    heartbeat_s: Annotated[float, Field(ge=0.1, le=3600, description="Between signs of life in the log.")] = 30.0
