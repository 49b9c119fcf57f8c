// Baud rates, also those that termios has no name for.
#pragma once

#include <stdbool.h>

// Every rate in use is a multiple of 50, so another number is a slip of the finger.
bool serial_baud_plausible(unsigned baud);
// The termios constant for a rate, or 0.
unsigned serial_speed(unsigned baud);
// Sets errno if it fails.
bool serial_set_baud(int fd, unsigned baud);
// 0 if the port does not say.
unsigned serial_get_baud(int fd);
