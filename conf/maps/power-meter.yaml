# A point map for any number of devices. Take the registers from your own meter's manual.
voltage: {input: 0, type: float32, order: CDAB, unit: V, deadband: 0.5, alarm: {above: 253, below: 207}}
energy: {holding: 0x100, type: uint32, scale: 0.01, unit: kWh, counter: true}
mode: {ref: 40011, enum: {0: idle, 1: running}, writable: true}
tripped: {holding: 11, bit: 3}
run: {coil: 0, writable: true}
