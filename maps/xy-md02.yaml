# XY-MD02, a temperature and humidity sensor
# Confirmed in gavinying/modpoll and emelianov/XY-MD02. It has not met the hardware.
temperature: {input: 1, type: int16, scale: 0.1, unit: °C}
humidity: {input: 2, scale: 0.1, unit: "%"}
