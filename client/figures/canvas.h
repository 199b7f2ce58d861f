/* The cairo context behind a figure, for marks that panel.h lacks. */
#ifndef CLIENT_FIGURES_CANVAS_H
#define CLIENT_FIGURES_CANVAS_H

#include "client/figures/figure.h"

#include <cairo.h>

/* Good until the next page. */
cairo_t *figure_canvas(struct figure *figure);
void canvas_colour(cairo_t *canvas, colour_t colour);

#endif
