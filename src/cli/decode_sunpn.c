#include "base/bytes.h"
#include "cli/decode.h"
#include "codec/sunpn.h"

static bool has_return_code(const Block *block)
{
    for (const Model *const *model = models; *model; model++) {
        const Layout *layout = model_layout(*model, FAMILY_SUNPN);
        for (size_t i = 0; layout && i < layout->point_count; i++)
            if (layout->points[i].write.block.product == block->product &&
                layout->points[i].write.block.flags & BLOCK_RETURN_CODE)
                return true;
    }
    return false;
}

static void explain_data(SunpnFrame frame, Columns *out)
{
    bool up = frame.start == SUNPN_FROM_DEVICE,
         write = frame.command >= 'a' && frame.command != SUNPN_REPORT;
    Block block = {.command = frame.command == SUNPN_REPORT ? 'R' : frame.command,
                   .product = frame.product,
                   .index = frame.index};
    if (up && frame.size && has_return_code(&block)) {
        explain_row(out, "return code", "%u (%s)", frame.data[0],
                    frame.data[0] ? "failure" : "success");
        frame.data++;
        frame.size = write ? 0 : frame.size - 1;
    }
    block.size = (uint16_t)frame.size;
    if ((frame.command | 0x20) == 'a' && frame.size == 4)
        explain_row(out, "meaning", "host_address %u, address %u", get_be16(frame.data),
                    get_be16(frame.data + 2));
    explain_points(out, FAMILY_SUNPN, &block, frame.size ? frame.data : NULL, false);
}

static const char *purpose(const SunpnFrame *frame)
{
    bool up = frame->start == SUNPN_FROM_DEVICE;
    if (frame->command == SUNPN_REPORT)
        return up ? "unasked report" : "acknowledgement of a report";
    if (frame->command >= 'a')
        return up ? "write done" : "write";
    return up ? "reply to a read" : "read";
}

Fit explain_sunpn(const uint8_t *bytes, size_t size, Columns *out, Error *problem)
{
    SunpnFrame frame;
    Scan scan = sunpn_scan(bytes, size, &frame);
    if (bytes[0] != SUNPN_FROM_HOST && bytes[0] != SUNPN_FROM_DEVICE)
        return FIT_NONE;
    explain_row(out, "start", "0x%02X, from the %s", bytes[0],
                bytes[0] == SUNPN_FROM_HOST ? "host" : "device");
    if (!frame.start) {
        error_set(problem, ERROR_FAILED, "%s",
                  size < SUNPN_OVERHEAD ? "it is too short: the least length is 11 bytes"
                                        : "its length field is 0");
        return FIT_FAINT;
    }
    explain_row(out, "to address", "%u%s", frame.to,
                frame.to == SUNPN_EVERY_ADDRESS ? " (all)" : "");
    explain_row(out, "from address", "%u", frame.from);
    explain_row(out, "product", "0x%02X%s", frame.product,
                frame.product == SUNPN_EVERY_PRODUCT ? " (all)" : "");
    explain_row(out, "command", "0x%02X '%c', %s", frame.command,
                frame.command >= 'A' && frame.command <= 'z' ? frame.command : '?',
                purpose(&frame));
    explain_row(out, "retry", "%u", frame.retry);
    explain_row(out, "length", "%u%s", bytes[SUNPN_HEADER - 2],
                frame.understated ? "; the frame is longer, as the SP-JD01C's manual prints it"
                                  : "");
    explain_row(out, "index", "%u", frame.index);
    if (size != SUNPN_OVERHEAD + frame.size)
        return explain_length(size, SUNPN_OVERHEAD + frame.size, problem);
    explain_bytes(out, "data", frame.data, frame.size);
    if (scan != SCAN_FRAME) {
        error_set(problem, ERROR_FAILED,
                  "wrong checksum: it is 0x%02X, and the bytes sum to 0x%02X", bytes[size - 1],
                  sunpn_sum(bytes, size - 1));
        return FIT_DAMAGED;
    }
    explain_row(out, "checksum", "0x%02X, good", bytes[size - 1]);
    explain_data(frame, out);
    return FIT_CHECKED;
}
