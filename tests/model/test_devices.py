"""Every name of a device's setting comes from the one table of kinds."""

import dataclasses
import inspect

import pytest
import typer.main

import moed
from moed.case.devices import DEVICE_KINDS, DEVICE_SETTINGS, POINT_LISTS, DeviceLabels, DeviceLists
from moed.cli.main import app


def field_names(record):
    return [field.name for field in dataclasses.fields(record)]


def test_results_have_a_field_for_each_kind_and_setting():
    assert field_names(DeviceLists) == [setting.key for setting in DEVICE_SETTINGS]
    assert field_names(DeviceLabels) == [kind.plural for kind in DEVICE_KINDS]


@pytest.mark.parametrize("key", POINT_LISTS)
def test_check_has_a_described_keyword_and_a_flag_for_each_list(key):
    flags = [flag for option in typer.main.get_command(app).commands["check"].params for flag in option.opts]
    assert "--" + key.replace("_", "-") in flags
    assert inspect.signature(moed.check).parameters[key].default is None
    assert f"{key}: {POINT_LISTS[key].meaning}" in moed.check.__doc__


def test_a_misspelt_list_is_not_passed_over():
    with pytest.raises(TypeError, match="unexpected keyword argument 'tap'"):
        moed.check("ieee30", tap=[1, 1, 1, 1])
