# Peacefair PZEM-016, a single-phase energy meter
# Confirmed in arendst/Tasmota and the PZEM004Tv30 library for Arduino. It has not met the hardware.
# Its energy's scale is disputed, so that is given raw. These two sources take a step as 1 Wh. If your meter agrees:
#   points: {consumption_raw: {name: energy_import, scale: 0.001, unit: kWh}}
voltage: {input: 0, scale: 0.1, unit: V}
current: {input: 1, type: uint32, order: CDAB, scale: 0.001, unit: A}
power: {input: 3, type: uint32, order: CDAB, scale: 0.1, unit: W}
consumption_raw: {input: 5, type: uint32, order: CDAB, counter: true}
frequency: {input: 7, scale: 0.1, unit: Hz}
power_factor: {input: 8, scale: 0.01}
alarm_status: {input: 9}
