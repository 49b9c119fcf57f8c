#include "base/serial_speed.h"

#include <termios.h>

#include "base/memory.h"

unsigned serial_speed(unsigned baud)
{
    static const unsigned speeds[][2] = {
        {300, B300},       {600, B600},       {1200, B1200},    {2400, B2400},   {4800, B4800},
        {9600, B9600},     {19200, B19200},   {38400, B38400},  {57600, B57600}, {115200, B115200},
        {230400, B230400}, {460800, B460800}, {921600, B921600}};
    for (size_t i = 0; i < COUNT_OF(speeds); i++)
        if (speeds[i][0] == baud)
            return speeds[i][1];
    return 0;
}
