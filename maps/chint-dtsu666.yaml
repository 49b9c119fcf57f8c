# Chint DTSU666, a three-phase energy meter
# Confirmed in volkszaehler/mbmd and elfabriceu/DTSU666-Modbus. It has not met the hardware.
# Energy is left out: one source has it at 0x101E, and the other at 0x401E. See your meter's manual.
voltage_l1: {holding: 0x2006, type: float32, scale: 0.1, unit: V}
voltage_l2: {holding: 0x2008, type: float32, scale: 0.1, unit: V}
voltage_l3: {holding: 0x200A, type: float32, scale: 0.1, unit: V}
current_l1: {holding: 0x200C, type: float32, scale: 0.001, unit: A}
current_l2: {holding: 0x200E, type: float32, scale: 0.001, unit: A}
current_l3: {holding: 0x2010, type: float32, scale: 0.001, unit: A}
power: {holding: 0x2012, type: float32, scale: 0.1, unit: W}
power_l1: {holding: 0x2014, type: float32, scale: 0.1, unit: W}
power_l2: {holding: 0x2016, type: float32, scale: 0.1, unit: W}
power_l3: {holding: 0x2018, type: float32, scale: 0.1, unit: W}
reactive_power: {holding: 0x201A, type: float32, scale: 0.1, unit: var}
power_factor: {holding: 0x202A, type: float32, scale: 0.001}
frequency: {holding: 0x2044, type: float32, scale: 0.01, unit: Hz}
