# Waveshare Modbus RTU Relay (D) and IO 8CH: 8 outputs and 8 inputs
# Confirmed in emgardner/waveshare-modbus and timlaing/modbus_local_gateway. It has not met the hardware.
# On a board without inputs, give each of them "enabled: false".
relay1: {coil: 0, writable: true}
relay2: {coil: 1, writable: true}
relay3: {coil: 2, writable: true}
relay4: {coil: 3, writable: true}
relay5: {coil: 4, writable: true}
relay6: {coil: 5, writable: true}
relay7: {coil: 6, writable: true}
relay8: {coil: 7, writable: true}
input1: {discrete: 0}
input2: {discrete: 1}
input3: {discrete: 2}
input4: {discrete: 3}
input5: {discrete: 4}
input6: {discrete: 5}
input7: {discrete: 6}
input8: {discrete: 7}
