#include "base/serial_speed.h"

// The kernel's own structure, which cannot share a file with <termios.h>.
#include <asm/termbits.h>
#include <sys/ioctl.h>

#include "base/memory.h"

#ifdef TCGETS2
typedef struct termios2 Settings;
#define GET_SETTINGS TCGETS2
#define SET_SETTINGS TCSETS2
#else // on PowerPC the first structure has the rates
typedef struct termios Settings;
#define GET_SETTINGS TCGETS
#define SET_SETTINGS TCSETS
#endif

bool serial_baud_plausible(unsigned baud)
{
    return baud >= 300 && baud <= 921600 && baud % 50 == 0;
}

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

bool serial_set_baud(int fd, unsigned baud)
{
    Settings settings;
    if (ioctl(fd, GET_SETTINGS, &settings) != 0)
        return false;
    settings.c_cflag &= ~(tcflag_t)(CBAUD | CBAUD << IBSHIFT);
    settings.c_cflag |= serial_speed(baud) ? serial_speed(baud) : BOTHER;
    settings.c_ispeed = settings.c_ospeed = baud;
    return ioctl(fd, SET_SETTINGS, &settings) == 0;
}

unsigned serial_get_baud(int fd)
{
    Settings settings;
    return ioctl(fd, GET_SETTINGS, &settings) == 0 ? settings.c_ospeed : 0;
}
