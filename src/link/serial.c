#include <errno.h>
#include <fcntl.h>
#include <linux/serial.h>
#include <string.h>
#include <sys/file.h>
#include <sys/ioctl.h>
#include <termios.h>
#include <unistd.h>

#include "link/internal.h"

static const char *advice(int cause)
{
    switch (cause) {
    case ENOENT:
    case ENODEV:
    case ENXIO:
        return "is the adapter plugged in? Names under /dev/serial/by-id survive replugging";
    case EACCES:
        return "add this user to the group that owns the port, usually dialout";
    case EPERM:
        return "allow this kind of port with DeviceAllow= in \"systemctl edit fieldpost\"";
    case EBUSY:
        return "another program has it open, perhaps ModemManager";
    default:
        return "check the adapter and its driver";
    }
}

static bool set_line(int fd, const LinkConfig *config, struct termios *line)
{
    static const tcflag_t parities[] = {[PARITY_EVEN] = PARENB,
                                        [PARITY_ODD] = PARENB | PARODD,
                                        [PARITY_MARK] = PARENB | PARODD | CMSPAR,
                                        [PARITY_SPACE] = PARENB | CMSPAR};
    cfmakeraw(line);
    line->c_iflag = IGNBRK | (config->parity != PARITY_NONE ? INPCK | IGNPAR : 0);
    line->c_cflag = CLOCAL | CREAD | (config->data_bits == 7 ? CS7 : CS8) |
                    (config->stop_bits == 2 ? CSTOPB : 0) | parities[config->parity];
    line->c_cc[VMIN] = 1;
    line->c_cc[VTIME] = 0;
    cfsetspeed(line, serial_speed(config->baud));
    // A pty takes everything but parity and word size, and reports those as EINVAL.
    return tcsetattr(fd, TCSANOW, line) == 0 || errno == EINVAL;
}

static bool set_rs485(int fd)
{
    struct serial_rs485 mode = {0};
    ioctl(fd, TIOCGRS485, &mode); // keeps the board's own polarity and delays
    if (!(mode.flags & (SER_RS485_RTS_ON_SEND | SER_RS485_RTS_AFTER_SEND)))
        mode.flags |= SER_RS485_RTS_ON_SEND;
    mode.flags |= SER_RS485_ENABLED;
    return ioctl(fd, TIOCSRS485, &mode) == 0;
}

// FTDI adapters otherwise hold each reply for up to 16 ms.
static void ask_for_low_latency(int fd)
{
    struct serial_struct port;
    if (ioctl(fd, TIOCGSERIAL, &port) == 0) {
        port.flags |= (int)ASYNC_LOW_LATENCY;
        ioctl(fd, TIOCSSERIAL, &port);
    }
}

void serial_attempt(Link *link)
{
    const LinkConfig *config = link->config;
    struct termios line;
    int fd = open(config->label, O_RDWR | O_NOCTTY | O_NONBLOCK | O_CLOEXEC);
    if (fd < 0) {
        link_fail(link, "cannot open %s: %s; %s", config->label, strerror(errno), advice(errno));
        return;
    }
    if (flock(fd, LOCK_EX | LOCK_NB) != 0) {
        link_fail(
            link,
            "cannot open %s: it is in use (locked) by another program, perhaps another fieldpost",
            config->label);
    } else if (tcgetattr(fd, &line) != 0) {
        link_fail(link, "cannot open %s: it is not a serial port", config->label);
    } else if (!set_line(fd, config, &line)) {
        link_fail(link, "cannot set %s to %u baud: %s", config->label, config->baud,
                  strerror(errno));
    } else {
        if (config->rs485 && !set_rs485(fd))
            log_line(LEVEL_WARNING,
                     "%s has no RS-485 mode (%s); going on without, as USB adapters switch by "
                     "themselves",
                     config->label, strerror(errno));
        ask_for_low_latency(fd);
        tcflush(fd, TCIOFLUSH);
        link_attach(link, fd);
        return;
    }
    close(fd);
}
