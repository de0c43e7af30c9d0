"""The exact wire exchange of every supported supply."""

import pytest
from pymeasure.adapters import ProtocolAdapter

from thermorig.instruments import InstrumentError, visa
from thermorig.instruments.supplies.dialects import PYMEASURE_SUPPLIES
from thermorig.instruments.supplies.visa_supply import SupplySpec, VisaSupply
from thermorig.instruments.visa import VisaAddress

IDENTIFY = [("*IDN?", "Maker,Model,0,1")]


def writes(*commands):
    return [(command, None) for command in commands]


def scpi(prefix=""):
    return [
        *IDENTIFY,
        *writes(f"{prefix}CURR 0.900", f"{prefix}VOLT 5.500"),
        (f"{prefix}VOLT?", "5.5"),
        (f"{prefix}CURR?", "0.9"),
        *writes(f"{prefix}OUTP ON"),
        (f"{prefix}MEAS:VOLT?", "+5.49E+00"),
        (f"{prefix}MEAS:CURR?", "0.72"),
        (f"{prefix}OUTP?", "ON"),
        *writes(f"{prefix}OUTP OFF"),
    ]


def common(current, voltage, ask_voltage, ask_current, on, measure_v, measure_i, ask_on, off):
    return [
        *IDENTIFY,
        *writes(current, voltage),
        (ask_voltage, "5.5"),
        (ask_current, "0.9"),
        *writes(on),
        (measure_v, "5.49"),
        (measure_i, "0.72"),
        (ask_on, "1"),
        *writes(off),
    ]


# fmt: off
KEITHLEY_2260 = common(
    ":SOUR:CURR 0.9", ":SOUR:VOLT 5.5", ":SOUR:VOLT?", ":SOUR:CURR?", "OUTPut 1",
    ":MEAS:VOLT?", ":MEAS:CURR?", "OUTPut?", "OUTPut 0",
)
AIM_TTI = [
    *IDENTIFY, *writes("I1 0.9", "V1 5.5"), ("V1?", "V1 5.500"), ("I1?", "I1 0.900"),
    *writes("OP1 1"), ("V1O?", "5.490V"), ("I1O?", "0.720A"), ("OP1?", "1"), *writes("OP1 0"),
]
SIGLENT = [
    *IDENTIFY, *writes("CH1:CURR 0.9", "CH1:VOLT 5.5"), ("CH1:VOLT?", "5.5"), ("CH1:CURR?", "0.9"),
    *writes("INST CH1", "OUTP CH1,ON"), ("MEAS:VOLT? CH1", "5.49"), ("MEAS:CURR? CH1", "0.72"),
    ("SYST:STAT?", "0x10"), *writes("INST CH1", "OUTP CH1,OFF"),
]
TDK = [
    ("ADR 6", "OK"), ("IDN?", "LAMBDA,GEN40-38"), ("PC 0.9", "OK"), ("PV 5.5", "OK"),
    ("PV?", "5.5"), ("PC?", "0.9"), ("OUT ON", "OK"), ("MV?", "5.49"), ("MC?", "0.72"),
    ("OUT?", "ON"), ("OUT OFF", "OK"),
]
HP = [
    ("ID?", "HP6632A"), *writes("ISET 0.9", "VSET 5.5", "OUT 1"), ("VOUT?", "5.49"),
    ("IOUT?", "0.72"), ("VOUT?", "5.49"), *writes("OUT 0"),
]
EXCHANGES = {
    ("scpi", None, False): scpi(),
    ("scpi", 2, False): scpi("INST:NSEL 2;:"),
    ("scpi", 2, True): common(
        "CURR 0.900,(@2)", "VOLT 5.500,(@2)", "VOLT? (@2)", "CURR? (@2)", "OUTP ON,(@2)",
        "MEAS:VOLT? (@2)", "MEAS:CURR? (@2)", "OUTP? (@2)", "OUTP OFF,(@2)",
    ),
    ("KeysightE36312A", 2, False): common(
        "CURR 0.9, (@2)", "VOLT 5.5, (@2)", "VOLT? (@2)", "CURR? (@2)", "OUTPut 1, (@2)",
        "MEASure:VOLTage? (@2)", "MEAS:CURRent? (@2)", "OUTPut? (@2)", "OUTPut 0, (@2)",
    ),
    ("KeysightE3631A", 2, False): common(
        "INST:NSEL 2;:CURR 0.9", "INST:NSEL 2;:VOLT 5.5", "INST:NSEL 2;:VOLT?",
        "INST:NSEL 2;:CURR?", "OUTPut 1", "INST:NSEL 2;:MEAS:VOLT?", "INST:NSEL 2;:MEAS:CURR?",
        "OUTPut?", "OUTPut 0",
    ),
    ("Keithley2200", 2, False): common(*(
        f"INST:SEL CH2;{command}" for command in (
            "CURR 0.9", "VOLT 5.5", "VOLT?", "CURR?", "SOURCE:OUTP:ENAB 1", "MEAS:VOLT?",
            "MEAS:CURR?", "SOURCE:OUTP:ENAB?", "SOURCE:OUTP:ENAB 0",
        )
    )),
    ("Keithley2260B", None, False): KEITHLEY_2260,
    ("TexioPSW360L30", None, False): KEITHLEY_2260,
    ("HMP4040", 3, False): [
        *IDENTIFY, *writes("INST:NSEL 3", "CURR 0.9", "INST:NSEL 3", "VOLT 5.5", "INST:NSEL 3"),
        ("VOLT?", "5.5"), ("CURR?", "0.9"),
        *writes("INST:NSEL 3", "OUTPUT:SEL 1", "OUTP:GEN 1", "INST:NSEL 3"),
        ("MEAS:VOLT?", "5.49"), ("MEAS:CURR?", "0.72"), *writes("INST:NSEL 3"),
        ("OUTP:SEL?", "1"), ("OUTP:GEN?", "1"), *writes("INST:NSEL 3", "OUTPUT:SEL 0"),
    ],
    **{(name, 1, False): AIM_TTI for name in PYMEASURE_SUPPLIES if name.startswith("PL")},
    **{(name, None, False): SIGLENT for name in ("SPD1168X", "SPD1305X")},
    **{(name, None, False): TDK for name in ("TDK_Gen40_38", "TDK_Gen80_65")},
    **{(name, None, False): HP for name in ("HP6632A", "HP6633A", "HP6634A")},
}
# fmt: on


@pytest.fixture
def wire(monkeypatch):
    """Each connection that is opened must follow the next of the given exchanges."""
    monkeypatch.setattr(visa, "RETRY_PAUSE_S", 0)
    opened = []

    def expect(*exchanges):
        opened.extend(map(ProtocolAdapter, exchanges))
        adapters = iter(opened)
        monkeypatch.setattr(
            "pymeasure.instruments.instrument.VISAAdapter", lambda *_, **__: next(adapters)
        )

    yield expect
    for adapter in opened:
        assert adapter._index == len(adapter.comm_pairs)


def connect(*arguments):
    return VisaSupply(SupplySpec(VisaAddress("TCPIP::127.0.0.1::1::SOCKET"), *arguments))


def test_every_driver_has_an_exchange():
    assert {driver for driver, *_ in EXCHANGES} == {"scpi", *PYMEASURE_SUPPLIES}


@pytest.mark.parametrize("spec", EXCHANGES, ids=str)
def test_wire_exchange(wire, spec):
    wire(EXCHANGES[spec])
    supply = connect(*spec)
    supply.set_current_limit(0.9)
    supply.set_voltage(5.5000001)
    assert supply.setpoints() == (None if spec[0].startswith("HP") else (5.5, 0.9))
    supply.set_output(True)
    assert supply.read() == (5.49, 0.72, True)
    supply.set_output(False)


@pytest.mark.parametrize("reply", ["5.4#", "9.9E+37", "nan", "", "1,2"])
def test_a_bad_reply_is_asked_again_on_a_new_connection(wire, reply):
    good = [("MEAS:VOLT?", "5.49"), ("MEAS:CURR?", "0.72"), ("OUTP?", "1")]
    wire([*IDENTIFY, ("MEAS:VOLT?", reply)], [*IDENTIFY, *good])
    assert connect().read() == (5.49, 0.72, True)


def test_a_number_for_an_identity_means_replies_are_out_of_step(wire):
    wire(*[[("*IDN?", "+2.1E+01")]] * 3)
    with pytest.raises(InstrumentError, match=r"supply at TCPIP.*expected an identity"):
        connect().identify()


def test_a_channel_that_the_supply_lacks(wire):
    wire(IDENTIFY)
    with pytest.raises(InstrumentError, match=r"no channel 4.*\[1, 2, 3\]"):
        connect("KeysightE36312A", 4).set_output(True)
