// Shuncom SZ07: the embedded module, whose ports can be defined. A scan cannot tell it from an
// SZ06.
#include "model/devices/shuncom.h"

#define DEFINITION(n) SZ06_DEFINE_PORTS, .flags = BLOCK_NO_ACK, .index = (n), .size = 1
#define DEFINABLE_FUNCTION(n) PORT_FUNCTION(n, .write = {{DEFINITION(n)}})

static const Point points[] = {TWELVE(PORT), TWELVE(DEFINABLE_FUNCTION), PARAMETERS};

const Model model_sz07 = {
    .name = "sz07",
    .layouts = {{FAMILY_SZ06, POINTS(points)}},
    .layout_count = 1,
    .learn = shuncom_learn,
};
