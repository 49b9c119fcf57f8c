// Any Modbus device: the configuration lists its points.
#include "model/model.h"

const Model model_modbus = {
    .name = "modbus",
    .layouts = {{.family = FAMILY_MODBUS}},
    .layout_count = 1,
    .user_points = true,
};
