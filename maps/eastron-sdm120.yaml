# Eastron SDM120, a single-phase energy meter
# Confirmed in volkszaehler/mbmd and reaper7/SDM_Energy_Meter. It has not met the hardware.
voltage: {input: 0x0000, type: float32, unit: V}
current: {input: 0x0006, type: float32, unit: A}
power: {input: 0x000C, type: float32, unit: W}
apparent_power: {input: 0x0012, type: float32, unit: VA}
reactive_power: {input: 0x0018, type: float32, unit: var}
power_factor: {input: 0x001E, type: float32}
frequency: {input: 0x0046, type: float32, unit: Hz}
energy_import: {input: 0x0048, type: float32, unit: kWh, counter: true}
energy_export: {input: 0x004A, type: float32, unit: kWh, counter: true}
reactive_energy_import: {input: 0x004C, type: float32, unit: kvarh, counter: true}
reactive_energy_export: {input: 0x004E, type: float32, unit: kvarh, counter: true}
