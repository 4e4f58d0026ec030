import pytest

from qrstkit.firmware_bridge.patch.electrodes import electrode_states


@pytest.mark.parametrize(
    ("leads", "missing", "off", "unknown"),
    [
        ("I II V2", "", "", ""),
        ("I II V2", "V2", "V2", ""),
        ("I II V2", "II", "LL", ""),
        ("I II V2", "I V2", "LA", "V2"),
        ("I II V2", "I II V2", "RA", "LA LL V2"),
        ("I II V2 V6", "V2 V6", "V2 V6", ""),
        ("V1-V2 V2-V4 V4-V6", "V1-V2 V2-V4", "V2", "V1"),
        ("V1-RA V4-RA V6-RA", "V4-RA", "V4", ""),
        ("II", "II", "", "RA LL"),
        ("ECG", "ECG", "ECG", ""),
    ],
)
def test_an_electrode_is_called_off_only_if_the_leads_single_it_out(leads, missing, off, unknown):
    states = electrode_states(leads.split(), missing.split())
    expected = dict.fromkeys(off.split(), "off") | dict.fromkeys(unknown.split(), "unknown")
    assert {name: state for name, state in states.items() if state != "on"} == expected
