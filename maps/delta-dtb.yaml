# Delta DTB series, a temperature controller
# Confirmed in pyhys/minimalmodbus and a public LabWindows driver for the DTB4848. It has not met the hardware.
# It is taken to be set to °C with one decimal. The limits are those of a type K thermocouple.
temperature: {holding: 0x1000, type: int16, scale: 0.1, unit: °C}
setpoint: {holding: 0x1001, type: int16, scale: 0.1, unit: °C, writable: true, min: -199.9, max: 999.9}
output1: {discrete: 0x0801}
output2: {discrete: 0x0802}
running: {discrete: 0x0814, writable: true, write_to: 0x0814}
