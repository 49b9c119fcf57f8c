#pragma once

// The termios constant for a baud rate, or 0.
unsigned serial_speed(unsigned baud);
