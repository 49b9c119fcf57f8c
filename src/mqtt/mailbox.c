#include "mqtt/mailbox.h"

#include <poll.h>
#include <sys/eventfd.h>

enum { INBOUND_LIMIT = 1024 };

void mailbox_post_command(Mailbox *mailbox, Inbound *inbound)
{
    monitor_enter(&mailbox->monitor);
    while (mailbox->command_count >= INBOUND_LIMIT && !mailbox->stopping)
        monitor_wait(&mailbox->monitor, NEVER);
    *mailbox->commands_end = inbound;
    mailbox->commands_end = &inbound->next;
    mailbox->command_count++;
    monitor_leave(&mailbox->monitor);
    mailbox->changed(mailbox->context);
}

bool mailbox_collect(Mailbox *mailbox, MessageList *direct, size_t aside)
{
    monitor_enter(&mailbox->monitor);
    list_append(direct, &mailbox->direct);
    mailbox->direct_bytes_taken = direct->bytes;
    mailbox->bytes_aside = aside;
    bool tell = mailbox->tell_when_sent && !direct->first,
         leave = mailbox->stopping || mailbox->next_config;
    mailbox->tell_when_sent &= !tell;
    monitor_leave(&mailbox->monitor);
    if (tell)
        mailbox->changed(mailbox->context);
    return leave;
}

void mailbox_set_status(Mailbox *mailbox, const SessionStatus *status)
{
    monitor_enter(&mailbox->monitor);
    mailbox->status = *status;
    monitor_leave(&mailbox->monitor);
    mailbox->changed(mailbox->context);
}

bool mailbox_wait(Mailbox *mailbox, int socket, short events, Micros longest)
{
    struct pollfd watched[] = {{.fd = mailbox->wake, .events = POLLIN},
                               {.fd = socket, .events = events}};
    eventfd_t count;
    longest = MAX(longest, 0);
    ppoll(watched, COUNT_OF(watched),
          &(struct timespec){(time_t)(longest / SECOND), (long)(longest % SECOND * 1000)}, NULL);
    if (watched[0].revents)
        eventfd_read(mailbox->wake, &count);
    return watched[1].revents != 0;
}
