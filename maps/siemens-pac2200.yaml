# Siemens PAC2200, a three-phase energy meter
# Confirmed in volkszaehler/mbmd and OpenEMS/openems. It has not met the hardware.
# One source reads these as holding registers, and the other as input registers.
voltage_l1: {holding: 1, type: float32, unit: V}
voltage_l2: {holding: 3, type: float32, unit: V}
voltage_l3: {holding: 5, type: float32, unit: V}
current_l1: {holding: 13, type: float32, unit: A}
current_l2: {holding: 15, type: float32, unit: A}
current_l3: {holding: 17, type: float32, unit: A}
power_l1: {holding: 25, type: float32, unit: W}
power_l2: {holding: 27, type: float32, unit: W}
power_l3: {holding: 29, type: float32, unit: W}
power: {holding: 65, type: float32, unit: W}
reactive_power: {holding: 67, type: float32, unit: var}
energy_import: {holding: 801, type: float64, scale: 0.001, unit: kWh, counter: true}
energy_export: {holding: 809, type: float64, scale: 0.001, unit: kWh, counter: true}
