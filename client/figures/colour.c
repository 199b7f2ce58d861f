#include "client/figures/canvas.h"

#include <math.h>

static double part_of(colour_t colour, int shift)
{
    return (colour >> shift & 0xFF) / 255.0;
}

void canvas_colour(const struct canvas *canvas, colour_t colour)
{
    CAIRO(canvas, set_source_rgba, part_of(colour, 16), part_of(colour, 8), part_of(colour, 0),
          1 - part_of(colour, 24));
}

colour_t colour_of_series(size_t series)
{
    /* Okabe and Ito's palette, less its yellow, which is faint on paper. */
    static const colour_t palette[] = {0x0072B2, 0xD55E00, 0x009E73, 0xCC79A7,
                                       0xE69F00, 0x56B4E9, 0x000000};
    return palette[series % COUNT_OF(palette)];
}

colour_t colour_of_level(double level)
{
    static const colour_t stops[] = {0x25205E, 0x33608D, 0x21918C, 0x6CC95A, 0xFBE63A};
    const size_t last = COUNT_OF(stops) - 1;
    double place = fmin(fmax(level, 0), 1) * (double)last;
    size_t below = LESSER((size_t)place, last - 1);
    double share = place - (double)below;
    colour_t colour = 0;
    for (int shift = 0; shift < 24; shift += 8) {
        double part =
            part_of(stops[below], shift) * (1 - share) + part_of(stops[below + 1], shift) * share;
        colour |= (colour_t)lround(part * 255) << shift;
    }
    return colour;
}
