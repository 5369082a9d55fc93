import pytest

from skybus.errors import UsageError
from skybus.host.settings import ServiceSettings, load_settings
from skybus_cli.commands import COMMANDS


def load(**flags):
    return load_settings(ServiceSettings, flags, lambda: {*ServiceSettings.model_fields, "jsonl"})


@pytest.fixture
def config(tmp_path):
    return tmp_path / "skybus.toml"


def test_a_flag_beats_a_variable_which_beats_the_file(config, monkeypatch):
    config.write_text('site = "file"\nbind = "file"\npartitions = 3\n')
    monkeypatch.setenv("SKYBUS_SITE", "variable")
    monkeypatch.setenv("SKYBUS_BIND", "variable")
    settings = load(config=config, site="flag")
    assert (settings.site, settings.bind, settings.partitions) == ("flag", "variable", 3)


@pytest.mark.parametrize("value", ["a+b://c?x=1,2\n d+e://f", '["a+b://c?x=1,2", "d+e://f"]'])
def test_a_variable_holds_a_list(monkeypatch, value):
    monkeypatch.setenv("SKYBUS_INPUT", value)
    assert load().input == ["a+b://c?x=1,2", "d+e://f"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_config_file_is_read_as_windows_saves_it(config, encoding):
    config.write_bytes('Log-Level = "debug"\r\n'.encode(encoding))
    assert load(config=config).log_level == "debug"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('sight = "a"', "unknown key sight; did you mean site"),
        ("site = ", "not valid TOML"),
        ("lat = 91\nlon = 0", "--lat: .*90"),
        ("lat = 1", "both --lat and --lon"),
        ("input = " + "[" * 100_000, "not valid TOML"),
        ("#" * 2_000_000, "larger than"),
    ],
    ids=["typo", "syntax", "range", "half a position", "deep", "large"],
)
def test_a_bad_config_file_is_explained(config, text, message):
    config.write_text(text)
    with pytest.raises(UsageError, match=message):
        load(config=config)


def path_settings():
    models = [command.load()[0] for command in COMMANDS.values()]
    found = {key: model for model in models for key, field in model.model_fields.items() if "Path" in str(field)}
    return sorted(found.items())


@pytest.mark.parametrize(("key", "model"), path_settings())
def test_an_empty_path_is_refused_and_not_taken_for_the_working_directory(key, model):
    with pytest.raises(UsageError, match=f"--{key.replace('_', '-')}: the path is empty"):
        load_settings(model, {key: ""}, lambda: model.model_fields)


def test_a_bad_site_name_is_refused_in_words_with_a_good_one():
    with pytest.raises(UsageError, match=r"^--site: a site's name is up to 64 letters.* such as Zürich-roof$"):
        load(site="Zürich roof")
