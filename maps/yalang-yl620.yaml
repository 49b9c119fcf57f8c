# Yalang YL620, a variable-frequency drive
# Confirmed in bdring/FluidNC and buildbotics/bbctrl-firmware. It has not met the hardware.
# It is read-only. To run the drive, and to set the limit that suits your motor:
#   points: {command: {writable: true}, frequency_setpoint: {writable: true, max: 50}}
frequency: {holding: 0x200B, scale: 0.1, unit: Hz}
frequency_setpoint: {holding: 0x2001, scale: 0.1, unit: Hz, poll: never, writable: false, min: 0, max: 400}
command: {holding: 0x2000, enum: {0x01: stop, 0x12: forward, 0x22: reverse}, poll: never, writable: false, verify: false}
