#include <errno.h>
#include <fcntl.h>
#include <linux/major.h>
#include <linux/serial.h>
#include <stdio.h>
#include <string.h>
#include <sys/file.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <termios.h>
#include <unistd.h>

#include "link/internal.h"

#define CHECK_PERIOD SECOND
#define FRAMING (CSIZE | CSTOPB | PARENB | PARODD | CMSPAR)

// For a moment after it is plugged in, a port belongs to root alone.
static const char *advice_on_access(const char *path)
{
    struct stat port;
    if (stat(path, &port) == 0 && (!(port.st_mode & S_IRWXG) || group_member(port.st_gid)))
        return "the port is closed even to its group, as a new one is until udev has set it up";
    return "add this user to the group that owns the port, usually dialout";
}

static const char *advice(int cause, const char *path)
{
    switch (cause) {
    case ENOENT:
    case ENODEV:
    case ENXIO:
        return "is the adapter plugged in? Names under /dev/serial/by-id survive replugging";
    case EACCES:
        return advice_on_access(path);
    case EPERM:
        return "allow this kind of port with DeviceAllow= in \"systemctl edit fieldpost\"";
    case EBUSY:
        return "it is in use by another program, perhaps ModemManager or another fieldpost";
    default:
        return "check the adapter and its driver";
    }
}

static tcflag_t framing_of(const LinkConfig *config)
{
    static const tcflag_t parities[] = {[PARITY_EVEN] = PARENB,
                                        [PARITY_ODD] = PARENB | PARODD,
                                        [PARITY_MARK] = PARENB | PARODD | CMSPAR,
                                        [PARITY_SPACE] = PARENB | CMSPAR};
    return (config->data_bits == 7 ? CS7 : CS8) | (config->stop_bits == 2 ? CSTOPB : 0) |
           parities[config->parity];
}

// A driver takes what it can, and may or may not complain of the rest: only looking tells.
static void set_line(int fd, const LinkConfig *config, struct termios *line)
{
    speed_t speed = serial_speed(config->baud) ? serial_speed(config->baud) : B38400;
    cfmakeraw(line);
    line->c_iflag = IGNBRK | (config->parity != PARITY_NONE ? INPCK | IGNPAR : 0);
    line->c_cflag = CLOCAL | CREAD | framing_of(config);
    line->c_cc[VMIN] = 1;
    line->c_cc[VTIME] = 0;
    cfsetspeed(line, speed);
    if (tcsetattr(fd, TCSANOW, line) != 0) {
        line->c_cflag = CLOCAL | CREAD | CS8 | (line->c_cflag & CSTOPB);
        cfsetspeed(line, speed);
        tcsetattr(fd, TCSANOW, line);
    }
    if (!serial_speed(config->baud))
        serial_set_baud(fd, config->baud);
}

static PortSettings settings_of(int fd)
{
    struct termios line = {0};
    tcgetattr(fd, &line);
    return (PortSettings){serial_get_baud(fd), line.c_cflag & FRAMING,
                          !(line.c_lflag & (ICANON | ECHO))};
}

// A divider rarely gives the very rate, and a receiver allows for 3%.
static bool rates_agree(unsigned a, unsigned b)
{
    return MAX(a, b) - MIN(a, b) <= b * 3 / 100;
}

static void note_shortfall(Link *link)
{
    const LinkConfig *config = link->config;
    tcflag_t wrong = link->port.framing ^ framing_of(config);
    Buffer lacks = {0};
    if (wrong & PARENB || (config->parity != PARITY_NONE && wrong & (PARODD | CMSPAR)))
        buffer_printf(&lacks, "%s parity", parity_names[config->parity]);
    if (wrong & CSIZE)
        buffer_add_item(&lacks, config->data_bits == 7 ? "7 data bits" : "8 data bits");
    if (wrong & CSTOPB)
        buffer_add_item(&lacks, config->stop_bits == 2 ? "2 stop bits" : "1 stop bit");
    if (lacks.length && !*link->caveat)
        log_line(LEVEL_WARNING, "%s cannot do %s; going on without", config->label, lacks.data);
    snprintf(link->caveat, sizeof link->caveat, lacks.length ? "the port cannot do %s" : "%s",
             buffer_text(&lacks));
    buffer_free(&lacks);
}

// A pty stays exclusive after a crash, and only root could then open it again.
static void make_exclusive(int fd)
{
    struct stat port;
    bool pty = fstat(fd, &port) == 0 && major(port.st_rdev) >= UNIX98_PTY_SLAVE_MAJOR &&
               major(port.st_rdev) < UNIX98_PTY_SLAVE_MAJOR + UNIX98_PTY_MAJOR_COUNT;
    if (!pty || geteuid() == 0)
        ioctl(fd, TIOCEXCL);
}

void serial_let_go(int fd)
{
    ioctl(fd, TIOCNXCL);
}

// Root, and whoever had the port open before us, can still change it.
void serial_check(Link *link)
{
    PortSettings now = settings_of(watch_fd(link->stream));
    timer_set(link->timer, clock_now() + CHECK_PERIOD);
    if (!now.baud || (now.baud == link->port.baud && now.framing == link->port.framing &&
                      now.raw == link->port.raw))
        return;
    link_close_stream(link);
    if (now.baud != link->port.baud)
        link_fail(link, "another program changed the baud rate of %s to %u; setting it back",
                  link->config->label, now.baud);
    else
        link_fail(link,
                  "another program changed the parity, stop bits or mode of %s; setting them back",
                  link->config->label);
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

static bool prepare(Link *link, int fd)
{
    const LinkConfig *config = link->config;
    struct termios line;
    if (flock(fd, LOCK_EX | LOCK_NB) != 0) {
        link_fail(
            link,
            "cannot open %s: it is in use (locked) by another program, perhaps another fieldpost",
            config->label);
        return false;
    }
    if (tcgetattr(fd, &line) != 0) {
        link_fail(link, "cannot open %s: it is not a serial port", config->label);
        return false;
    }
    set_line(fd, config, &line);
    link->port = settings_of(fd);
    note_shortfall(link);
    if (rates_agree(link->port.baud, config->baud))
        return true;
    link_fail(link, "cannot set %s to %u baud: it stays at %u%s%s", config->label, config->baud,
              link->port.baud, *link->caveat ? "; " : "", link->caveat);
    return false;
}

void serial_attempt(Link *link)
{
    const LinkConfig *config = link->config;
    int fd = open(config->label, O_RDWR | O_NOCTTY | O_NONBLOCK | O_CLOEXEC);
    if (fd < 0) {
        int cause = errno;
        link_fail(link, "cannot open %s: %s; %s", config->label, strerror(cause),
                  advice(cause, config->label));
        return;
    }
    if (!prepare(link, fd)) {
        close(fd);
        return;
    }
    if (config->rs485 && !set_rs485(fd))
        log_line(LEVEL_WARNING,
                 "%s has no RS-485 mode (%s); going on without, as USB adapters switch by "
                 "themselves",
                 config->label, strerror(errno));
    make_exclusive(fd);
    ask_for_low_latency(fd);
    tcflush(fd, TCIOFLUSH);
    link_attach(link, fd);
    if (link->stream && !link->dropping)
        timer_set(link->timer, clock_now() + CHECK_PERIOD);
}
