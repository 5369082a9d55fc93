"""The writer's settings."""

from pathlib import Path

from pydantic import Field

from skybus.host.settings import ServiceSettings


class WriterSettings(ServiceSettings):
    write_json: Path | None = Field(None, description="directory for aircraft.json and readsb's other files")
    exact_positions: bool = Field(False, description="show receivers' positions exactly, not rounded to about 1 km")
    history_limit_mb: float = Field(8, gt=0, description="cap on the compressed history ring in Redis")
    trace_limit_mb: float = Field(64, gt=0, description="cap on the traces in Redis; the oldest points go first")
    trace_retention_h: float = Field(24, gt=0, le=24 * 366, description="hours for which trace points are kept")
    trace_files_cpu_percent: float = Field(
        0.5, ge=0, le=100, description="most of a core to spend on trace files in --write-json; 0 writes none"
    )
    gzip_traces: bool = Field(False, description="gzip trace files, as the web server that tar1090 sets up expects")
