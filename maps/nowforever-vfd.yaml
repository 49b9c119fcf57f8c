# Nowforever, a variable-frequency drive
# Confirmed in bdring/FluidNC and buildbotics/bbctrl-firmware. It has not met the hardware.
# It is read-only. To run the drive, and to set the limit that suits your motor:
#   points: {command: {writable: true}, frequency_setpoint: {writable: true, max: 50}}
frequency: {holding: 0x0502, scale: 0.01, unit: Hz}
fault: {holding: 0x0300, alarm: {above: 0}}
frequency_setpoint: {holding: 0x0901, scale: 0.01, unit: Hz, poll: never, writable: false, min: 0, max: 400, write_multiple: true}
command: {holding: 0x0900, enum: {0: stop, 1: forward, 3: reverse}, poll: never, writable: false, verify: false, write_multiple: true}
