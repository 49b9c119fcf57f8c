# Schneider iEM3000 series, a three-phase energy meter
# Confirmed in volkszaehler/mbmd and arendst/Tasmota. It has not met the hardware.
# For total power and energy, the second source is freeioe's list for its sibling, the PM5350.
current_l1: {holding: 2999, type: float32, unit: A}
current_l2: {holding: 3001, type: float32, unit: A}
current_l3: {holding: 3003, type: float32, unit: A}
voltage_l1: {holding: 3027, type: float32, unit: V}
voltage_l2: {holding: 3029, type: float32, unit: V}
voltage_l3: {holding: 3031, type: float32, unit: V}
power_l1: {holding: 3053, type: float32, scale: 1000, unit: W}
power_l2: {holding: 3055, type: float32, scale: 1000, unit: W}
power_l3: {holding: 3057, type: float32, scale: 1000, unit: W}
power: {holding: 3059, type: float32, scale: 1000, unit: W}
frequency: {holding: 3109, type: float32, unit: Hz}
energy_import: {holding: 3203, type: int64, scale: 0.001, unit: kWh, counter: true}
energy_export: {holding: 3207, type: int64, scale: 0.001, unit: kWh, counter: true}
