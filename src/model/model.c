#include "model/model.h"

// The build writes model_list.h from the list of files in Makefile.am.
#define MODEL(name) extern const Model model_##name;
#include "model_list.h"
#undef MODEL

const Model *const models[] = {
#define MODEL(name) &model_##name,
#include "model_list.h"
    NULL,
};

const Layout *model_layout(const Model *model, Family family)
{
    for (size_t i = 0; i < model->layout_count; i++)
        if (model->layouts[i].family == family)
            return &model->layouts[i];
    return NULL;
}

uint8_t layout_product(const Layout *layout)
{
    return layout->signature.answers[0].product;
}
