# Eastron SDM630, a three-phase energy meter
# Confirmed in volkszaehler/mbmd and reaper7/SDM_Energy_Meter. It has not met the hardware.
# Check that the meter is set to count in kWh; it can also count in MWh.
voltage_l1: {input: 0x0000, type: float32, unit: V}
voltage_l2: {input: 0x0002, type: float32, unit: V}
voltage_l3: {input: 0x0004, type: float32, unit: V}
current_l1: {input: 0x0006, type: float32, unit: A}
current_l2: {input: 0x0008, type: float32, unit: A}
current_l3: {input: 0x000A, type: float32, unit: A}
power_l1: {input: 0x000C, type: float32, unit: W}
power_l2: {input: 0x000E, type: float32, unit: W}
power_l3: {input: 0x0010, type: float32, unit: W}
power: {input: 0x0034, type: float32, unit: W}
apparent_power: {input: 0x0038, type: float32, unit: VA}
reactive_power: {input: 0x003C, type: float32, unit: var}
power_factor: {input: 0x003E, type: float32}
frequency: {input: 0x0046, type: float32, unit: Hz}
energy_import: {input: 0x0048, type: float32, unit: kWh, counter: true}
energy_export: {input: 0x004A, type: float32, unit: kWh, counter: true}
reactive_energy_import: {input: 0x004C, type: float32, unit: kvarh, counter: true}
reactive_energy_export: {input: 0x004E, type: float32, unit: kvarh, counter: true}
