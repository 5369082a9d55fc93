from scripts.make_tables import MODEL, declarations
from skybus.model.fields import FIELDS
from skybus.model.kinds import KINDS
from skybus.model.observations import Report, Source


def test_compiled_code_has_the_tables_as_they_are():
    assert {name: (MODEL / name).read_text() for name in declarations()} == declarations(), "run make schemas"


def test_every_value_of_a_report_has_a_row():
    circumstances = {"address", "time_ns", "source", "origin", "receiver", "signal_dbfs", "doubtful"}
    extras = {"registration", "route", "extra"}
    of_the_position = {"lat", "lon", "nic", "rc_m", "position_error_m"}
    taken = {field.reported_as for field in FIELDS if field.reported_as} | {"emergency"}
    assert set(Report.__struct_fields__) - circumstances - extras - of_the_position == taken


def test_every_type_has_a_kind_of_its_own_name():
    assert {kind.source for kind in KINDS if kind.name == kind.source.name.lower()} == set(Source)
